"""ID3 frames are copied unchanged where possible, and are valid where they are rewritten."""

import zlib

import mutagen
import pytest
from mutagen import id3

from media import picture, plain_file, render, render_quietly, with_fields, with_id3

KEPT = [
    id3.TIPL(people=[["producer", "P"], ["engineer", "E"]]),
    id3.TMCL(people=[["guitar", "G"], ["drums", "D"]]),
    id3.TXXX(desc="Moods", text=["warm", "slow"]),
    id3.TXXX(desc="KEY", text=["not the key"]),
    id3.TXXX(desc="TOTALTRACKS", text=["12"]),
    id3.TXXX(desc="TRACKTOTAL", text=["12"]),
    id3.TPE1(text=["One", "Two"]),
    id3.TPE3(text=["Conductor"]),
    id3.COMM(lang="deu", desc="", text=["Grüße"]),
    id3.COMM(lang="fra", desc="note", text=["salut"]),
    id3.USLT(lang="jpn", desc="verse", text="水", encoding=1),
    id3.USLT(lang="spa", desc="", text="agua"),
    id3.WOAR(url="https://example.org/"),
    id3.POPM(email="me", rating=200, count=3),
    id3.ETCO(format=2, events=[(3, 100)]),
    id3.APIC(mime="image/png", type=8, desc="on stage", data=picture(), encoding=3),
]
STALE = [
    id3.TLEN(text="300"),
    id3.TSSE(text="LAME"),
    id3.RVA2(desc="track", channel=1, gain=-3, peak=0.5),
    id3.TXXX(desc="REPLAYGAIN_TRACK_PEAK", text="0.9"),
    id3.COMM(lang="eng", desc="iTunSMPB", text=" 00000000 00000210"),
    id3.PRIV(owner="PeakValue", data=b"1234"),
]


def frames_of(path):
    tags = mutagen.File(path).tags
    return {key: frame for key, frame in tags.items() if key != "TXXX:STREAMHPSS"}


def texts_of(path):
    return {key: list(map(str, frame.text)) for key, frame in frames_of(path).items()}


def with_raw_tag(path, version, body, flags=0):
    size = bytes(len(body) >> shift & 127 for shift in (21, 14, 7, 0))
    path.write_bytes(b"ID3" + bytes([version, 0, flags]) + size + body + path.read_bytes())
    return path


def raw_frame(name, content, flags=0):
    return name + len(content).to_bytes(4) + flags.to_bytes(2) + content


@pytest.mark.parametrize(
    ("source", "target"), [("mp3", "mp3"), ("aiff", "aiff"), ("wav", "wav"), ("mp3", "aiff")]
)
def test_frames_that_are_still_valid_are_copied_unchanged(cli, tmp_path, source, target):
    path = with_id3(plain_file(tmp_path, source), *KEPT, *STALE)
    copied = frames_of(render_quietly(cli, path, target))
    assert {key: repr(frame) for key, frame in copied.items()} == {
        frame.HashKey: repr(frames_of(path)[frame.HashKey]) for frame in KEPT
    }


def test_credits_and_values_are_converted_and_other_frames_get_a_warning(cli, tmp_path):
    output, warnings = render(cli, with_id3(plain_file(tmp_path, "mp3"), *KEPT), "flac")
    file = mutagen.File(output)
    assert file["performer"] == ["G (guitar)", "D (drums)"]
    assert (file["producer"], file["conductor"]) == (["P"], ["Conductor"])
    assert (file["moods"], file["artist"]) == (["warm", "slow"], ["One", "Two"])
    assert sorted(file["lyrics"]) == ["agua", "水"]
    assert [(p.type, p.desc, p.width, p.height) for p in file.pictures] == [(8, "on stage", 24, 16)]
    (warning,) = warnings
    assert "POPM" in warning
    assert "ETCO" in warning


