"""Each format's name for each field, and which fields would be wrong for the new audio."""

import re
from typing import NamedTuple

# The field that holds a rendered file's stamp.
STAMP = "streamhpss"


class Names(NamedTuple):
    """A field's name in Vorbis comments, in ID3, in MP4 and in a WAV's INFO list.

    Where ID3 or MP4 has none, the Vorbis name is used for one of their free-form fields.
    """

    vorbis: str
    id3: str = ""
    mp4: str = ""
    info: str = ""


FIELDS = {
    STAMP: Names("STREAMHPSS", info="ISFT"),
    "title": Names("TITLE", "TIT2", "©nam", "INAM"),
    "artist": Names("ARTIST", "TPE1", "©ART", "IART"),
    "album": Names("ALBUM", "TALB", "©alb", "IPRD"),
    "albumartist": Names("ALBUMARTIST", "TPE2", "aART"),
    "track": Names("TRACKNUMBER", "TRCK", "trkn", "ITRK"),
    "tracktotal": Names("TRACKTOTAL"),
    "disc": Names("DISCNUMBER", "TPOS", "disk"),
    "disctotal": Names("DISCTOTAL"),
    "discsubtitle": Names("DISCSUBTITLE", "TSST"),
    "genre": Names("GENRE", "TCON", "©gen", "IGNR"),
    "date": Names("DATE", "TDRC", "©day", "ICRD"),
    "releasedate": Names("RELEASEDATE", "TDRL"),
    "bpm": Names("BPM", "TBPM", "tmpo"),
    "initialkey": Names("INITIALKEY", "TKEY"),
    "mood": Names("MOOD", "TMOO"),
    "media": Names("MEDIA", "TMED"),
    "comment": Names("COMMENT", "COMM", "©cmt", "ICMT"),
    "description": Names("DESCRIPTION", mp4="desc"),
    "lyrics": Names("LYRICS", "USLT", "©lyr"),
    "composer": Names("COMPOSER", "TCOM", "©wrt"),
    "lyricist": Names("LYRICIST", "TEXT"),
    "conductor": Names("CONDUCTOR", "TPE3"),
    "performer": Names("PERFORMER"),
    "remixer": Names("REMIXER", "TPE4"),
    "subtitle": Names("SUBTITLE", "TIT3"),
    "grouping": Names("GROUPING", "TIT1", "©grp"),
    "work": Names("WORK", mp4="©wrk"),
    "movementname": Names("MOVEMENTNAME", mp4="©mvn"),
    "compilation": Names("COMPILATION", "TCMP", "cpil"),
    "copyright": Names("COPYRIGHT", "TCOP", "cprt", "ICOP"),
    "publisher": Names("PUBLISHER", "TPUB"),
    "isrc": Names("ISRC", "TSRC"),
    "language": Names("LANGUAGE", "TLAN"),
    "originaldate": Names("ORIGINALDATE", "TDOR"),
    "originalalbum": Names("ORIGINALALBUM", "TOAL"),
    "originalartist": Names("ORIGINALARTIST", "TOPE"),
    "originallyricist": Names("ORIGINALLYRICIST", "TOLY"),
    "titlesort": Names("TITLESORT", "TSOT", "sonm"),
    "artistsort": Names("ARTISTSORT", "TSOP", "soar"),
    "albumsort": Names("ALBUMSORT", "TSOA", "soal"),
    "albumartistsort": Names("ALBUMARTISTSORT", "TSO2", "soaa"),
    "composersort": Names("COMPOSERSORT", "TSOC", "soco"),
    "cuesheet": Names("CUESHEET"),
}
# Other names that APEv2, ASF, Matroska and FFmpeg use, normalised.
_ALIASES = {
    "album": "albumtitle",
    "track": "partnumber",
    "tracktotal": "totaltracks totalparts",
    "disc": "partofset",
    "disctotal": "totaldiscs",
    "discsubtitle": "setsubtitle",
    "date": "year tyer daterecorded datereleased",
    "bpm": "beatsperminute",
    "initialkey": "key",
    "lyrics": "unsyncedlyrics",
    "lyricist": "writer",
    "remixer": "modifiedby mixartist",
    "grouping": "contentgroupdescription",
    "compilation": "iscompilation",
    "originaldate": "tory originalreleaseyear originalreleasetime",
    "originalalbum": "originalalbumtitle",
    "titlesort": "sortname titlesortorder",
    "artistsort": "sortartist artistsortorder",
    "albumsort": "sortalbum albumsortorder",
    "albumartistsort": "sortalbumartist albumartistsortorder",
    "composersort": "sortcomposer composersortorder",
}
_KEYS_BY_NAME = {
    **{names.vorbis.lower(): key for key, names in FIELDS.items()},
    # FFmpeg falls back on ID3 frame names in any format. TEXT is left out, as an ordinary word.
    **{names.id3.lower(): key for key, names in FIELDS.items() if names.id3 not in ("", "TEXT")},
    **{name: key for key, names in _ALIASES.items() for name in names.split()},
    **{key: key for key in FIELDS},
}
_STALE = re.compile(
    # Levels.
    r"replaygain.*|r128.*|mp3gain.*|itunnorm|.*loudness.*|maxtruepeak.*|(album)?dynamicrange"
    r"|serato(autogain|autotags|overview)|autgain|relvol|peakvalue|averagelevel|wmadrc.*"
    # Checksums, length and the encoder's delay.
    r"|accuraterip.*|acoustidfingerprint|md5|umid|tlen|tsiz|length|duration|itunsmpb"
    # The encoder and its settings.
    r"|encoder|encodedby|encod(er|ing)(params|options|settings|time)|tsse|tool(name|version)"
    r"|codinghistory|bps|isvbr|vbrpeak|bufferaverage|asfleakybucketpairs|wmfsdk.*"
    # The container.
    r"|majorbrand|minorversion|compatiblebrands|handlername|vendorid|creationtime|statistics.*"
    r"|numberof(frames|bytes).*|deviceconformancetemplate|aspectratio[xy]|id3v2priv\..*"
    rf"|waveformatextensiblechannelmask|{STAMP}"
)


def _normalised(name: str) -> str:
    return re.sub("[ _-]", "", name.lower().removeprefix("wm/"))


def is_stale(name: str) -> bool:
    """Whether a field describes the old audio or the old file, and so must not be copied."""
    return bool(_STALE.fullmatch(_normalised(name)))


def field_key(name: str) -> str:
    """The key in `FIELDS` for a name from any format, or else the name."""
    if name.lower().startswith("lyrics-"):
        return "lyrics"
    return _KEYS_BY_NAME.get(_normalised(name), name)


def names_of(key: str) -> Names:
    return FIELDS.get(key) or Names(key)
