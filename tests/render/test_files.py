import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

from signals import RATE, mix, noise
from streamhpss import separate
from streamhpss.io.formats import FORMATS
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import libsndfile_path
from streamhpss.io.tags.reading import read_tags
from streamhpss.presets import shipped_folder


def read(path):
    return open_audio(path).read()


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ([], {}),
        (["--latency", "low"], {"streaming": True, "latency": "low"}),
        (["--streaming", "--method", "KAM"], {"streaming": True, "method": "kam"}),
        (["--preset", "Jazz", "--set", "margin=2,5"], {"preset": "jazz", "margin": 2.5}),
    ],
)
def test_render_writes_the_stems_that_separate_gives(cli, song, words, options):
    ran = cli("render", song.name, *words)
    expected = {k: v for k, v in vars(separate(mix(1), RATE, **options)).items() if v is not None}
    assert ran.out.split() == [f"song.{name}.wav" for name in expected]
    assert len(list(song.parent.iterdir())) == 1 + len(expected)
    for name, stem in expected.items():
        assert np.array_equal(read(song.with_name(f"song.{name}.wav")), stem)


@pytest.mark.parametrize("flag", ["--rest", "--harmonic"])
def test_a_fader_makes_it_write_the_mix_instead(cli, song, flag):
    assert cli("render", song, "--drums", "mute", flag, "-6.0206", "-o", "out").status == 0
    (path,) = (song.parent / "out").iterdir()
    assert path.name == "song.mix.wav"
    np.testing.assert_allclose(read(path), separate(mix(1), RATE).harmonic / 2, atol=1e-5)


@given(
    st.sampled_from([8000, 11_025, 44_100, 96_000, 192_000]),
    st.integers(1, 8),
    st.sampled_from([1, 2, 511, 5000]),
    st.sampled_from(["wav", "aiff", "flac"]),
    st.sampled_from(["wav", "aiff", "flac"]),
)
def test_from_file_to_file_the_stems_keep_the_format_and_sum_to_the_input(
    cli, tmp_path, rate, channels, length, source, target
):
    soundfile.write(path := tmp_path / f"in.{source}", noise(length, channels), rate)
    ran = cli("render", path, "--format", target, "--force")
    stems, rates = zip(
        *(soundfile.read(name, always_2d=True) for name in ran.out.splitlines()), strict=True
    )
    assert rates == (rate, rate)
    np.testing.assert_allclose(sum(stems), read(path), atol=1e-6)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_keeps_the_tags_and_is_skipped_by_a_second_run(cli, tmp_path, name):
    with soundfile.SoundFile(tmp_path / "song.flac", "w", RATE, 2) as file:
        file.title = "Título"
        file.artist = "Band"
        file.write(mix(0.3))
    assert cli("render", "song.flac", "--format", name).status == 0
    found = read_tags(tmp_path / f"song.harmonic.{name}").texts
    assert found == {"title": ["Título"], "artist": ["Band"]}
    assert "skipped" in cli("render", ".", "--format", name).err
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("a b.c [red]x[bold] $x^$", "a b.c [red]x[bold] $x^$"),
        ("鼓 :smile:", "鼓 :smile:"),
        ("bell\x1b[2J\nx", r"bell\x1b[2J\nx"),
    ],
)
def test_any_name_works_and_prints_as_plain_text(cli, tmp_path, name, shown):
    soundfile.write(libsndfile_path(tmp_path / f"{name}.wav"), mix(0.2), RATE)
    ran = cli("render", f"{name}.wav", "--plot", "--format", "flac")
    assert ran.out.splitlines() == [
        shown + end for end in (".harmonic.flac", ".percussive.flac", ".png")
    ]
    assert imread(tmp_path / f"{name}.png").std() > 0.1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["gone.wav"], "gone.wav: No such file"),
        (["empty.wav"], "empty.wav: the file is empty"),
        (["text.mp3"], "text.mp3: not audio"),
        (["nothing.wav"], "nothing.wav: holds no audio"),
        (["fast.wav"], "sample rate"),
        (["song.wav", "--method", "medain"], "did you mean 'median'"),
        (["song.wav", "--preset", "rok"], "did you mean 'rock'"),
        (["song.wav", "--drums", "loud"], "dB or 'mute'"),
        (["song.wav", "--set", "margin"], "NAME=VALUE"),
        (["song.wav", "--set", "iterations=1e9"], "1 to 5000"),
        (["song.wav", "--format", "mp3", "--bit-depth", "24"], "no bit depth"),
        (["song.wav", "--streaming", "--method", "conmf"], "whole signal"),
        (["song.wav", "--jobz", "2"], "--jobs"),
        (["song.wav", "-o", "-"], "add a fader"),
        (["song.wav", "-o", "text.mp3/out"], "cannot write"),
        (["x" * 300], "too long"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(cli, song, words, cause):
    song.with_name("empty.wav").touch()
    song.with_name("text.mp3").write_text("These are the words of a song.\n" * 99)
    soundfile.write(song.with_name("nothing.wav"), np.zeros(0), RATE)
    soundfile.write(song.with_name("fast.wav"), np.zeros(9), 10**7)
    before = set(song.parent.iterdir())
    assert cause in cli("render", *words).refusal()
    assert set(song.parent.iterdir()) == before


def test_a_setting_that_the_method_does_not_use_gets_a_warning(cli, song):
    assert "no effect on learned" in cli("render", song, "--set", "sparsity=1").err


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--set overlap=4", ""),
        ("--set overlap=4 --streaming", "overlap has no effect on a stream"),
        ("--set frame_updates=2", "frame_updates has no effect on a whole signal"),
    ],
)
def test_a_setting_that_the_mode_does_not_use_gets_a_warning(cli, words, warning):
    lines = cli("render", "gone.wav", "--method", "spnmf", *words.split()).err.splitlines()
    assert lines[:-1] == ([f"warning: {warning}"] if warning else [])


