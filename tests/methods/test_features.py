"""The networks' inputs and layers, against their formulas."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signals import RATE, mix, noise, sdr, tone
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.stft import analyse
from streamhpss.dsp.windows import window_pair
from streamhpss.methods.learned import features as f
from streamhpss.methods.learned.designs import INTERFACES, Design
from streamhpss.methods.learned.layers import RELU, Dense, Matrix
from streamhpss.methods.learned.level_and_phase import RATIO_SCALE
from streamhpss.parameters import LATENCIES

GRID = stream_grid(RATE, "high")


PLAIN = Design(
    **INTERFACES["stream"],
    groups=16,
    encoder_width=16,
    width=16,
    narrow_cells=16,
    wide_cells=16,
    blocks=1,
)
NORMALISING = replace(PLAIN, normalises_input=True, multirate=True)


def last_frame(*channels, design=PLAIN, grid=GRID):
    """The last frame's band features, (features, bands), and bin features, (features, bins)."""
    dictionary = np.ones((f.BANDS, 4)) / f.BANDS
    basis = np.eye(f.BANDS, 4)
    features = f.Features(grid, len(channels), design, dictionary, basis, 0)
    bands = np.empty((f.BANDS, f.BAND_FEATURES), "f")
    bins = np.empty((f.BIN_FEATURES, f.BINS), "f")
    for spectrum in analyse(np.array(channels, "f"), window_pair(grid)[0], grid.hop):
        features.extract(spectrum, bands.ravel(), bins, np.empty(f.STEREO_VALUE_COUNT, "f"))
    return bands.T, bins


@pytest.mark.parametrize("mode", LATENCIES)
@pytest.mark.parametrize(
    "distort",
    [lambda x: x * [[1], [-1]], lambda x: x + np.array([[0.2], [-0.05]])],
    ids=["flip", "dc"],
)
def test_a_flipped_channel_or_an_offset_changes_no_normalised_feature(mode, distort):
    audio = mix(8).T + noise(2, 8 * RATE) / 10
    grid = stream_grid(RATE, mode)
    changes = [
        np.abs(
            last_frame(*distort(audio), design=design, grid=grid)[1]
            - last_frame(*audio, design=design, grid=grid)[1]
        ).max()
        for design in (PLAIN, NORMALISING)
    ]
    assert changes[0] > 1 and changes[1] < 0.01


def test_the_level_follows_within_half_a_second_when_the_volume_is_turned_down():
    steady = noise(3 * RATE)
    turned_down = steady * np.where(np.arange(len(steady)) < 2.5 * RATE, 1, 1e-3)
    plain, normalised = (
        (last_frame(steady, design=d)[0] - last_frame(turned_down, design=d)[0])[
            f.LEVEL, 40:
        ].mean()
        for d in (PLAIN, NORMALISING)
    )
    assert plain > f.LEVEL_SCALE * np.log(500)
    assert normalised == pytest.approx(f.LEVEL_SCALE * np.log(3), abs=0.02)


@pytest.mark.parametrize("mode", ["lowest", "low", "normal"])
def test_a_multirate_design_measures_a_tone_alike_at_every_hop(mode):
    grid = stream_grid(RATE, mode)
    fading = tone(10.3 * grid.spacing, 1) * np.exp(-5 * np.arange(RATE) / RATE)
    bands, _ = last_frame(fading, design=NORMALISING, grid=grid)
    assert np.angle(complex(*bands[[f.INST_FREQ_RE, f.INST_FREQ_IM], 10])) == pytest.approx(
        0.471, abs=0.02
    )
    assert bands[f.PREVIOUS, 10] == pytest.approx(RATIO_SCALE * 5 * 512 / RATE, abs=0.015)


@pytest.mark.parametrize("off_centre", [-0.4, 0, 0.3])
def test_the_instantaneous_frequency_is_a_tones_exact_frequency(off_centre):
    bands, bins = last_frame(tone((10 + off_centre) * GRID.spacing, 1))
    advance = 2 * np.exp(2j * np.pi * off_centre * GRID.hop / GRID.fft_size)
    assert complex(*bands[[f.INST_FREQ_RE, f.INST_FREQ_IM], 10]) == pytest.approx(advance, abs=0.01)
    assert bins[[f.TIME_MEDIAN, f.PREVIOUS], 10] == pytest.approx(0, abs=0.01)
    assert bins[[f.FREQUENCY_MEDIAN, f.PREDICTION_ERROR], 10].max() < -2


@pytest.mark.parametrize("delay", [-400, 0, 250])
def test_the_group_delay_is_a_clicks_position_in_its_frame(delay):
    click = np.arange(GRID.fft_size) == GRID.fft_size // 2 + delay
    _, bins = last_frame(click)
    group_delay = complex(*bins[[f.GROUP_DELAY_RE, f.GROUP_DELAY_IM], 100])
    assert group_delay == pytest.approx(2 * np.exp(2j * np.pi * delay / GRID.fft_size), abs=0.01)


def test_pan_and_side_tell_left_from_right_from_the_middle():
    left, middle, right = (tone(k * GRID.spacing, 1) for k in (5, 12, 19))
    bands, _ = last_frame(left + middle, right + middle)
    assert bands[f.PAN, [5, 12, 19]] == pytest.approx([2, 0, -2], abs=0.01)
    assert bands[f.SIDE, [5, 12, 19]] == pytest.approx([4.5**0.5, 0, 4.5**0.5], abs=0.01)


@given(st.integers(1, 9), st.integers(1, 3), st.integers(1, 9), st.integers(1, 3), st.booleans())
def test_a_dense_layer_is_a_product(rows, groups, fours, vectors, quantised):
    weights = noise(groups, 4 * fours, 16 * vectors)
    bias = noise(groups, 16 * vectors, seed=1)
    x = noise(rows, groups, 4 * fours, seed=2)
    out = np.empty((rows, *bias.shape), "f")
    layer = Dense(Matrix.of(weights, bias, quantised))
    layer.add(x.ravel(), bias.ravel(), RELU, out.ravel())
    assert sdr(np.maximum(np.einsum("rgi,gio->rgo", x, weights) + bias, 0), out) > 85
