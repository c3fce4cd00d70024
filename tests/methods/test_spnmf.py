import itertools

import numpy as np
import pytest

from signals import RATE, level, noise, sdr, stems, tone
from streamhpss import Processor, separate
from streamhpss.dsp.grid import stream_grid
from streamhpss.learn import FrameSample, learn_dictionary
from streamhpss.methods.spnmf.online import OnlineSpnmf, Tuning
from streamhpss.presets import Preset, save_preset

DRUMS, REST = (part[:, 0] for part in stems(4.8))
both_modes = pytest.mark.parametrize("streaming", [False, True])


def score(**options):
    return sdr(DRUMS, separate(DRUMS + REST, RATE, **options).percussive)


@pytest.mark.parametrize("beta", [2, 1, 0])
def test_the_online_kernel_follows_its_equations(beta):
    grid = stream_grid(RATE, "normal")
    frames = np.abs(noise(6, 37)) + np.float32(0.01)
    d, w = np.abs(noise(37, 5, seed=1)) + 0.01, np.abs(noise(37, 3, seed=2)) + 0.01
    d /= d.sum(axis=0)
    found = np.zeros((2, *frames.shape), np.float32)
    online = OnlineSpnmf(grid, d, w, Tuning(beta, frame_updates=4, sparsity=0.2, sustain=0.5))
    for rows in zip(frames, *found, strict=True):
        online.split(*rows)
    start = w
    gradient_parts = np.zeros((2, *w.shape))
    history = [np.zeros(5)]
    seconds = grid.hop / RATE
    for frame, harmonic, percussive in zip(frames, *found, strict=True):
        size = frame.sum()
        v = frame / size
        h = np.minimum(history[-1] / size, 1) + 0.02
        tones = w @ (w.T @ v)
        floor = 0.3 / len(v) if beta == 0 else 0
        for _ in range(4):
            model = tones + d @ h + floor
            h = h * (d.T @ ((v + floor) * model ** (beta - 2))) / (1.2 * d.T @ model ** (beta - 1))
        history.append(h * size)
        sustained = np.minimum(
            h * size, 0.5 * np.sort(history[1:], axis=0)[(len(history) - 2) // 2]
        )
        np.testing.assert_allclose(harmonic, tones * size + d @ sustained, rtol=1e-3)
        np.testing.assert_allclose(percussive, d @ (h * size - sustained), rtol=1e-3)
        model = tones + d @ h + floor
        pair = (v + floor) * model ** (beta - 2), model ** (beta - 1)
        gradient_parts = gradient_parts * np.exp(-seconds / 0.033) + [
            np.outer(g, v @ w) + np.outer(v, g @ w) for g in pair
        ]
        w = w * np.sqrt(gradient_parts[0] / gradient_parts[1])
        w = w + (start - w) * seconds / 2


@both_modes
@pytest.mark.parametrize("method", ["spnmf", "hybrid"])
def test_every_divergence_separates_in_its_own_way(streaming, method):
    options = {"method": method, "streaming": streaming, "repeats": 0}
    found = [
        separate(DRUMS + REST, RATE, divergence=divergence, **options).percussive
        for divergence in ("euclidean", "kl", "is")
    ]
    assert min(sdr(DRUMS, drums) for drums in found) > 3
    assert max(sdr(one, other) for one, other in itertools.combinations(found, 2)) < 30


def test_the_first_second_of_a_stream_already_separates():
    found = separate((DRUMS + REST)[:RATE], RATE, method="spnmf", streaming=True)
    assert sdr(DRUMS[:RATE], found.percussive) > 2


@both_modes
def test_sparsity_and_sustain_keep_the_dictionary_off_what_is_not_drums(streaming):
    by_default, unconstrained = (
        level(separate(REST, RATE, method="spnmf", streaming=streaming, **options).percussive, REST)
        for options in ({}, {"sparsity": 0, "sustain": 0})
    )
    assert by_default < unconstrained - 3


@pytest.mark.parametrize(
    "options", [{"blind": True}, {"phase_refinement": True}, {"preset": "paper"}]
)
def test_the_papers_variants_are_options(options):
    audio = (DRUMS + REST)[:RATE]
    plain, varied = (
        separate(audio, RATE, method="spnmf", iterations=15, **o) for o in ({}, options)
    )
    assert np.isfinite(varied.percussive).all()
    assert -40 < level(varied.percussive - plain.percussive, plain.percussive) < 20


def preset_of(sound, path):
    sample = FrameSample()
    sample.add([sound[:, None]], RATE, 1)
    save_preset(Preset(path.stem, learn_dictionary(sample, rank=4, divergence="kl")), path)
    return path


@both_modes
def test_a_kit_of_ones_own_beats_a_wrong_one_and_adapting_helps_the_wrong_one(streaming, tmp_path):
    own = preset_of(DRUMS, tmp_path / "own.yaml")
    wrong = preset_of(noise(RATE), tmp_path / "hiss.yaml")
    options = {"method": "hybrid", "streaming": streaming}
    fixed = score(preset=wrong, **options)
    assert score(preset=own, **options) > fixed + 1
    assert score(preset=wrong, adapt=0.9, **options) > fixed + 0.1


@pytest.fixture
def auto_preset(tmp_path):
    bleeps = tone(3000, 1) * (np.arange(RATE) % 8000 < 900)
    for name, sound in (("bleeps", bleeps), ("kit", DRUMS)):
        preset_of(sound, tmp_path / f"{name}.yaml")
    (path := tmp_path / "either.yaml").write_text("version: 1\nlisten_for: [bleeps.yaml, kit.yaml]")
    return path


def test_auto_picks_the_dictionary_that_fits_and_says_which(auto_preset, caplog):
    caplog.set_level("INFO")
    assert score(method="hybrid", preset=auto_preset) == score(
        method="hybrid", preset=auto_preset.with_stem("kit")
    )
    assert "picked the preset kit" in caplog.text


@pytest.mark.parametrize("method", ["hybrid", "learned"])
def test_a_stream_settles_on_one_preset_and_stays(auto_preset, method):
    processor = Processor(RATE, 1, method=method, preset=auto_preset)
    picked = []
    for block in np.array_split(np.tile(DRUMS + REST, 3), 60):
        processor.process(block)
        picked.append(processor.preset)
    assert picked == sorted(picked)
    assert picked.count("bleeps") * 3 * len(DRUMS) / RATE / 60 > 2.5
    assert picked[30] == "kit"
