"""What a file says about itself, and each format's name for each field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

# The field that holds a rendered file's stamp.
STAMP = "streamhpss"


class Names(NamedTuple):
    """A field's name in ID3, in Vorbis comments, in MP4 and in a WAV's INFO list.

    Where ID3 or MP4 has no name of four letters, it is one of their free-form fields.
    """

    id3: str
    vorbis: str
    mp4: str
    info: str = ""


# By FFmpeg's name, in lower case.
FIELDS = {
    STAMP: Names("STREAMHPSS", "STREAMHPSS", "STREAMHPSS", "ISFT"),
    "title": Names("TIT2", "TITLE", "©nam", "INAM"),
    "artist": Names("TPE1", "ARTIST", "©ART", "IART"),
    "album": Names("TALB", "ALBUM", "©alb", "IPRD"),
    "album_artist": Names("TPE2", "ALBUMARTIST", "aART"),
    "track": Names("TRCK", "TRACKNUMBER", "trkn", "ITRK"),
    "disc": Names("TPOS", "DISCNUMBER", "disk"),
    "genre": Names("TCON", "GENRE", "©gen", "IGNR"),
    "date": Names("TDRC", "DATE", "©day", "ICRD"),
    "bpm": Names("TBPM", "BPM", "tmpo"),
    "initialkey": Names("TKEY", "INITIALKEY", "initialkey"),
    "comment": Names("COMM", "COMMENT", "©cmt", "ICMT"),
    "lyrics": Names("USLT", "LYRICS", "©lyr"),
    "composer": Names("TCOM", "COMPOSER", "©wrt"),
    "lyricist": Names("TEXT", "LYRICIST", "LYRICIST"),
    "performer": Names("TPE3", "PERFORMER", "PERFORMER"),
    "remixer": Names("TPE4", "REMIXER", "REMIXER"),
    "subtitle": Names("TIT3", "SUBTITLE", "SUBTITLE"),
    "grouping": Names("TIT1", "GROUPING", "©grp"),
    "compilation": Names("TCMP", "COMPILATION", "cpil"),
    "copyright": Names("TCOP", "COPYRIGHT", "cprt", "ICOP"),
    "publisher": Names("TPUB", "PUBLISHER", "PUBLISHER"),
    "isrc": Names("TSRC", "ISRC", "ISRC "),
    "language": Names("TLAN", "LANGUAGE", "LANGUAGE"),
    "originaldate": Names("TDOR", "ORIGINALDATE", "ORIGINALDATE"),
    "title-sort": Names("TSOT", "TITLESORT", "sonm"),
    "artist-sort": Names("TSOP", "ARTISTSORT", "soar"),
    "album-sort": Names("TSOA", "ALBUMSORT", "soal"),
    "albumartistsort": Names("TSO2", "ALBUMARTISTSORT", "soaa"),
}
_ALIASES = {
    **{name.strip().lower(): key for key, names in FIELDS.items() for name in names[:3]},
    **{"tyer": "date", "year": "date", "tory": "originaldate", "key": "initialkey"},
    **{"tbp": "bpm", "tke": "initialkey", "author": "artist", "album artist": "album_artist"},
    **{"sort_name": "title-sort", "sort_artist": "artist-sort", "sort_album": "album-sort"},
    **{"sort_album_artist": "albumartistsort", "unsyncedlyrics": "lyrics", "part_number": "track"},
    **{"totaltracks": "tracktotal", "totaldiscs": "disctotal"},
}
# Loudness, checksums, padding and the like describe the old sound or the old file.
_UNTRUE = re.compile(
    r"replaygain_.*|r128_.*|mp3gain_.*|itun(norm|smpb|pgap)|.*loudness.*|max_?true_?peak.*|rva.|rgad"
    r"|(album )?dynamic range|serato[ _]auto(gain|tags)|accuraterip.*|acoustid.fingerprint|md5"
    r"|tlen|tsiz"
    r"|encoder|encoded_by|encod(er|ing)[ _](params|options|settings)|tsse|major_brand|minor_version"
    r"|compatible_brands|handler_name|vendor_id|duration|creation_time|bps|number_of_.*|_statistics.*"
    r"|id3v2_priv\..*|waveformatextensible_channel_mask|coding_history|umid|streamhpss"
)
_LONGEST_TEXT = 2**16


class Picture(NamedTuple):
    """``role`` is ID3's number for it: 3 is the front cover."""

    mime: str
    role: int
    content: bytes
    width: int = 0
    height: int = 0


@dataclass(frozen=True)
class Tags:
    """``texts`` has the values of each field, under its name in `FIELDS` or else its own.

    The last three hold what only their own kind of file can: ratings and DJ cues, and a DAW's
    time stamps, markers and loops. Each entry is a name and its content.
    """

    texts: Mapping[str, list[str]] = field(default_factory=dict)
    pictures: tuple[Picture, ...] = ()
    id3_frames: tuple[tuple[bytes, bytes], ...] = ()
    wav_chunks: tuple[tuple[bytes, bytes], ...] = ()
    aiff_chunks: tuple[tuple[bytes, bytes], ...] = ()

    def text(self, key: str) -> str:
        return "; ".join(self.texts.get(key, ()))


def is_untrue(name: str) -> bool:
    return bool(_UNTRUE.fullmatch(name.lower()))


def field_of(name: str) -> str:
    """The key in `Tags.texts` for a name from any format."""
    lower = name.lower()
    if lower.startswith("lyrics-"):
        return "lyrics"
    return lower if lower in FIELDS else _ALIASES.get(lower, name)


def legible(text: str) -> str:
    """Text that was not UTF-8, read as Windows writes it in western languages."""
    try:
        text.encode()
    except UnicodeEncodeError:
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    return text.strip("\0")[:_LONGEST_TEXT]


def number_and_total(text: str) -> tuple[str, str]:
    number, _, total = text.partition("/")
    return number.strip(), total.strip()
