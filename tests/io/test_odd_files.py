"""Files that are valid but unusual, made by the ffmpeg program and read back by it."""

import json
import struct
import subprocess

import numpy as np
import pytest
import soundfile

from needs import need_programs
from signals import RATE, level, mix, sdr, tone
from streamhpss.io.opening import open_audio

LAYOUTS = {"2.1": 3, "3.0(back)": 3, "quad": 4, "3.1": 4, "5.1(side)": 6, "6.0": 6, "hexagonal": 6}


@pytest.fixture
def ffmpeg(tmp_path):
    need_programs("ffmpeg ffprobe", "ffmpeg")

    def run(line):
        subprocess.run(["ffmpeg", "-v", "error", "-y", *line.split()], cwd=tmp_path, check=True)
        return tmp_path / line.split()[-1]

    return run


def sine(hertz, rate=RATE):
    return f"-f lavfi -i sine={hertz}:sample_rate={rate}:duration=1"


def pitches(audio, rate=RATE):
    return np.round(
        np.abs(np.fft.rfft(audio, axis=0)).argmax(axis=0) * rate / len(audio), -1
    ).tolist()


def layout_of(path):
    report = subprocess.check_output(
        ["ffprobe", "-v", "error", "-show_streams", "-of", "json", path]
    )
    return json.loads(report)["streams"][0].get("channel_layout")


@pytest.mark.parametrize("name", ["film.mp4", "film.mkv"])
@pytest.mark.parametrize(("defaults", "expected_track"), [((1, 1), 1), ((0, 1), 2), ((1, 0), 1)])
def test_the_default_audio_track_is_split_and_reported(ffmpeg, cli, name, defaults, expected_track):
    dispositions = " ".join(
        f"-disposition:a:{n} {'default' if on else 0}" for n, on in enumerate(defaults)
    )
    ffmpeg(f"{sine(300)} {sine(900)} -map 0 -map 1 -ac:a:1 2 {dispositions} -c:a aac {name}")

    def pitch(*words):
        ran = cli("render", name, "--drums", "0", "--method", "median", *words)
        return pitches(soundfile.read(ran.out.strip(), always_2d=True)[0])[0], ran.err

    assert pitch()[0] == (300, 900)[expected_track - 1]
    assert (
        f"used audio track {expected_track} of 2; choose another with --track"
        in pitch("--force")[1]
    )
    assert [pitch("--track", number)[0] for number in "12"] == [300, 900]
    assert "has 2 audio tracks" in cli("render", name, "--track", "3").refusal()


def test_a_flac_with_variable_block_sizes_but_no_flag_for_them_keeps_its_length(tmp_path):
    def crc(content, bits, polynomial):
        value = 0
        for byte in content:
            value ^= byte << bits - 8
            for _ in range(8):
                value = (value << 1 ^ polynomial * (value >> bits - 1)) % 2**bits
        return value.to_bytes(bits // 8)

    samples = (tone(300, 1, 8000) * 9000).astype(">i2")
    sizes = [1000, 3000, 1500, 2500]
    # STREAMINFO packs the rate, the bits per sample less one, and the length.
    shape = (8000 << 44 | 15 << 36 | len(samples)).to_bytes(8)
    content = b"fLaC\x80\0\0\x22" + struct.pack(">HH6x", 1000, 3000) + shape + bytes(16)
    for start, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
        frame = b"\xff\xf8\x70\x08" + chr(start).encode() + (size - 1).to_bytes(2)
        frame += crc(frame, 8, 0x07) + b"\2" + samples[start : start + size].tobytes()
        content += frame + crc(frame, 16, 0x8005)
    (path := tmp_path / "old.flac").write_bytes(content)
    audio = (reader := open_audio(path)).read()
    assert np.array_equal(audio[:, 0] * 32_768, samples)
    assert not reader.warnings


@pytest.mark.parametrize(
    "encoding",
    ["-c:a libvorbis -f ogg", "-c:a flac -f ogg", "-f mp3", "-f mp3 -write_xing 0", "-f adts"],
)
def test_a_change_of_rate_and_channels_in_mid_file_loses_nothing(ffmpeg, tmp_path, encoding):
    parts = ffmpeg(f"{sine(300, 22_050)} {encoding} a"), ffmpeg(f"{sine(5000)} -ac 2 {encoding} b")
    (path := tmp_path / "radio").write_bytes(b"".join(part.read_bytes() for part in parts))
    audio = (reader := open_audio(path)).read()
    assert (reader.rate, reader.channels) == (RATE, 2)
    assert len(audio) / RATE == (
        2 if encoding.endswith(("ogg", "mp3")) else pytest.approx(2.07, abs=0.07)
    )
    assert [pitches(half) for half in np.array_split(audio, 2)] == [[300, 300], [5000, 5000]]
    assert not reader.warnings


def test_sound_that_is_missing_from_a_video_becomes_silence(ffmpeg):
    path = ffmpeg(f"{sine(300)} -af asetpts=PTS+gte(T\\,0.5)/TB -c:a pcm_s16le gap.mkv")
    audio = (reader := open_audio(path)).read()
    assert len(audio) / RATE == pytest.approx(2, abs=0.002)
    assert not audio[int(0.55 * RATE) : int(1.45 * RATE)].any()
    assert "gaps" in reader.warnings[0]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["wav", "flac", "aiff", "ogg", "opus", "m4a"])
