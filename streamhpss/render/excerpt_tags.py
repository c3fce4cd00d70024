"""Keeping a song's tags true when it is cut, or played at another speed or pitch."""

import math

from streamhpss.io.tags.fields import Chapter, Tags
from streamhpss.practice.passage import Passage

_REASON = "the sound was cut, stretched or transposed"


def adapt_tags(tags: Tags, passage: Passage, lead_in: float = 0.0) -> None:
    """Move the chapters and scale the tempo. What might now be wrong is noted as left out.

    ``lead_in`` is the seconds of count-in before the passage.
    """
    moves_times = bool(passage.start or passage.end or lead_in) or passage.speed != 1
    if not moves_times and not passage.pitch:
        return
    # A raw item may hold a time, a tempo or a key in any form, so only its fields are kept.
    for item in tags.raw_items:
        if item.untranslatable:
            tags.leave_out(item.untranslatable, _REASON)
    tags.raw_items = []
    if passage.pitch % 12 and tags.texts.pop("initialkey", []):
        tags.leave_out("the key", _REASON)
    if moves_times and tags.texts.pop("cuesheet", []):
        tags.leave_out("the cue sheet", _REASON)
    if passage.speed != 1 and (tempos := tags.texts.pop("bpm", [])):
        try:
            tags.texts["bpm"] = [str(round(float(tempos[0]) * passage.speed))]
        except (ValueError, OverflowError):
            tags.leave_out("the tempo", _REASON)
    tags.chapters = _moved(tags.chapters, passage, lead_in)


def _moved(chapters: list[Chapter], passage: Passage, lead_in: float) -> list[Chapter]:
    start = passage.start_seconds
    end = passage.end or math.inf

    def move(time: float) -> float:
        return lead_in + (min(max(time, start), end) - start) / passage.speed

    next_starts = [*(chapter.start for chapter in chapters), math.inf][1:]
    return [
        Chapter(move(chapter.start), chapter.title, chapter.end and move(chapter.end))
        for chapter, next_start in zip(chapters, next_starts, strict=True)
        if chapter.start < end and (chapter.end or next_start) > start
    ]
