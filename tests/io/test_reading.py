import io
import struct

import av
import numpy as np
import pytest
import soundfile
from hypothesis import example, given
from hypothesis import strategies as st

from media import ffmpeg_file
from signals import RATE, mix, sdr, tone
from streamhpss import StreamhpssError
from streamhpss.io.media import MediaPipe
from streamhpss.io.opening import open_audio

AUDIO = 0.8 * mix(2)


def by_libsndfile(container, subtype, rate=RATE, **options):
    return lambda path: soundfile.write(path, AUDIO, rate, subtype, format=container, **options)


def by_ffmpeg(*arguments, **options):
    return lambda path: ffmpeg_file(path, AUDIO, *arguments, **options)


# How to make each kind of file, and the SDR in dB that it must reach against the original.
KINDS = {
    **{f"wav {bits}": (by_libsndfile("WAV", bits), 25) for bits in ("PCM_U8", "ULAW")},
    **{
        f"wav {bits}": (by_libsndfile("WAV", bits), 70)
        for bits in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
    },
    "extensible": (by_libsndfile("WAVEX", "PCM_24"), 70),
    "rf64": (by_libsndfile("RF64", "FLOAT"), 70),
    "aiff": (by_libsndfile("AIFF", "PCM_16"), 70),
    "flac": (by_libsndfile("FLAC", "PCM_24"), 70),
    "vorbis": (by_libsndfile("OGG", "VORBIS"), 15),
    "opus": (by_libsndfile("OGG", "OPUS", 48_000), 15),
    "variable mp3": (
        by_libsndfile("MP3", None, bitrate_mode="VARIABLE", compression_level=0.2),
        15,
    ),
    "mp3 with cover": (by_ffmpeg("mp3", "libmp3lame", picture="png", tags={"title": "Ü"}), 15),
    "aac": (by_ffmpeg("ipod", "aac"), 15),
    "alac": (by_ffmpeg("ipod", "alac"), 70),
    "mp4 video": (by_ffmpeg("mp4", "aac", picture="mpeg4"), 15),
    "mkv video": (by_ffmpeg("matroska", "flac", picture="mpeg4"), 70),
    "webm": (by_ffmpeg("webm", "libopus", 48_000), 15),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["wrong.WAV", "wrong.raw"])
def test_every_format_is_read_in_full_and_aligned_whatever_its_name(tmp_path, kind, name):
    make, min_sdr = KINDS[kind]
    make(made := tmp_path / "made")
    reader = open_audio(made.rename(tmp_path / name))
    audio = reader.read()
    assert audio.shape == AUDIO.shape
    assert sdr(AUDIO, audio) > min_sdr
    assert not reader.warnings


@pytest.mark.parametrize(
    "kind", ["wav PCM_16", "flac", "vorbis", "variable mp3", "aac", "mkv video"]
)
def test_reading_can_start_in_the_middle(tmp_path, kind):
    KINDS[kind][0](path := tmp_path / "song")
    reader = open_audio(path)
    assert len(np.concatenate(list(reader.blocks(70_000)))) == pytest.approx(
        len(AUDIO) - 70_000, abs=50
    )


def test_a_variable_rate_mp3_read_in_blocks_equals_one_read_at_once(tmp_path):
    KINDS["variable mp3"][0](path := tmp_path / "song.mp3")
    np.testing.assert_allclose(open_audio(path).read(), soundfile.read(path)[0], atol=1e-4)


def test_an_mp3_with_a_wrong_frame_count_is_read_to_its_end(tmp_path):
    KINDS["variable mp3"][0](path := tmp_path / "song.mp3")
    content = bytearray(path.read_bytes())
    struct.pack_into(">I", content, content.index(b"Xing") + 8, 10)
    path.write_bytes(content)
    assert len(open_audio(path).read()) > len(AUDIO) - 1152


