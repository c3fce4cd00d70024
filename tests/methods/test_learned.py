from pathlib import Path

import numpy as np
import pytest

from signals import RATE, agreement, level, mix, stems
from streamhpss import Processor, StreamhpssError, separate
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.stft import stft
from streamhpss.methods.parts import features, network
from streamhpss.methods.parts.features import BINS, Features
from streamhpss.methods.parts.online_spnmf import OnlineSpnmf, Tuning
from streamhpss.parameters import LATENCIES
from streamhpss.presets import load_preset, shipped_folder
from training import reference

MODES = [{}, *({"streaming": True, "latency": latency} for latency in LATENCIES)]


@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize("frames", [1, 16])
def test_the_kernels_give_what_torch_gave(latency, frames):
    grid, (weights, bands) = stream_grid(RATE, latency), reference.inputs()
    net = network.Network(network.pack(weights), grid, frames)
    bins, logits = (
        np.zeros((frames, features.BIN_FEATURES, BINS), "f"),
        np.zeros((frames, BINS), "f"),
    )
    for start in range(0, len(bands), frames):
        net(bands[start : start + frames], bins, logits)
    expected = np.load(Path(__file__).with_name("torch_heads.npz"))[latency]
    assert expected.std() > 0.1
    np.testing.assert_allclose(net._heads[-1], expected, atol=2e-4)


def test_a_bins_logit_is_its_features_under_its_bands_weights():
    random = np.random.default_rng(0)
    heads, bins = random.random((2, 64, 16), "f"), random.random((2, 8, BINS), "f")
    network.bin_logits(heads, bins, features.EDGES, found := np.empty((2, BINS), "f"))
    spread = np.repeat(heads, np.diff(features.EDGES).astype(int), axis=1)
    expected = np.einsum("tkf,tfk->tk", spread[..., :8], bins) + spread[..., 8]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def describe(spectra, frames):
    grid, dictionary = stream_grid(RATE, "high"), load_preset("universal").dictionary
    bases = dictionary.drums_on(grid.spacing, BINS), dictionary.harmonic_on(grid.spacing, BINS, 8)
    stage = Features(grid, 2, frames, OnlineSpnmf(grid, *bases, Tuning()))
    bands, bins = np.zeros((len(spectra), 64, 12), "f"), np.zeros((len(spectra), 8, BINS), "f")
    for start in range(0, len(spectra), frames):
        stage(*(array[start : start + frames] for array in (spectra, bands, bins)))
    return bands, bins


def test_training_and_the_engine_see_the_same_features():
    spectra = stft(mix(1), stream_grid(RATE, "high"))[:64]
    for singly, at_once in zip(describe(spectra, 1), describe(spectra, 64), strict=True):
        assert np.array_equal(singly, at_once)


def test_the_features_follow_their_formulas():
    spectra = stft(mix(1), stream_grid(RATE, "high"))[:32]
    found = describe(spectra, 32)[1][-1]
    sizes = np.sqrt((np.abs(spectra[..., :BINS].astype(complex)) ** 2).mean(axis=1))
    floor = 3e-4 * np.sqrt((sizes**2).mean(axis=1)).mean()
    for row, estimate in ((0, np.median(sizes[-17:], axis=0)), (4, sizes[-2])):
        ratio = np.clip((estimate + floor) / (sizes[-1] + floor), 0.01, 100)
        np.testing.assert_allclose(found[row], 0.7 * np.log(ratio), atol=1e-3)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_it_beats_hybrid_and_leaves_alone_what_is_not_mixed(mode):
    drums, rest = stems(9.6)
    learned, hybrid = (
        separate(drums + rest, RATE, method=m, **mode) for m in ("learned", "hybrid")
    )
    assert agreement(drums, learned.percussive) > agreement(drums, hybrid.percussive)
    assert level(separate(rest, RATE, **mode).percussive, rest) < -15
    assert level(separate(drums, RATE, **mode).harmonic, drums) < -10


def test_a_long_stream_does_not_drift():
    drums, rest = stems(9.6, 8000)
    processor = Processor(8000, 2)
    laps = [processor.split(drums + rest).percussive for _ in range(20)]
    scores = [agreement(drums[: -processor.latency], lap[processor.latency :]) for lap in laps]
    assert scores[-1] == pytest.approx(scores[1], abs=0.3)


def test_a_preset_can_name_its_own_weights(tmp_path):
    weights = dict(np.load(shipped_folder() / "learned.npz"))
    (preset := tmp_path / "mine.yaml").write_text("version: 1\nweights: mine.npz")
    np.savez(
        tmp_path / "mine.npz", **weights | {"head_bias": weights["head_bias"] + 100 * np.eye(16)[8]}
    )
    assert agreement(mix(0.5), separate(mix(0.5), RATE, preset=preset).percussive) > 40
    np.savez(tmp_path / "mine.npz", **weights | {"up.weight": np.ones(3)})
    with pytest.raises(StreamhpssError, match=r"mine\.npz: not weights.*up\.weight"):
        separate(mix(0.5), RATE, preset=preset)


def test_all_that_ships_in_presets_fits_three_megabytes():
    assert sum(path.stat().st_size for path in shipped_folder().iterdir()) < 3e6
