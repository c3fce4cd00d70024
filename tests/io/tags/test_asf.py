"""Windows Media's attributes become the standard fields."""

import struct

import mutagen
from mutagen import asf

from media import picture, plain_file, render, render_quietly, with_fields

FIELDS = {
    "Title": ("TIT2", ["Title"]),
    "Author": ("TPE1", ["One", "Two"]),
    "WM/AlbumTitle": ("TALB", ["Album"]),
    "WM/AlbumArtist": ("TPE2", ["All"]),
    "WM/Year": ("TDRC", ["2020"]),
    "WM/BeatsPerMinute": ("TBPM", ["120"]),
    "WM/InitialKey": ("TKEY", ["Am"]),
    "WM/Genre": ("TCON", ["Funk", "Soul"]),
    "WM/PartOfSet": ("TPOS", ["1/2"]),
    "WM/Conductor": ("TPE3", ["Conductor"]),
    "WM/Writer": ("TEXT", ["Writer"]),
    "WM/Mood": ("TMOO", ["calm"]),
    "WM/OriginalReleaseYear": ("TDOR", ["1970"]),
    "WM/ArtistSortOrder": ("TSOP", ["One, The"]),
    "WM/Producer": ("TXXX:Producer", ["Producer"]),
}


def test_attributes_become_the_standard_frames(cli, tmp_path):
    cover = struct.pack("<BI", 3, len(picture())) + "image/png\0Front\0".encode("utf-16-le")
    others = {"WM/Track": [2], "WM/Lyrics": ["la"], "WM/Picture": [cover + picture()]}
    stale = {"IsVBR": [False], "PeakValue": [30_000], "WMFSDKVersion": ["12"]}
    texts = {name: values for name, (_, values) in FIELDS.items()}
    path = with_fields(plain_file(tmp_path, "wma"), texts | others | stale)
    tags = mutagen.File(render_quietly(cli, path, "mp3")).tags
    assert tags.pop("APIC:Front").data == picture()
    assert tags.pop("USLT::XXX").text == "la"
    del tags["TXXX:STREAMHPSS"]
    assert {key: list(map(str, frame.text)) for key, frame in tags.items()} == {
        **dict(FIELDS.values()),
        "TRCK": ["3"],
    }


def test_a_binary_attribute_is_left_out_with_a_warning(cli, tmp_path):
    path = with_fields(plain_file(tmp_path, "wma"), {"WM/MCDI": asf.ASFByteArrayAttribute(b"toc")})
    assert "left out WM/MCDI" in render(cli, path, "mp3")[1][0]
