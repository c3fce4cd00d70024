"""Cue sheets, which list the tracks of an album that is kept as one file."""

import re
from collections.abc import Iterator

from streamhpss.io.tags.fields import Chapter

_LINE = re.compile(r"^[ \t]*(FILE|TRACK|TITLE|INDEX)[ \t]+([^\r\n]*)", re.MULTILINE | re.IGNORECASE)
_INDEX_1 = re.compile(r"0?1\s+([0-9]{1,5}):([0-9]{1,2}):([0-9]{1,2})")
_CD_FRAMES_PER_SECOND = 75


def _commands(sheet: str) -> Iterator[tuple[str, str]]:
    return ((line[1].upper(), line[2].strip()) for line in _LINE.finditer(sheet))


def _unquoted(text: str) -> str:
    return text[1:-1] if text.startswith('"') and text.endswith('"') else text


def audio_names(sheet: str) -> list[str]:
    """The files that a cue sheet names. There are none if the text is not a cue sheet."""
    commands = list(_commands(sheet))
    if not any(command == "TRACK" for command, _ in commands):
        return []
    # The file's type follows its name.
    files = (argument for command, argument in commands if command == "FILE")
    return [_unquoted(re.sub(r"\s\w+$", "", argument).strip()) for argument in files]


def chapters(sheet: str) -> Iterator[Chapter]:
    """A chapter for each track, unless the sheet spans several files."""
    if sum(command == "FILE" for command, _ in _commands(sheet)) > 1:
        return
    title = ""
    for command, argument in _commands(sheet):
        if command == "TRACK":
            title = ""
        elif command == "TITLE":
            title = _unquoted(argument)
        elif command == "INDEX" and (start := _INDEX_1.match(argument)):
            minutes, seconds, frames = map(int, start.groups())
            yield Chapter(60 * minutes + seconds + frames / _CD_FRAMES_PER_SECOND, title)
