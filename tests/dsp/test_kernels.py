import platform
import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signals import noise
from streamhpss.dsp import masks, matrix, medians, stft
from streamhpss.dsp.fft import RealFft
from streamhpss.dsp.grid import stream_grid, whole_grid
from streamhpss.dsp.jit import optimise
from streamhpss.dsp.windows import window_pair
from streamhpss.engine.repeats import search
from streamhpss.methods.learned.layers import Dense, Matrix

RATES = (8000, 11_025, 16_000, 22_050, 32_000, 37_800, 44_100, 48_000, 88_200, 96_000, 192_000)


def test_project_and_combine_are_products_with_the_basis():
    basis = noise(8, 48)
    vector = noise(48)
    code = np.empty(8, np.float32)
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
@pytest.mark.parametrize(
    ("latency", "max_delay"), [("lowest", 0.006), ("low", 0.012), ("normal", 0.024), ("high", 0.25)]
)
def test_every_stream_keeps_its_delay_and_its_windows_sum_to_one(rate, latency, max_delay):
    grid = stream_grid(rate, latency)
    analysis, synthesis = window_pair(grid)
    assert grid.latency / rate <= max_delay
    overlapped = (analysis[-len(synthesis) :] * synthesis).reshape(-1, grid.hop).sum(axis=0)
    np.testing.assert_allclose(overlapped, 1, atol=1e-6)


@given(st.integers(1, 6000), st.integers(2, 16), st.floats(0.01, 0.1))
def test_the_stft_inverts(length, overlap, seconds):
    grid = whole_grid(22_050, seconds, overlap)
    audio = noise(length, 2)
    np.testing.assert_allclose(
        stft.istft(stft.stft(audio, grid), grid, np.empty_like(audio)), audio, atol=1e-5
    )


ROW, ROWS, CUBE = (np.zeros((16,) * rank, np.float32) for rank in (1, 2, 3))
SPECTRA = CUBE.astype(np.complex64)
DENSE = Dense(Matrix.of(ROWS, quantised=True))
FFT = RealFft(64)
PRODUCT = r"v?(fmadd\d+|mul)ps"
HOT_LOOPS = {
    "median": (medians._over_time, (ROWS, np.arange(1), 1, CUBE, ROWS), r"v?minps"),
    "dense": (Dense.add, (DENSE, ROW, ROW, 0.0, ROW), PRODUCT),
    "soft masks": (masks.soft_masks, (ROWS, ROWS, 2.0, 1.0, CUBE), r"v?divps"),
    "magnitudes": (masks.link_channels, (SPECTRA, ROWS), r"v?sqrtps"),
    "masking": (masks.apply_masks, (SPECTRA, CUBE, SPECTRA[None]), r"v?mulps"),
    "transform": (RealFft.add_inverse, (FFT, SPECTRA[0, 0], ROW, ROW), PRODUCT),
    "correlation": (search.correlate, (ROW, ROW, ROW), PRODUCT),
}


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it reads x86 assembly")
@pytest.mark.parametrize("name", HOT_LOOPS)
def test_the_hot_loops_compile_to_vector_instructions(name):
    kernel, arguments, instruction = HOT_LOOPS[name]
    module, _ = kernel.callee.module(*map(numba.typeof, arguments))
    machine = numba.core.registry.cpu_target.target_context.codegen()._tm
    optimise(module, machine)
    assert re.search(rf"\b{instruction}\b", machine.emit_assembly(module))


@pytest.mark.parametrize("size", [32, 48, 80, 128, 384, 1800, 2048, 2304, 9216])
def test_the_fft_equals_numpys(size):
    samples = noise(size)
    window = noise(size, seed=1)
    fft = RealFft(size)
    spectrum = np.empty(size // 2 + 1, "F")
    back = np.zeros(size, "f")
    fft.forward(samples, window, spectrum)
    np.testing.assert_allclose(spectrum, np.fft.rfft(samples * window, norm="ortho"), atol=1e-7)
    spectrum += 0.01j
    fft.add_inverse(spectrum, np.ones(size, "f"), back)
    np.testing.assert_allclose(back, np.fft.irfft(spectrum, norm="ortho"), atol=2e-7)