def test_version_3_becomes_valid_version_4(cli, tmp_path):
    frames = [
        id3.TYER(text="1981"),
        id3.TDAT(text="2503"),
        id3.TORY(text="1970"),
        id3.TCON(text="(17)(4)"),
        id3.IPLS(people=[["producer", "P"]]),
    ]
    path = with_id3(plain_file(tmp_path, "mp3"), *frames, version=3)
    tags = id3.ID3(render_quietly(cli, path, "mp3"), translate=False)
    assert set(tags) == {"TXXX:STREAMHPSS", "TDRC", "TDOR", "TCON", "TIPL"}
    assert (str(tags["TDRC"]), str(tags["TDOR"])) == ("1981-03-25", "1970")
    assert (tags["TCON"].text, tags["TIPL"].people) == (["Rock", "Disco"], [["producer", "P"]])


TITLE = "ÿà" * 150
CONTENT = b"\0" + TITLE.encode("latin-1")
PACKED = len(CONTENT).to_bytes(4) + zlib.compress(CONTENT)
ODD_TAGS = {
    "version 2": (2, b"TT2" + len(CONTENT).to_bytes(3) + CONTENT + b"TP1\0\0\2\0A", 0),
    "unsynchronised": (3, raw_frame(b"TIT2", CONTENT).replace(b"\xff", b"\xff\0"), 0x80),
    "extended header": (3, b"\0\0\0\6" + bytes(6) + raw_frame(b"TIT2", CONTENT), 0x40),
    "compressed": (3, raw_frame(b"TIT2", PACKED, 0x80), 0),
    "compressed in 2.4": (4, raw_frame(b"TIT2", PACKED, 0x09), 0),
    "sizes as iTunes wrote them": (4, raw_frame(b"TIT2", CONTENT), 0),
    "repeated": (3, raw_frame(b"TIT2", CONTENT) + raw_frame(b"TPE1", b"\0A"), 0),
}


@pytest.mark.parametrize("name", ODD_TAGS)
def test_every_form_of_the_tag_is_read(cli, tmp_path, name):
    version, body, flags = ODD_TAGS[name]
    body += raw_frame(b"TPE1", b"\0A") if version > 2 else b""
    path = with_raw_tag(plain_file(tmp_path, "mp3"), version, body, flags)
    output = render_quietly(cli, path, "mp3")
    assert texts_of(output) == {"TIT2": [TITLE], "TPE1": ["A"]}
    assert output.read_bytes().count(b"TPE1") == 1


@pytest.mark.parametrize(
    ("fields", "frames"),
    [
        ({"PERFORMER": ["A", "B"]}, {"TXXX:PERFORMER": ["A", "B"]}),
        ({"CONDUCTOR": "C"}, {"TPE3": ["C"]}),
        ({"TYPE": "live", "TEXT": "t"}, {"TXXX:TYPE": ["live"], "TXXX:TEXT": ["t"]}),
        ({"DATE": "March 1981"}, {"TDRC": ["1981"], "TXXX:DATE": ["March 1981"]}),
        ({"DATE": "1981-13-40"}, {"TDRC": ["1981"], "TXXX:DATE": ["1981-13-40"]}),
        ({"ORIGINALDATE": "unknown"}, {"TXXX:ORIGINALDATE": ["unknown"]}),
        ({"DATE": "1981/03/25"}, {"TDRC": ["1981-03-25"]}),
        ({"DATE": "1981-03-25T07:00:00Z"}, {"TDRC": ["1981-03-25 07:00:00"]}),
        ({"TRACKNUMBER": "3", "TOTALTRACKS": "12"}, {"TRCK": ["3/12"]}),
        ({"TRACKNUMBER": "A1"}, {"TXXX:TRACKNUMBER": ["A1"]}),
        ({"BPM": "120.7"}, {"TBPM": ["121"], "TXXX:BPM": ["120.7"]}),
        ({"INITIALKEY": "A minor"}, {"TXXX:INITIALKEY": ["A minor"]}),
        ({"LANGUAGE": "English"}, {"TXXX:LANGUAGE": ["English"]}),
        ({"ARTIST": ["A;B", "C"]}, {"TPE1": ["A;B", "C"]}),
        ({"Shelf": "a", "SHELF2": "b"}, {"TXXX:Shelf": ["a"], "TXXX:SHELF2": ["b"]}),
    ],
    ids=str,
)
def test_a_value_goes_into_a_standard_frame_only_if_it_is_valid_there(
    cli, tmp_path, fields, frames
):
    path = with_fields(plain_file(tmp_path, "flac"), fields)
    assert texts_of(render_quietly(cli, path, "mp3")) == frames
