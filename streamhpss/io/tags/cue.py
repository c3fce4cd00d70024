"""Cue sheets: the tracks of an album that is kept as one file."""

import re
from collections.abc import Iterator

from streamhpss.io.tags.fields import Chapter

_LINE = re.compile(r"^[ \t]*(FILE|TRACK|TITLE|INDEX)[ \t]+([^\r\n]*)", re.MULTILINE | re.IGNORECASE)
_START = re.compile(r"0?1\s+([0-9]{1,5}):([0-9]{1,2}):([0-9]{1,2})")
_CD_FRAMES_PER_SECOND = 75


def _commands(sheet: str) -> Iterator[tuple[str, str]]:
    return ((line[1].upper(), line[2].strip()) for line in _LINE.finditer(sheet))


def _unquoted(text: str) -> str:
    return text[1:-1] if text.startswith('"') and text.endswith('"') else text


def audio_names(sheet: str) -> list[str]:
    """The files that a cue sheet names, or none if the text is no cue sheet."""
    commands = list(_commands(sheet))
    if not any(command == "TRACK" for command, _ in commands):
        return []
    # The file's type follows its name.
    return [_unquoted(re.sub(r"\s\w+$", "", rest).strip()) for c, rest in commands if c == "FILE"]


def chapters(sheet: str) -> Iterator[Chapter]:
    """One for each track. There are none if the times count from the starts of several files."""
    if sum(command == "FILE" for command, _ in _commands(sheet)) > 1:
        return
    title = ""
    for command, rest in _commands(sheet):
        if command == "TRACK":
            title = ""
        elif command == "TITLE":
            title = _unquoted(rest)
        elif command == "INDEX" and (start := _START.match(rest)):
            minutes, seconds, frames = map(int, start.groups())
            yield Chapter(60 * minutes + seconds + frames / _CD_FRAMES_PER_SECOND, title)
