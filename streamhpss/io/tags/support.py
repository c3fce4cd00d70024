"""Which kinds of tag each output format supports."""

import itertools

from streamhpss.io.tags.fields import ItemKind, Tags

_SUPPORTED_KINDS = {
    "wav": (ItemKind.ID3_FRAME, ItemKind.WAV_CHUNK, ItemKind.WAV_INFO),
    "aiff": (ItemKind.ID3_FRAME, ItemKind.AIFF_CHUNK),
    "mp3": (ItemKind.ID3_FRAME,),
    "flac": (ItemKind.VORBIS_COMMENT, ItemKind.FLAC_BLOCK),
    "ogg": (ItemKind.VORBIS_COMMENT,),
    "opus": (ItemKind.VORBIS_COMMENT,),
    "m4a": (ItemKind.MP4_ITEM,),
}
# A smaller gap or overlap between chapters is only rounding.
_ROUNDING_SECONDS = 0.05


def note_unsupported_tags(tags: Tags, format_name: str) -> None:
    """Note as left out whatever the input's tags have that this format cannot store."""
    reason = f"not supported by {format_name}"
    for raw_item in tags.raw_items:
        if raw_item.untranslatable and raw_item.kind not in _SUPPORTED_KINDS[format_name]:
            tags.leave_out(raw_item.untranslatable, reason)
    if ItemKind.ID3_FRAME not in _SUPPORTED_KINDS[format_name]:
        for chapter, following in itertools.pairwise(tags.chapters):
            if abs((chapter.end or following.start) - following.start) > _ROUNDING_SECONDS:
                tags.leave_out("the gaps and overlaps between chapters", reason)
