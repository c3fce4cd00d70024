import re
import tracemalloc

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from signals import RATE, noise, sdr, stems, tone
from streamhpss import demo
from streamhpss.learn import FrameSample
from streamhpss.parameters import DEFAULTS
from streamhpss.presets import load_preset


def test_the_demo_prints_its_true_score_and_can_run_again(cli, tmp_path):
    assert cli("demo", "--method", "median").status == 0
    ran = cli("demo")
    true_score = sdr(
        demo.song()[0], soundfile.read(tmp_path / "streamhpss-demo/demo.percussive.wav")[0]
    )
    assert re.search(r"SDR: (\S+) dB", ran.out)[1] == f"{true_score:.1f}"
    assert true_score > 4
    assert len(re.findall(r"streamhpss-demo\S+", ran.out)) == len(list(tmp_path.glob("*/*"))) == 4


@pytest.fixture
def recordings(tmp_path):
    (tmp_path / "kit").mkdir()
    soundfile.write(tmp_path / "kit/beat.flac", stems(1, 16_000)[0], 16_000)
    soundfile.write(tmp_path / "kit/one sample.wav", [0.5], RATE)
    for name, hertz in (("low", 430), ("high", 861)):
        soundfile.write(tmp_path / f"{name}.wav", tone(hertz, 0.3) / 2, RATE)
    soundfile.write(tmp_path / "silent.wav", np.zeros(9000), RATE)


@pytest.mark.parametrize("words", [[], ["--frames"], ["--divergence", "is"]])
def test_learn_makes_a_preset_of_the_rank_asked_for(cli, recordings, song, words):
    assert cli("learn", "kit", "-o", "mine.yaml", "--rank", "5", *words).out == "mine.yaml\n"
    assert load_preset("mine.yaml").dictionary.drums.shape == (1025, 5)
    assert load_preset("mine.yaml").parameters["sparsity"] < DEFAULTS["sparsity"]
    assert cli("presets", "check", "mine.yaml").out == "mine.yaml: ok\n"
    assert cli("render", song, "--preset", "mine.yaml", "--method", "nmpcf").status == 0


@pytest.mark.parametrize("flag", ["--rest", "--harmonic"])
def test_learn_takes_the_harmonic_basis_from_all_the_files_named(cli, recordings, flag):
    assert cli("learn", "kit", flag, "low.wav", "high.wav", "-o", "My Kit").status == 0
    # The two tones lie in bins 20 and 40.
    assert {20, 40} <= set(load_preset("my-kit").dictionary.harmonic.argmax(axis=0))
    assert re.search(r"my-kit +\(yours\)", cli("presets").out)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["silent.wav", "-o", "x.yaml"], "silent.wav: silent"),
        (["gone.wav", "-o", "x.yaml"], "gone.wav: no such file"),
        (["kit", "-o", "low.wav"], "ends in .yaml"),
        (["kit", "-o", "x.yaml", "--rank", "100000"], "--rank"),
    ],
)
def test_learn_refuses_what_it_cannot_use(cli, recordings, tmp_path, words, cause):
    assert cause in cli("learn", *words).refusal()
    assert not list(tmp_path.glob("x.*"))


def test_a_longer_recording_takes_no_more_memory_and_is_sampled_evenly():
    peaks = []
    second = noise(RATE, 1)
    for seconds in (100, 400):
        tracemalloc.start()
        sample = FrameSample()
        sample.add((second * (1 if n < seconds / 2 else 0.25) for n in range(seconds)), RATE, 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    assert np.mean(sample.frames("drum").sum(axis=0) > 0.5) == pytest.approx(0.5, abs=0.03)


def test_presets_show_prints_a_file_that_loads_and_draws_the_dictionary(cli, tmp_path):
    ran = cli("presets", "show", "PAPER", "--plot")
    (tmp_path / "copy.yaml").write_text(ran.out)
    assert load_preset("copy.yaml").parameters == load_preset("paper").parameters
    assert imread(tmp_path / "paper.png").std() > 0.1


def test_a_users_broken_preset_is_listed_and_check_says_why(cli, config):
    (config / "presets").mkdir()
    (config / "presets/odd.yaml").write_text("version: 1\nmethod: hybird")
    assert re.search(r"odd .*broken", cli("presets").out)
    assert "did you mean 'hybrid'" in cli("presets", "check", "odd").refusal()
