import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from streamhpss.dsp.medians import RunningMedian, median_over_frequency, median_over_time


def reference_median(values, size):
    padded = np.pad(values, ((size // 2, (size - 1) // 2), (0, 0)), "symmetric")
    return np.sort(sliding_window_view(padded, size, axis=0))[..., size // 2]


def with_ties(frames, width, dtype=np.float32):
    return np.random.default_rng(frames).integers(0, 20, (frames, width)).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(st.integers(1, 50), st.integers(1, 70), st.integers(1, 40))
def test_centred_medians_equal_sorting(dtype, frames, width, size):
    values = with_ties(frames, width, dtype)
    assert np.array_equal(median_over_time(values, size), reference_median(values, size))
    assert np.array_equal(median_over_frequency(values, size), reference_median(values.T, size).T)


@given(st.integers(1, 40), st.integers(16, 50), st.integers(1, 12))
def test_the_running_median_is_that_of_the_last_frames(frames, width, size):
    values = with_ties(frames, width)
    median = RunningMedian(width, size)
    row = np.empty(width, "f")
    for frame in range(frames):
        median.push(values[frame], row)
        window = np.sort(values[max(frame + 1 - size, 0) : frame + 1], axis=0)
        assert np.array_equal(row, window[(len(window) - 1) // 2])
