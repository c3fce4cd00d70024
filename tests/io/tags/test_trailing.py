"""Tags at a file's end are read, and are never taken for audio or for damage."""

import io

import mutagen
import numpy as np
import pytest
from mutagen import apev2, id3

from media import picture, plain_file, render, render_quietly, with_id3
from streamhpss.io.media import MediaPipe
from streamhpss.io.opening import open_audio

NAMES = [
    "mp3",
    "wv",
    "tta",
    "aac",
    "ac3",
    "flac",
    "ogg",
    "opus",
    "wav",
    "aiff",
    "m4a",
    "wma",
    "mka",
]
# Large, and full of what looks like the start of an MP3 or an AAC frame.
COVER = picture("jpeg") + np.random.default_rng(0).bytes(100_000)
ID3V1 = (
    b"TAG" + b"Short".ljust(60, b"\0") + b"Old".ljust(30, b"\0") + b"1981" + bytes(29) + b"\7\21"
)


def ape_tag():
    tag = apev2.APEv2()
    tag.update({"Title": "Title", "Artist": ["One", "Two"], "Album Artist": "All", "Year": "1999"})
    tag["REPLAYGAIN_TRACK_GAIN"] = "-7 dB"
    tag["Cover Art (Back)"] = apev2.APEValue(b"back.png\0" + picture(), apev2.BINARY)
    tag["Cover Art (Front)"] = apev2.APEValue(b"front.jpg\0" + COVER, apev2.BINARY)
    tag.save(file := io.BytesIO())
    return file.getvalue()


def id3v2_tag():
    tag = id3.ID3()
    tag.add(id3.TIT2(text="Appended" * 50))
    tag.save(file := io.BytesIO(), padding=lambda _: 0)
    return file.getvalue()


APE = ape_tag()
ID3V2 = id3v2_tag()
LYRICS3 = b"LYRICSBEGINLYR00002la000021LYRICS200"
ENDINGS = {
    "APE": APE,
    "APE without its header": APE[32:-9] + b"\0" + APE[-8:],
    "APE and ID3v1": APE + ID3V1,
    "ID3v1": ID3V1,
    "Lyrics3": APE + LYRICS3 + ID3V1,
    "ID3v2": ID3V2,
    "ID3v2 with a footer": ID3V2[:5] + b"\x10" + ID3V2[6:] + b"3DI\4\0\x10" + ID3V2[6:10],
}


def append(path, ending):
    path.write_bytes(path.read_bytes() + ending)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_tags_at_the_end_change_no_sample_and_cause_no_warning(tmp_path, name):
    path = plain_file(tmp_path, name)
    content = path.read_bytes()
    audio = open_audio(path).read()
    for kind, ending in ENDINGS.items():
        path.write_bytes(content + ending)
        reader = open_audio(path)
        assert np.array_equal(reader.read(), audio), kind
        assert reader.warnings == [], kind


@pytest.mark.parametrize("name", ["mp3", "wv", "aac", "flac", "ogg", "wav"])
def test_tags_at_the_end_of_a_pipe_change_no_sample_and_cause_no_warning(tmp_path, name):
    def read(content):
        reader = MediaPipe(io.BufferedReader(io.BytesIO(content)), "pipe")
        return reader.read(), reader.warnings

    content = plain_file(tmp_path, name).read_bytes()
    for kind in ("APE", "APE and ID3v1", "ID3v1", "Lyrics3", "ID3v2"):
        audio, warnings = read(content + ENDINGS[kind])
        assert np.array_equal(audio, read(content)[0]), kind
        assert warnings == [], kind


def test_a_long_tag_at_the_end_of_a_pipe_is_not_damage_but_other_bytes_are(tmp_path):
    content = plain_file(tmp_path, "wv").read_bytes()
    for ending, count in ((ENDINGS["APE without its header"], 0), (COVER, 1)):
        (reader := MediaPipe(io.BufferedReader(io.BytesIO(content + ending)), "pipe")).read()
        assert len(reader.warnings) == count


@pytest.mark.parametrize("name", ["wv", "flac", "mp3"])
def test_a_tag_at_the_end_does_not_hide_that_audio_is_missing(tmp_path, name):
    path = plain_file(tmp_path, name, seconds=2)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2] + APE + ID3V1)
    (reader := open_audio(path)).read()
    assert "cut short or damaged" in reader.warnings[0]


@pytest.mark.parametrize("name", ["mp3", "wv", "tta", "aac", "flac", "wav"])
def test_ape_values_and_covers_are_kept_and_id3v1_only_fills_gaps(cli, tmp_path, name):
    path = append(plain_file(tmp_path, name), APE + ID3V1)
    file = mutagen.File(render_quietly(cli, path, "flac"))
    assert {key: file[key] for key in file.tags.as_dict() if key != "streamhpss"} == {
        "title": ["Title"],
        "artist": ["One", "Two"],
        "albumartist": ["All"],
        "date": ["1999"],
        "album": ["Old"],
        "tracknumber": ["7"],
        "genre": ["Rock"],
    }
    assert [(p.type, p.data) for p in file.pictures] == [(3, COVER), (4, picture())]


def test_id3v2_overrides_an_ape_tag_with_a_warning(cli, tmp_path):
    path = append(with_id3(plain_file(tmp_path, "mp3"), id3.TIT2(text="Newer")), APE)
    output, (warning,) = render(cli, path, "mp3")
    tags = mutagen.File(output).tags
    assert (tags["TIT2"].text, tags["TPE1"].text) == (["Newer"], ["One", "Two"])
    assert "left out title in the APE tag" in warning


@pytest.mark.parametrize("kind", ["ID3v2", "ID3v2 with a footer"])
def test_id3v2_at_the_end_is_read(cli, tmp_path, kind):
    path = append(plain_file(tmp_path, "mp3"), ENDINGS[kind])
    assert mutagen.File(render_quietly(cli, path, "flac"))["title"] == ["Appended" * 50]


def test_a_word_in_a_wavs_last_chunk_is_not_taken_for_id3v1(cli, song):
    text = b"VINTAGE".ljust(130, b"x") + b"\0"
    info = b"INFOICMT" + (len(text) + 1).to_bytes(4, "little") + b"x" + text
    body = song.read_bytes()[8:] + b"LIST" + len(info).to_bytes(4, "little") + info
    song.write_bytes(b"RIFF" + len(body).to_bytes(4, "little") + body)
    assert song.read_bytes()[-128:].startswith(b"TAG")
    assert sorted(mutagen.File(render_quietly(cli, song, "flac"))) == ["comment", "streamhpss"]