def test_from_pipe_to_pipe_the_settings_are_checked_for_streaming(cli):
    ran = cli("render", "-", "-o", "-", "--method", "median", "--set", "overlap=4")
    assert "warning: overlap has no effect on a stream" in ran.err


def test_an_error_in_writing_a_stem_names_it(cli, song, monkeypatch):
    def fill_the_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    # Compile first, or the kernel cache would report the full disk too.
    assert cli("render", song, "--method", "median", "--drums", "mute").status == 0
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    ran = cli("render", song, "-o", "out", "--method", "median", "--drums", "mute")
    assert f"cannot write to {Path('out', 'song.mix.wav')}: No space left" in ran.refusal()


def test_the_error_for_a_preset_or_weights_given_as_audio_says_what_they_are(cli, tmp_path):
    shutil.copy(shipped_folder() / "rock.yaml", tmp_path)
    np.savez(tmp_path / "weights.npz", version=1, head_bias=np.zeros(2))
    assert "this is a preset, not an audio file" in cli("render", "rock.yaml").refusal()
    assert "this is a weights file, not an audio file" in cli("render", "weights.npz").refusal()


def test_a_truncated_file_is_rendered_with_a_warning(cli, song):
    song.write_bytes(song.read_bytes()[:100_000])
    ran = cli("render", song)
    assert ran.status == 0
    assert "warning" in ran.err
    assert 12_000 < len(read(song.with_name("song.harmonic.wav"))) < 12_500


def test_a_name_that_is_too_long_for_its_stems_is_shortened_the_same_way_each_run(cli, song):
    names = ["鼓" * 81 + ending for ending in ("a.wav", "b.wav")]
    for name in names:
        shutil.copy(song, name)
    stems = cli("render", *names, "--method", "median", "--jobs", "1").out.split()
    assert len(set(stems)) == 4
    assert all(name.startswith("鼓" * 70) and len(read(Path(name))) == RATE for name in stems)
    assert "2 skipped" in cli("render", *names, "--method", "median").err
