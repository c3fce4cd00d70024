"""Spatial covariances and the multichannel Wiener filter, sixteen bins at a time.

Spectra here are planar, (frames, channels, 2, width): real and imaginary parts apart, and padded to
whole SIMD vectors. A covariance is (channels, channels, 2, width), with a trace of ``channels``.
Step and equation numbers are those of FitzGerald et al. 2014.
"""

from typing import Any

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES, load, maximum, splat, sqrt, store
from streamhpss.dsp.state import zeros

# Diagonal loading. Without it, the same sound in both channels, or silence in one, would make a
# covariance singular.
_LOADING = 0.01


def planes_for(frames: int, channels: int, bins: int) -> Floats:
    return zeros(frames, channels, 2, simd.padded(bins))


def identity(channels: int, bins: int) -> Floats:
    covariance = planes_for(channels, channels, bins)
    covariance[:, :, 0] = np.eye(channels)[..., None]
    return covariance


def workspace(channels: int) -> Floats:
    """Scratch space for one linear system in each lane: the matrix's rows, then the right side."""
    return planes_for(channels + 1, channels, LANES)


@kernel
def to_planes(spectra: Spectra, planes: Floats) -> None:
    for frame in range(len(spectra)):
        for channel in range(spectra.shape[1]):
            for k in range(spectra.shape[2]):
                value = spectra[frame, channel, k]
                planes[frame, channel, 0, k], planes[frame, channel, 1, k] = value.real, value.imag


@kernel
def from_planes(planes: Floats, spectra: Spectra) -> None:
    for frame in range(len(spectra)):
        for channel in range(spectra.shape[1]):
            real, imaginary = planes[frame, channel, 0], planes[frame, channel, 1]
            for k in range(spectra.shape[2]):
                spectra[frame, channel, k] = complex(real[k], imaginary[k])


@inlined
def _get(planes: Floats, row: int, column: int, k: int) -> tuple[Any, Any]:
    width = planes.shape[3]
    at = (row * planes.shape[1] + column) * 2 * width + k
    return load(planes, at), load(planes, at + width)


@inlined
def _put(planes: Floats, row: int, column: int, k: int, re: Any, im: Any) -> None:
    width = planes.shape[3]
    at = (row * planes.shape[1] + column) * 2 * width + k
    store(planes, at, re)
    store(planes, at + width, im)


@kernel
def _solve(work: Floats) -> None:
    """Solve a `workspace` in place, leaving the solution in its last row.

    This is Gaussian elimination. The matrix is positive definite, so it needs no pivoting.
    """
    n = work.shape[1]
    for pivot in range(n):
        inverse = 1.0 / _get(work, pivot, pivot, 0)[0]
        for row in range(pivot + 1, n):
            re, im = _get(work, row, pivot, 0)
            re, im = re * inverse, im * inverse
            for column in range(pivot + 1, n):
                a, b = _get(work, pivot, column, 0)
                c, d = _get(work, row, column, 0)
                _put(work, row, column, 0, c - re * a + im * b, d - re * b - im * a)
            a, b = _get(work, n, pivot, 0)
            c, d = _get(work, n, row, 0)
            _put(work, n, row, 0, c - re * a + im * b, d - re * b - im * a)
    for row in range(n - 1, -1, -1):
        c, d = _get(work, n, row, 0)
        for column in range(row + 1, n):
            re, im = _get(work, row, column, 0)
            a, b = _get(work, n, column, 0)
            c, d = c - re * a + im * b, d - re * b - im * a
        inverse = 1.0 / _get(work, row, row, 0)[0]
        _put(work, n, row, 0, c * inverse, d * inverse)


@kernel
def accumulate_covariance(source: Floats, decay: float, sums: Floats) -> None:
    """Step 4b's sum: for each frame, ``sums = decay * sums + s s* / tr(s s*)``.

    A silent bin leaves ``sums`` undecayed.
    """
    frames, channels, _, width = source.shape
    for frame in range(frames):
        for k in range(0, width, LANES):
            power = splat(1e-36)
            for channel in range(channels):
                re, im = _get(source, frame, channel, k)
                power += re * re + im * im
            inverse = 1.0 / power
            bin_decay = simd.where_less(power, 2e-36, 1.0, decay)
            for row in range(channels):
                re, im = _get(source, frame, row, k)
                re, im = re * inverse, im * inverse
                for column in range(channels):
                    a, b = _get(source, frame, column, k)
                    c, d = _get(sums, row, column, k)
                    # The offset keeps the entries of a silent channel from going denormal.
                    c = c * bin_decay + re * a + im * b + 1e-20
                    d = d * bin_decay + im * a - re * b + 1e-20
                    _put(sums, row, column, k, c, d)


@kernel
def to_covariance(sums: Floats, covariance: Floats) -> None:
    """Scale the sums to a trace of ``channels``, with diagonal loading."""
    channels, _, _, width = sums.shape
    for k in range(0, width, LANES):
        trace = splat(1e-6)
        for channel in range(channels):
            trace += _get(sums, channel, channel, k)[0]
        scale = channels * (1 - _LOADING) / trace
        for row in range(channels):
            for column in range(channels):
                re, im = _get(sums, row, column, k)
                _put(
                    covariance, row, column, k, re * scale + _LOADING * (row == column), im * scale
                )


@kernel
def whitened_magnitudes(source: Floats, covariance: Floats, work: Floats, out: Floats) -> None:
    """Fill (frames, bins) ``out`` with the square root of step 4c, ``z = s* R⁻¹ s / I``.

    The paper's sum over time in that step is a misprint.
    """
    frames, channels, _, width = source.shape
    for frame in range(frames):
        for k in range(0, width, LANES):
            for row in range(channels):
                for column in range(channels):
                    re, im = _get(covariance, row, column, k)
                    _put(work, row, column, 0, re, im)
                re, im = _get(source, frame, row, k)
                _put(work, channels, row, 0, re, im)
            _solve(work)
            power = splat(0)
            for row in range(channels):
                re, im = _get(source, frame, row, k)
                a, b = _get(work, channels, row, 0)
                power += re * a + im * b
            store(work, 0, sqrt(maximum(power / channels, 0)))
            for lane in range(min(LANES, out.shape[1] - k)):
                out[frame, k + lane] = work[0, 0, 0, lane]


@kernel
def wiener(
    mixture: Floats, mask: Floats, harmonic: Floats, percussive: Floats, work: Floats, out: Floats
) -> None:
    """Equation 7 for the drums: ``out = m R_P (m R_P + (1 - m) R_H)⁻¹ x``.

    m is ``mask``, the drums' share of the power. ``harmonic`` and ``percussive`` are R_H and R_P.
    """
    frames, channels, _, width = mixture.shape
    for frame in range(frames):
        for k in range(0, width, LANES):
            store(work, 0, 0)
            for lane in range(min(LANES, mask.shape[1] - k)):
                work[0, 0, 0, lane] = mask[frame, k + lane]
            share = load(work, 0)
            for row in range(channels):
                for column in range(channels):
                    a, b = _get(harmonic, row, column, k)
                    c, d = _get(percussive, row, column, k)
                    _put(work, row, column, 0, a + share * (c - a), b + share * (d - b))
                re, im = _get(mixture, frame, row, k)
                _put(work, channels, row, 0, re, im)
            _solve(work)
            for row in range(channels):
                re = im = splat(0)
                for column in range(channels):
                    a, b = _get(percussive, row, column, k)
                    c, d = _get(work, channels, column, 0)
                    re, im = re + a * c - b * d, im + a * d + b * c
                _put(out, frame, row, k, re * share, im * share)
