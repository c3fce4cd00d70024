"""A cue sheet or a playlist is refused, with an error that says what it is."""

import io

import pytest

from media import plain_file, with_fields
from streamhpss.errors import StreamhpssError
from streamhpss.io.media import MediaPipe
from streamhpss.io.opening import open_audio

SHEET = 'REM GENRE Jazz\r\nFILE "Café live.flac" WAVE\r\n TRACK 01 AUDIO\r\n  INDEX 01 00:00:00\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["album.cue", "album.txt"])
def test_the_error_for_a_cue_sheet_names_its_audio(cli, tmp_path, name, encoding):
    (tmp_path / name).write_bytes(SHEET.encode(encoding))
    assert cli("render", name).refusal() == (
        f"error: {name}: is a cue sheet, not audio; give its audio instead: Café live.flac"
    )


def test_a_cue_sheet_in_a_pipe_is_recognised():
    with pytest.raises(StreamhpssError, match="is a cue sheet"):
        MediaPipe(io.BufferedReader(io.BytesIO(SHEET.encode())), "pipe")


def test_audio_with_a_cue_sheet_among_its_tags_is_audio(tmp_path):
    path = with_fields(plain_file(tmp_path, "flac"), {"CUESHEET": SHEET})
    assert open_audio(path.rename(tmp_path / "song.m3u")).read().any()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.m3u", "song.wav\n"),
        ("list.mp3", "#EXTM3U\nsong.wav\n"),
        ("list.pls", "[playlist]\nFile1=song.wav\n"),
        ("list.xspf", '<?xml version="1.0"?>\n<playlist version="1"></playlist>'),
        ("list.wpl", '<?wpl version="1.0"?><smil></smil>'),
    ],
)
def test_a_playlist_is_recognised(cli, tmp_path, song, name, text):
    (tmp_path / name).write_text(text)
    assert "is a playlist" in cli("render", name).refusal()
