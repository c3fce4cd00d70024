"""The networks' inputs and layers, against their formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signals import RATE, noise, sdr, tone
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.stft import analyse
from streamhpss.dsp.windows import window_pair
from streamhpss.methods.learned import features as f
from streamhpss.methods.learned.layers import RELU, Dense, Matrix

GRID = stream_grid(RATE, "high")


def last_frame(*channels):
    """The features of its bands, (features, bands), and of its bins."""
    features = f.Features(
        GRID, len(channels), np.ones((f.BANDS, 4)) / f.BANDS, np.eye(f.BANDS, 4), 0
    )
    bands, bins = np.empty((f.BANDS, f.BAND_FEATURES), "f"), np.empty((f.BIN_FEATURES, f.BINS), "f")
    for spectrum in analyse(np.array(channels, "f"), window_pair(GRID)[0], GRID.hop):
        features.describe(spectrum, bands.ravel(), bins)
    return bands.T, bins


@pytest.mark.parametrize("off_centre", [-0.4, 0, 0.3])
def test_the_turn_of_the_phase_gives_a_tones_exact_frequency(off_centre):
    bands, bins = last_frame(tone((10 + off_centre) * GRID.spacing, 1))
    turn = 2 * np.exp(2j * np.pi * off_centre * GRID.hop / GRID.fft_size)
    assert complex(*bands[[f.TURN_RE, f.TURN_IM], 10]) == pytest.approx(turn, abs=0.01)
    assert bins[[f.TIME_MEDIAN, f.PREVIOUS], 10] == pytest.approx(0, abs=0.01)
    assert bins[[f.FREQUENCY_MEDIAN, f.SURPRISE], 10].max() < -2


@pytest.mark.parametrize("late", [-400, 0, 250])
def test_the_place_says_where_in_its_frame_a_click_is(late):
    click = np.arange(GRID.fft_size) == GRID.fft_size // 2 + late
    _, bins = last_frame(click)
    place = complex(*bins[[f.PLACE_RE, f.PLACE_IM], 100])
    assert place == pytest.approx(2 * np.exp(2j * np.pi * late / GRID.fft_size), abs=0.01)


def test_pan_and_side_tell_left_from_right_from_the_middle():
    left, middle, right = (tone(k * GRID.spacing, 1) for k in (5, 12, 19))
    bands, _ = last_frame(left + middle, right + middle)
    assert bands[f.PAN, [5, 12, 19]] == pytest.approx([2, 0, -2], abs=0.01)
    assert bands[f.SIDE, [5, 12, 19]] == pytest.approx([4.5**0.5, 0, 4.5**0.5], abs=0.01)


@given(st.integers(1, 9), st.integers(1, 3), st.integers(1, 9), st.integers(1, 3), st.booleans())
def test_a_dense_layer_is_a_product(rows, groups, fours, vectors, compact):
    weights, bias = noise(groups, 4 * fours, 16 * vectors), noise(groups, 16 * vectors, seed=1)
    x, out = noise(rows, groups, 4 * fours, seed=2), np.empty((rows, *bias.shape), "f")
    layer = Dense(Matrix.of(weights, bias, compact))
    layer.add(x.ravel(), bias.ravel(), RELU, out.ravel())
    assert sdr(np.maximum(np.einsum("rgi,gio->rgo", x, weights) + bias, 0), out) > 85
