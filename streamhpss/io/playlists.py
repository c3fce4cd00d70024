"""Recognising cue sheets and playlists, to tell the user that they are not audio."""

import codecs
import re
from pathlib import PurePath

from streamhpss.errors import StreamhpssError
from streamhpss.io.tags import cue
from streamhpss.io.tags.fields import clean_text, decode_utf8

HEAD_BYTES = 2**16
_PLAYLIST = re.compile(
    r"\s*(#EXTM3U|\[playlist\]|ffconcat |<\?(wpl|zpl)|(<\?xml[^>]*>\s*)?<(playlist|asx|smil)\b)",
    re.IGNORECASE,
)
# These playlists may have no header.
_PLAYLIST_SUFFIXES = (".m3u", ".m3u8", ".ram")
_MAX_NAMES_SHOWN = 3


def refuse_playlists(name: object, head: bytes) -> None:
    """Raise if a file that begins with ``head`` is a cue sheet or a playlist."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = head.decode("utf-16", "replace")
    else:
        text = decode_utf8(head.removeprefix(codecs.BOM_UTF8))
    # Audio can have a cue sheet among its tags, but unlike text it also has control bytes.
    if re.search("[\0-\b]", text):
        return
    if names := cue.audio_names(clean_text(text)):
        more = len(names) - _MAX_NAMES_SHOWN
        shown = ", ".join(names[:_MAX_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
        raise StreamhpssError(f"{name}: is a cue sheet, not audio; give its audio instead: {shown}")
    if _PLAYLIST.match(text) or PurePath(str(name)).suffix.lower() in _PLAYLIST_SUFFIXES:
        raise StreamhpssError(
            f"{name}: is a playlist, not audio; give the files that it lists, or their folder"
        )