def test_a_channel_keeps_its_speaker_or_the_format_is_refused(ffmpeg, cli, layout, name):
    hertz = [300, 500, 700, 900, 1100, 1300][: LAYOUTS[layout]]
    if ".1" in layout:
        hertz[2 if layout == "2.1" else 3] = 60
    sines = "|".join(f"sin(2*PI*{pitch}*t)/4" for pitch in hertz)
    ffmpeg(f"-f lavfi -i aevalsrc={sines}:c={layout}:d=0.5:s=48000 in.wav")
    ran = cli("render", "in.wav", "--drums", "0", "--method", "median", "--format", name)
    if ran.status:
        assert name in ("ogg", "opus", "m4a")
        assert layout != "quad"
        assert "no layout for the speakers" in ran.refusal()
        return
    is_moved = "side speakers as back speakers" in ran.err
    assert layout_of(ran.out.strip()) == (layout.removesuffix("(side)") if is_moved else layout)
    back = soundfile.read(ffmpeg(f"-i {ran.out.strip()} back.wav"))[0][:24_000]
    assert pitches(back, 48_000) == hertz
    # Vorbis's own encoder codes the LFE coarsely.
    allowed = [0.3 if (pitch, name) == (60, "ogg") else 0.15 for pitch in hertz]
    assert (np.abs(back.std(axis=0) * 32**0.5 - 1) < allowed).all()


def test_opus_channels_without_a_mapping_keep_their_order(ffmpeg):
    sines = "|".join(f"sin(2*PI*{hertz}*t)/4" for hertz in (300, 500, 700))
    path = ffmpeg(f"-f lavfi -i aevalsrc={sines}:d=1:s=48000 -mapping_family 255 three.opus")
    assert pitches(open_audio(path).read(), 48_000) == [300, 500, 700]


def test_unlabelled_channels_are_not_coded_as_an_lfe(cli):
    soundfile.write("six.wav", np.column_stack([tone(1000, 0.3)] * 6) / 4, RATE, format="WAV")
    assert "only the bass of channel 4" in cli("render", "six.wav", "--format", "ogg").refusal()


def test_camera_files_and_albums_that_begin_with_dots_are_found_and_other_files_counted(
    ffmpeg, cli, tmp_path
):
    for name in ("music/...And More", "music/.Trash"):
        (tmp_path / name).mkdir(parents=True)
        soundfile.write(tmp_path / name / "01.wav", mix(0.2), RATE)
    ffmpeg(f"{sine(300)} -c:a ac3 music/camera.m2ts")
    (tmp_path / "music/cover.txt").write_text("words")
    ran = cli("render", "music", "--drums", "0", "--method", "median", "--jobs", "1")
    assert ran.out.splitlines() == ["music/camera.mix.wav", "music/...And More/01.mix.wav"]
    assert ".Trash: ignored" in ran.err
    assert ran.err.endswith("2 rendered, 0 skipped, 0 failed, 2 ignored (hidden or not audio)\n")
    assert level(open_audio(tmp_path / "music/camera.mix.wav").read(), tone(300, 1) / 8) > -1
    assert sdr(mix(0.2), open_audio(tmp_path / "music/...And More/01.mix.wav").read()) > 60
