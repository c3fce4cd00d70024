"""The limiter must leave alone whatever is no echo."""

import numpy as np
import pytest

from signals import RATE, noise, stems, tone
from streamhpss.dsp.grid import stream_grid
from streamhpss.engine.post_echo import limit_post_echo
from streamhpss.parameters import LATENCIES

each_latency = pytest.mark.parametrize("latency", LATENCIES)


def limited(mix, stem, latency="high"):
    out = np.array([stem], np.float32).reshape(1, len(stem), -1)
    limit_post_echo(stream_grid(RATE, latency), mix.reshape(len(mix), -1), out)
    return out.reshape(stem.shape)


@each_latency
def test_the_true_drums_of_a_song_pass(latency):
    drums, rest = stems(9.6)
    assert np.array_equal(limited(drums + rest, drums, latency), drums)


@each_latency
def test_a_stem_passes_that_the_rest_half_cancels(latency):
    low = np.float32(tone(40, 1))
    assert np.array_equal(limited(0.5 * low, low, latency), low)


@each_latency
def test_a_gated_drum_passes_that_is_all_of_the_mix(latency):
    gated = noise(RATE, 2) * np.where(np.arange(RATE) % 5000 < 1000, 1, 1e-3).astype("f")[:, None]
    assert np.array_equal(limited(gated, gated, latency), gated)


def test_a_spike_leaves_no_trace():
    stem = noise(RATE, 2)
    mix = 0.5 * stem
    mix[1000] = 1e12
    changed = np.flatnonzero((limited(mix, stem) != stem).any(axis=1))
    assert 1000 < changed[0] < changed[-1] < 1000 + 0.15 * RATE


def test_an_echo_is_turned_down_alike_in_all_channels():
    stem = noise(RATE, 1) * np.float32([1, -0.5])
    mix = noise(RATE, 2, seed=1)
    mix[RATE // 2 :] *= 0.03
    out = limited(mix, stem)
    assert not np.array_equal(out, stem)
    assert np.array_equal(out[:, 1], -0.5 * out[:, 0])
