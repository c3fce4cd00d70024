"""A stem has its song's tags and cover. mutagen writes the inputs and reads the results."""

import base64
import io
import struct

import mutagen
import numpy as np
import pytest
import soundfile
from matplotlib.image import imsave
from mutagen import flac, id3, mp4

from media import ffmpeg_file
from signals import RATE, mix
from streamhpss.io.formats import FORMATS

# Each field's value, and its name in ID3, in Vorbis comments and in MP4.
FIELDS = [
    ("Ünder 水", "TIT2", "title", "©nam"),
    ("Band", "TPE1", "artist", "©ART"),
    ("Album", "TALB", "album", "©alb"),
    ("Various", "TPE2", "albumartist", "aART"),
    ("Funk", "TCON", "genre", "©gen"),
    ("1999", "TDRC", "date", "©day"),
    ("Somebody", "TCOM", "composer", "©wrt"),
    ("3", "TRCK", "tracknumber", "trkn"),
    ("2", "TPOS", "discnumber", "disk"),
    ("121", "TBPM", "bpm", "tmpo"),
    ("F#m", "TKEY", "initialkey", "----:com.apple.iTunes:initialkey"),
    ("abc", "TXXX:CATALOG", "catalog", "----:com.apple.iTunes:CATALOG"),
]
LOUDNESS = (
    "-7 dB",
    "TXXX:replaygain_track_gain",
    "replaygain_track_gain",
    "----:com.apple.iTunes:replaygain_track_gain",
)
imsave(_picture := io.BytesIO(), np.random.default_rng(0).random((200, 200, 3)), format="png")
COVER = _picture.getvalue()


def column_of(name):
    """Which column of `FIELDS` has the names for this format."""
    return 3 if name == "m4a" else 2 if name in ("flac", "ogg", "opus") else 1


def tagged(folder, name):
    path = folder / f"song.{name}"
    if name == "m4a":
        ffmpeg_file(path, mix(0.3), "ipod", "aac")
    else:
        kind = {"format": "OGG", "subtype": "OPUS"} if name == "opus" else {}
        soundfile.write(path, mix(0.3), 48_000, **kind)
    if (file := mutagen.File(path)).tags is None:
        file.add_tags()
    for value, frame, comment, item in (*FIELDS, LOUDNESS):
        if column_of(name) == 1:
            extra = {"desc": frame[5:]} if frame[5:] else {}
            file.tags.add(getattr(id3, frame[:4])(text=value, encoding=3, **extra))
        elif name != "m4a":
            file[comment] = value
        elif value.isdigit() and item != "©day":
            file[item] = [int(value) if item == "tmpo" else (int(value), 0)]
        else:
            file[item] = [value.encode() if item[0] == "-" else value]
    picture = flac.Picture()
    picture.data = COVER
    picture.type = 3
    picture.mime = "image/png"
    if name == "flac":
        file.add_picture(picture)
    elif name in ("ogg", "opus"):
        file["metadata_block_picture"] = base64.b64encode(picture.write()).decode()
    elif name == "m4a":
        file["covr"] = [mp4.MP4Cover(COVER, mp4.MP4Cover.FORMAT_PNG)]
    else:
        file.tags.add(id3.APIC(mime="image/png", type=3, data=COVER))
    file.save()
    return path


def first_value(value):
    first = value[0][0] if isinstance(value[0], tuple) else value[0]
    return first.decode() if isinstance(first, bytes) else str(first)


def cover_of(file, name):
    if name in ("ogg", "opus"):
        return flac.Picture(base64.b64decode(file["metadata_block_picture"][0])).data
    if name == "flac":
        return file.pictures[0].data
    return bytes(file["covr"][0]) if name == "m4a" else file.tags.getall("APIC")[0].data


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("target", FORMATS)
def test_every_tag_and_the_cover_carry_over_but_not_the_loudness(cli, tmp_path, source, target):
    words = tagged(tmp_path, source), "--drums", "mute", "--method", "median", "--format", target
    file = mutagen.File(cli("render", *words).out.strip())
    tags = {key.lower(): value for key, value in file.tags.items()}
    assert [first_value(tags[row[column_of(target)].lower()]) for row in FIELDS] == [
        row[0] for row in FIELDS
    ]
    assert cover_of(file, target) == COVER
    assert not [key for key in tags if "replaygain" in key]
    assert "skipped" in cli("render", *words).err


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def with_chunks(path, *chunks):
    body = path.read_bytes()[8:] + b"".join(chunks)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)


def test_a_title_in_windows_1252_is_not_garbled(cli, song):
    with_chunks(song, chunk(b"LIST", b"INFO" + chunk(b"INAM", "Café\0".encode("cp1252"))))
    stem = cli("render", song, "--format", "flac", "--method", "median").out.split()[0]
    assert mutagen.File(stem)["title"] == ["Café"]


@pytest.mark.parametrize("depth", ["float", "16"])
def test_a_stem_keeps_the_chunks_that_position_it_in_a_daw(cli, song, depth):
    chunks = [
        chunk(b"bext", (bytes(338) + struct.pack("<Q", 158_760_000)).ljust(602, b"\0")),
        chunk(b"cue ", struct.pack("<III4sIII", 1, 1, 999, b"data", 0, 0, 999)),
        chunk(b"LIST", b"adtl" + chunk(b"labl", b"\1\0\0\0Chorus\0")),
        chunk(b"smpl", struct.pack("<15I", *[0] * 3, 60, *[0] * 3, 1, *[0] * 3, 10, 999, 0, 0)),
        chunk(b"acid", struct.pack("<IHHfIHHf", 0, 60, 0, 0, 8, 4, 4, 121)),
    ]
    with_chunks(song, *chunks)
    for stem in cli("render", song, "--bit-depth", depth, "--method", "median").out.split():
        assert all(entry in (song.parent / stem).read_bytes() for entry in chunks)
        assert soundfile.info(stem).frames == RATE


def test_a_broadcast_wavs_loudness_is_marked_as_unknown(cli, song):
    version = struct.pack("<H", 2)
    loudness = struct.pack("<5h", -2300, 700, -100, -1800, -2000)
    with_chunks(
        song, chunk(b"bext", (bytes(346) + version + bytes(64) + loudness).ljust(602, b"\0"))
    )
    stem = song.parent / cli("render", song, "--method", "median").out.split()[0]
    assert version + bytes(64) + struct.pack("<5h", *[0x7FFF] * 5) in stem.read_bytes()


def test_markers_carry_over_from_aiff_to_aiff(cli, tmp_path):
    soundfile.write(path := tmp_path / "song.aiff", mix(0.2), RATE)
    marker = b"MARK" + struct.pack(">IHHI", 14, 1, 1, 999) + b"\5Verse"
    body = path.read_bytes()[8:] + marker
    path.write_bytes(b"FORM" + struct.pack(">I", len(body)) + body)
    stem = cli("render", path, "--format", "aiff", "--method", "median").out.split()[0]
    assert marker in (tmp_path / stem).read_bytes()
