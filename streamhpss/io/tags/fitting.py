"""Which kinds of tag each format has."""

import itertools

from streamhpss.io.tags.fields import Kind, Tags

_KINDS = {
    "wav": (Kind.ID3_FRAME, Kind.WAV_CHUNK, Kind.WAV_INFO),
    "aiff": (Kind.ID3_FRAME, Kind.AIFF_CHUNK),
    "mp3": (Kind.ID3_FRAME,),
    "flac": (Kind.VORBIS_COMMENT, Kind.FLAC_BLOCK),
    "ogg": (Kind.VORBIS_COMMENT,),
    "opus": (Kind.VORBIS_COMMENT,),
    "m4a": (Kind.MP4_ITEM,),
}
# A chapter that ends this many seconds from the next one's start only has its times rounded.
_ROUNDING = 0.05


def note_what_has_no_place(tags: Tags, format_name: str) -> None:
    reason = f"not held by {format_name}"
    for original in tags.originals:
        if original.unique and original.kind not in _KINDS[format_name]:
            tags.leave_out(original.unique, reason)
    if Kind.ID3_FRAME not in _KINDS[format_name]:
        for chapter, following in itertools.pairwise(tags.chapters):
            if abs((chapter.end or following.start) - following.start) > _ROUNDING:
                tags.leave_out("the gaps and overlaps between chapters", reason)