@pytest.mark.parametrize("length", [0, 4000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_wav_is_read_to_its_end_whatever_length_its_header_gives(tmp_path, length):
    soundfile.write(path := tmp_path / "song.wav", AUDIO, RATE)
    expected = soundfile.read(path)[0]
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, 4, length)
    struct.pack_into("<I", content, 40, length)
    path.write_bytes(content)
    assert np.array_equal(open_audio(path).read(), expected)


def test_other_chunks_are_not_taken_for_audio(tmp_path):
    soundfile.write(path := tmp_path / "song.wav", AUDIO, RATE)
    content = path.read_bytes()
    chunk = b"bext" + struct.pack("<I", 301) + b"x" * 301 + b"\0"
    body = content[8:36] + chunk + content[36:] + chunk
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert len(open_audio(path).read()) == len(AUDIO)


def test_chained_ogg_streams_are_all_read(tmp_path):
    KINDS["vorbis"][0](tmp_path / "a")
    KINDS["vorbis"][0](tmp_path / "b")
    (path := tmp_path / "radio.ogg").write_bytes(
        (tmp_path / "a").read_bytes() + (tmp_path / "b").read_bytes()
    )
    assert len(open_audio(path).read()) > 1.95 * len(AUDIO)


@pytest.mark.parametrize("codec", [("ogg", "libopus"), ("flac", "flac"), ("ipod", "aac")])
def test_surround_channels_keep_their_places(tmp_path, codec):
    pitches = [300, 500, 700, 60, 900, 1100]
    audio = 0.3 * np.stack([tone(hertz, 1, 48_000) for hertz in pitches], axis=1)
    found = open_audio(ffmpeg_file(tmp_path / "film", audio, *codec, 48_000)).read()
    assert np.abs(np.fft.rfft(found[:48_000], axis=0)).argmax(axis=0).tolist() == pitches


@pytest.mark.parametrize(
    "kind",
    ["wav PCM_16", "rf64", "aiff", "flac", "vorbis", "opus", "variable mp3", "aac", "mkv video"],
)
@given(st.floats(0, 0.93), st.sampled_from(["cut", "zeros", "noise"]))
@example(0.005, "cut")
@example(0.92, "cut")
def test_damage_never_gives_a_short_result_without_a_warning(tmp_path, kind, place, damage):
    if not (clean := tmp_path / "clean").exists():
        KINDS[kind][0](clean)
    content = bytearray(clean.read_bytes())
    start = int(place * len(content))
    size = len(content) // 15
    if damage == "cut":
        del content[start:]
    elif damage == "zeros":
        content[start : start + size] = bytes(size)
    else:
        content[start : start + size] = np.random.default_rng(0).bytes(size)
    (path := tmp_path / "song").write_bytes(content)
    try:
        reader = open_audio(path)
        audio = reader.read()
    except StreamhpssError as error:
        assert ("damaged" if content else "empty") in str(error).removeprefix(str(path))
    else:
        assert np.isfinite(audio).all()
        assert (
            reader.warnings
            or len(audio) > 0.96 * len(AUDIO)
            or (kind == "variable mp3" and start < 200)
        )


@pytest.mark.parametrize("kind", [("matroska", "flac"), ("mp4", "aac"), ("mp4", "alac")])
def test_a_film_that_lacks_only_its_last_packets_gets_a_warning(tmp_path, kind):
    whole = ffmpeg_file(tmp_path / "whole", AUDIO, *kind, picture="mpeg4")
    # With its index first, as for the web.
    options = {"movflags": "faststart"} if kind[0] == "mp4" else {}
    path = tmp_path / "film"
    with av.open(str(whole)) as source, av.open(str(path), "w", kind[0], options) as target:
        track = target.add_stream_from_template(source.streams.audio[0])
        for packet in source.demux(audio=0):
            if packet.size:
                packet.stream = track
                target.mux(packet)
    assert len((reader := open_audio(path)).read()) >= len(AUDIO)
    assert not reader.warnings
    with av.open(str(path)) as media:
        end = [packet.pos for packet in media.demux() if packet.size][-2]
    path.write_bytes(path.read_bytes()[:end])
    assert len((reader := open_audio(path)).read()) < len(AUDIO)
    assert "cut short" in reader.warnings[0]


@pytest.mark.parametrize("kind", [("matroska", "flac"), ("wav", "pcm_s16le"), ("flac", "flac")])
def test_a_truncated_file_gets_only_one_warning(tmp_path, kind):
    path = ffmpeg_file(tmp_path / "song", AUDIO, *kind)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    (reader := open_audio(path)).read()
    [warning] = reader.warnings
    assert "cut short" in warning


@pytest.mark.parametrize("kind", [("avi", "pcm_s16le"), ("w64", "pcm_s16le"), ("caf", "pcm_s16le")])
def test_rarer_containers_that_record_their_length_warn_when_cut(tmp_path, kind):
    path = ffmpeg_file(tmp_path / "song", AUDIO, *kind)
    assert not open_audio(path).warnings
    path.write_bytes(path.read_bytes()[:100_000])
    assert open_audio(path).warnings


@given(st.floats(0, 0.999))
def test_a_flipped_byte_in_a_flac_leaves_a_gap_and_a_warning_and_moves_nothing(tmp_path, place):
    content = bytearray(ffmpeg_file(path := tmp_path / "song", AUDIO, "flac", "flac").read_bytes())
    first = content.index(b"\xff\xf8", 42)
    content[first + int(place * (len(content) - first))] ^= 0xFF
    path.write_bytes(content)
    audio = (reader := open_audio(path)).read()
    assert reader.warnings
    assert audio.shape == AUDIO.shape
    wrong = np.abs(audio - AUDIO).max(axis=1) > 1e-4
    assert wrong.sum() <= 2 * 4608
    assert not audio[wrong].any()


def test_a_pipe_that_ends_early_warns(song):
    reader = MediaPipe(io.BufferedReader(io.BytesIO(song.read_bytes()[:100_000])), "pipe")
    assert len(reader.read()) > 12_000
    assert "cut short" in reader.warnings[0]


def test_a_playlist_is_not_followed(tmp_path, song):
    (path := tmp_path / "list.mp3").write_text(f"ffconcat version 1.0\nfile {song.name}\n")
    with pytest.raises(StreamhpssError, match="not audio"):
        open_audio(path)
