import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signals import noise, stems
from streamhpss import separate
from streamhpss.dsp.grid import stream_grid
from streamhpss.engine import sections
from streamhpss.methods.diffusion import Diffusion, Stream, Whole
from streamhpss.methods.settings import Settings

RATE = 8000
seeds = st.integers(0, 999)
alphas = st.floats(0.01, 0.99)
gammas = st.floats(0.05, 1)


def settings_of(iterations, alpha, gamma):
    return Settings.resolve(
        diffusion_iterations=iterations, diffusion_alpha=alpha, diffusion_gamma=gamma
    )


def spectrogram(seed, frames, bins):
    """Noise with lines in both directions, and holes of silence."""
    random = np.random.default_rng(seed)
    lines = random.random((frames, 1)) ** 8 + random.random(bins) ** 8
    sounding = random.random((frames, bins)) > 0.05
    return (sounding * (10 * lines + random.random((frames, bins)))).astype(np.float32)


def reference_steps(mix, tones, alpha, steps):
    for _ in range(steps):
        h = np.pad(tones, ((1, 1), (0, 0)), "edge")
        p = np.pad(mix - tones, ((0, 0), (1, 1)), "edge")
        delta = alpha * np.diff(h, 2, axis=0) / 4 - (1 - alpha) * np.diff(p, 2, axis=1) / 4
        tones = np.clip(tones + delta, 0, mix)
    return tones


def compressed(magnitudes, gamma):
    return magnitudes.astype(float) ** (2 * gamma)


def assert_estimates_are(estimates, magnitudes, tones, gamma):
    """Estimates are magnitudes over the mix's, so compressed again they are H and P."""
    mix = compressed(magnitudes, gamma)
    for estimate, expected in zip(estimates, (tones, mix - tones), strict=True):
        # At the lowest gamma, the floor of `exp` is 2% of the mix.
        floor = np.exp(-80 * gamma) * mix
        found = compressed(estimate * magnitudes, gamma)
        np.testing.assert_allclose(found, np.maximum(expected, floor), atol=2e-5 * mix.max())


@given(seeds, st.integers(1, 30), st.integers(16, 70), alphas, st.floats(0.3, 1))
def test_the_cost_never_rises(seed, frames, bins, alpha, gamma):
    magnitudes = spectrogram(seed, frames, bins)
    block = Diffusion(frames, bins, alpha, gamma)
    block.push_all(magnitudes)
    estimates = np.empty((2, frames, bins), np.float32)
    costs = []
    for _ in range(60):
        block.read_all(*estimates)
        tones, drums = compressed(estimates * magnitudes, gamma)
        over_time = np.diff(tones, axis=0)
        over_frequency = np.diff(drums, axis=1)
        costs.append(alpha / 2 * np.sum(over_time**2) + (1 - alpha) / 2 * np.sum(over_frequency**2))
        block.run(1)
    assert np.diff(costs).max() <= 1e-6 * costs[0]
    assert costs[-1] < costs[0]


@given(seeds, st.integers(1, 40), st.integers(1, 60), alphas, gammas, st.sampled_from([1000, RATE]))
def test_a_whole_signal_follows_the_papers_update(seed, frames, iterations, alpha, gamma, rate):
    method = Whole(rate, 1, settings_of(iterations, alpha, gamma))
    magnitudes = spectrogram(seed, frames, method.grid.bins)
    mix = compressed(magnitudes, gamma)
    expected = reference_steps(mix, mix / 2, alpha, iterations)
    assert_estimates_are(method.estimate(None, magnitudes), magnitudes, expected, gamma)


@pytest.mark.parametrize("latency", ["low", "normal", "high"])
@given(seeds, st.integers(1, 40), alphas, gammas)
def test_a_stream_follows_that_update_on_a_sliding_block(latency, seed, iterations, alpha, gamma):
    grid = stream_grid(2000, latency)
    stream = Stream(grid, 1, settings_of(iterations, alpha, gamma))
    past = grid.frames_in(0.03)
    steps = -(-iterations // (grid.lookahead + 1))
    history, tones = np.zeros((2, past + 1 + grid.lookahead, grid.bins))
    estimates = np.empty((2, grid.bins), np.float32)
    for frame in spectrogram(seed, 50, grid.bins):
        history = np.vstack([history[1:], frame])
        mix = compressed(history, gamma)
        tones = reference_steps(mix, np.vstack([tones[1:], mix[-1] / 2]), alpha, steps)
        stream.estimate(frame, *estimates)
        assert_estimates_are(estimates, history[past], tones[past], gamma)


def test_at_the_lowest_latency_every_fourth_frame_is_a_stream_of_normal_latency():
    settings = settings_of(20, 0.5, 0.3)
    lowest, normal = (Stream(stream_grid(8000, mode), 1, settings) for mode in ("lowest", "normal"))
    bins = stream_grid(8000, "normal").bins
    found, expected = np.empty((2, 2, bins), np.float32)
    for number, frame in enumerate(spectrogram(0, 50, bins)):
        lowest.estimate(frame, *found)
        if number % 4 == 1:
            normal.estimate(frame, *expected)
            assert np.array_equal(found, expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"diffusion_iterations": 1},
        {"diffusion_iterations": 9, "diffusion_alpha": 0.99, "overlap": 2, "frame_length": 0.064},
    ],
)
def test_sections_give_exactly_what_one_piece_gives(monkeypatch, options):
    audio = sum(stems(30, RATE)) + noise(30 * RATE, 2) / 30
    found = separate(audio, RATE, method="diffusion", **options).percussive
    monkeypatch.setattr(sections, "_LAST_SECTION_FACTOR", 1e9)
    assert np.array_equal(found, separate(audio, RATE, method="diffusion", **options).percussive)
