import platform
import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signals import noise
from streamhpss.dsp import masks, matrix, medians, simd, stft
from streamhpss.dsp.grid import stream_grid, whole_grid
from streamhpss.dsp.windows import window_pair

RATES = (8000, 11_025, 16_000, 22_050, 32_000, 37_800, 44_100, 48_000, 88_200, 96_000, 192_000)


@given(st.integers(1, 9), st.integers(1, 6), st.integers(1, 3), st.sampled_from([-np.inf, 0.0]))
def test_dense_is_a_product_with_a_bias_and_a_floor(count, fours, vectors, floor):
    rows, weights, bias = (
        noise(count, 4 * fours),
        noise(4 * fours, 16 * vectors),
        noise(16 * vectors),
    )
    out = np.empty(count * 16 * vectors, np.float32)
    matrix.dense(rows.ravel(), matrix.panels(weights), bias, floor, out)
    np.testing.assert_allclose(out, np.maximum(rows @ weights + bias, floor).ravel(), atol=1e-6)


def test_project_and_combine_are_products_with_the_basis():
    basis, vector, code = noise(8, 48), noise(48), np.empty(8, np.float32)
    matrix.project(basis, vector, code)
    np.testing.assert_allclose(code, basis @ vector, atol=1e-6)
    matrix.combine(basis, code, vector)
    np.testing.assert_allclose(vector, code @ basis, atol=1e-6)


@pytest.mark.parametrize("power", [0.1, 1.0, 2.0, 7.5])
@pytest.mark.parametrize("margin", [1.0, 3.0])
def test_masks_follow_their_formula(power, margin):
    tones, drums = np.abs(noise(2, 3, 37)).astype(np.float32) + np.float32(1e-3)
    found = np.empty((2, 3, 37), np.float32)
    masks.soft_masks(tones, drums, power, margin, found)
    percussive = 1 / (1 + (margin * tones / drums.astype(float)) ** power)
    harmonic = 1 / (1 + (margin * drums / tones.astype(float)) ** power)
    np.testing.assert_allclose(found, [percussive, 1 - percussive - harmonic], atol=3e-6)


@pytest.mark.parametrize("power", [0.1, 2.0, 1e3, 1e300, np.inf])
def test_masks_are_finite_for_every_power_and_level(power):
    levels = np.array([0, 1e-38, 1e-20, 1e-3, 1, 1e18], np.float32)
    tones, drums = (np.ascontiguousarray(grid) for grid in np.meshgrid(levels, levels))
    found = np.empty((2, 6, 6), np.float32)
    masks.soft_masks(tones, drums, power, 1.0, found)
    assert ((found[0] >= 0) & (found[0] <= 1)).all()
    assert np.abs(found[1]).max() < 1e-5


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("latency", "most"), [("low", 0.012), ("normal", 0.024), ("high", 0.25)])
def test_every_stream_keeps_its_delay_and_its_windows_sum_to_one(rate, latency, most):
    grid = stream_grid(rate, latency)
    analysis, synthesis = window_pair(grid)
    assert grid.latency / rate <= most
    overlapped = (analysis[-len(synthesis) :] * synthesis).reshape(-1, grid.hop).sum(axis=0)
    np.testing.assert_allclose(overlapped, 1, atol=1e-6)


@given(st.integers(1, 6000), st.integers(2, 16), st.floats(0.01, 0.1))
def test_the_stft_inverts(length, overlap, seconds):
    grid, audio = whole_grid(22_050, seconds, overlap), noise(length, 2)
    np.testing.assert_allclose(stft.istft(stft.stft(audio, grid), grid, length), audio, atol=1e-5)


ROW, ROWS, CUBE = (np.zeros((16,) * rank, np.float32) for rank in (1, 2, 3))
SPECTRA = CUBE.astype(np.complex64)
HOT_LOOPS = {
    "median": (medians._over_time, (ROWS, np.arange(1), 1, CUBE, ROWS), r"v?minps"),
    "dense": (matrix.dense, (ROW, CUBE, ROW, 0.0, ROW), r"v?(fmadd\d+|mul)ps"),
    "soft masks": (masks.soft_masks, (ROWS, ROWS, 2.0, 1.0, CUBE), r"v?divps"),
    "magnitudes": (masks.link_channels, (SPECTRA, ROWS), r"v?sqrtps"),
    "masking": (masks.apply_masks, (SPECTRA, CUBE, SPECTRA[None]), r"v?mulps"),
    "windowing": (stft.cut_frames, (ROWS, 0, 0, ROW, CUBE), r"v?mulps"),
    "overlap-add": (stft.overlap_add, (CUBE, 0, 0, ROW, ROWS), r"v?(fmadd\d+|mul)ps"),
}


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it reads x86 assembly")
@pytest.mark.parametrize("name", HOT_LOOPS)
def test_the_hot_loops_compile_to_vector_instructions(name):
    kernel, arguments, instruction = HOT_LOOPS[name]
    options = {key: kernel.targetoptions[key] for key in ("fastmath", "error_model")}
    fresh, signature = numba.njit(**options)(kernel.py_func), tuple(map(numba.typeof, arguments))
    fresh.compile(signature)
    assert re.search(rf"\b{instruction}\b", fresh.inspect_asm(signature))


def test_vector_arrays_start_on_a_cache_line():
    assert all(simd.zeros(size).ctypes.data % 64 == 0 for size in range(1, 40))
