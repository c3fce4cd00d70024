import numpy as np
import pytest
import soundfile

from signals import RATE, level, mix, noise, sdr, tone
from streamhpss.io import wav
from streamhpss.io.encoders import FileSpec
from streamhpss.io.formats import FORMATS, Encoding
from streamhpss.io.opening import open_audio
from streamhpss.io.tags.fields import Tags
from streamhpss.io.tags.reading import read_tags
from streamhpss.io.writer import write_stems

ENCODINGS = [
    Encoding(name, depth) for name, entry in FORMATS.items() for depth in entry.depths or [None]
]
TAGS = Tags({"title": ["Ünder 水"], "artist": ["[b]and"]})


def write(folder, encoding, *tracks, rate=48_000):
    paths = [folder / f"{number}.{encoding.name}" for number in range(len(tracks))]
    return paths, write_stems(
        paths, [tracks], FileSpec(encoding, rate, tracks[0].shape[1], tags=TAGS)
    )


@pytest.mark.parametrize("encoding", ENCODINGS, ids=str)
def test_a_written_file_reads_back_aligned_and_with_its_tags(tmp_path, encoding):
    audio = 0.8 * mix(1)[:40_001]
    (path,), notes = write(tmp_path, encoding, audio)
    reader = open_audio(path)
    assert (reader.rate, read_tags(path), notes) == (48_000, TAGS, [])
    assert sdr(audio, reader.read()) > {None: 15, "16": 70}.get(encoding.depth, 110)
    if encoding.depth:
        assert soundfile.info(path).subtype.endswith(encoding.depth.upper())


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "mp3"])
@pytest.mark.parametrize("channels", [1, 3, 4, 5, 6, 7, 8])
def test_every_channel_comes_back_in_its_place(tmp_path, name, channels):
    pitches = [300, 500, 700, 60, 900, 1100, 1300, 1500][:channels]
    audio = 0.3 * np.stack([tone(hertz, 0.25, 48_000) for hertz in pitches], axis=1)
    (path,), _ = write(tmp_path, Encoding.choose(name, None), audio)
    assert (
        4 * np.abs(np.fft.rfft(open_audio(path).read(), axis=0)).argmax(axis=0)
    ).tolist() == pitches


def test_stems_that_would_clip_are_lowered_together_with_a_message(tmp_path):
    loud = 2 * tone(100, 0.2)[:, None]
    quiet = 0.1 * tone(900, 0.2)[:, None]
    paths, (note,) = write(tmp_path, Encoding("flac", "24"), quiet, loud)
    assert "lowered by 6.02 dB" in note
    for path, track in zip(paths, (quiet, loud), strict=True):
        np.testing.assert_allclose(open_audio(path).read(), track / 2, atol=1e-4)


def test_sixteen_bits_are_dithered_so_that_a_tone_under_one_step_survives(tmp_path):
    faint = 0.3 / 32_768 * tone(1000, 1)[:, None]
    (path, silent), _ = write(tmp_path, Encoding("wav", "16"), faint, 0 * faint)
    assert np.sum(open_audio(path).read() * faint) / np.sum(faint**2) == pytest.approx(1, abs=0.1)
    assert not open_audio(silent).read().any()


def test_an_unsupported_rate_is_converted_with_a_message(tmp_path):
    (path,), (note,) = write(tmp_path, Encoding("opus", None), mix(1), rate=RATE)
    assert "resampled to 48000 Hz" in note
    assert len(open_audio(path).read()) == 48_000


def test_one_huge_block_of_vorbis_does_not_crash(tmp_path):
    audio = noise(2_500_000, 1)
    (path,), _ = write(tmp_path, Encoding("ogg", None), audio)
    assert abs(level(open_audio(path).read(), audio)) < 1


def test_a_wav_past_the_limit_of_riff_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "MAX_RIFF_BYTES", 10_000)
    (path,), _ = write(tmp_path, Encoding("wav", "float"), mix(0.2))
    assert soundfile.info(path).format == "RF64"
    assert np.array_equal(soundfile.read(path, dtype="float32")[0], mix(0.2))


def test_float_keeps_a_level_above_full_scale(tmp_path):
    (path,), notes = write(tmp_path, Encoding("aiff", "float"), loud := 2 * tone(100, 0.2)[:, None])
    assert notes == []
    assert np.array_equal(open_audio(path).read(), loud)
