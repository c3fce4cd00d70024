"""The two factorisations that the SPNMF papers measure themselves against."""

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.factorization.core import (
    Halves,
    Layers,
    Problem,
    beta_of,
    cost,
    descend,
    halves,
    matrix,
    update,
)
from streamhpss.factorization.plain import activation_gradient, basis_gradient


def _weight(name: str, value: float) -> float:
    if not 0 <= value < np.inf:
        raise StreamhpssError(f"{name} must be finite and not negative, not {value!r}")
    return value


def nmpcf(
    data: ArrayLike,
    drum_data: ArrayLike,
    harmonic_rank: int,
    drum_rank: int,
    *,
    drum_weight: float = 1.0,
    divergence: str = "kl",
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Layers:
    """Partial co-factorisation: ``V ≈ W A + D H`` and ``Y ≈ D B``, sharing D (Kim et al. 2011).

    Y, ``drum_data``, is a spectrogram of drums alone. It is brought to the data's mean, and
    counts ``drum_weight`` times as much as the data, however few its frames.
    """
    problem, beta = Problem(data, seed), beta_of(divergence)
    solo = Problem(matrix("drum_data", drum_data, problem.bins).astype(problem.data.dtype), seed)
    v, y = problem.data, solo.data
    weight = _weight("drum_weight", drum_weight) * problem.frames / solo.frames
    basis = np.hstack([problem.basis(harmonic_rank), problem.basis(drum_rank)])
    w, d = basis[:, :harmonic_rank], basis[:, harmonic_rank:]
    h, b = problem.activations(basis), solo.activations(d)
    model = basis @ h

    def step() -> float:
        nonlocal model
        update(h, activation_gradient(halves(v, model, beta), basis))
        update(b, activation_gradient(halves(y, d @ b, beta), d))
        gradient = basis_gradient(halves(v, basis @ h, beta), h)
        for half, extra in zip(gradient, basis_gradient(halves(y, d @ b, beta), b), strict=True):
            half[:, harmonic_rank:] += weight * extra
        update(basis, gradient)
        model = basis @ h
        return cost(v, model, beta) + weight * cost(y, d @ b, beta)

    costs = descend(step, iterations, tolerance)
    return problem.layers((w, h[:harmonic_rank]), (d, h[harmonic_rank:]), costs, beta)


def roughness(rows: Floats) -> tuple[float, Halves]:
    """Squared steps along each row over its mean square, summed; and the gradient."""
    length, energy = rows.shape[1], (rows**2).sum(axis=1, keepdims=True)
    steps = (np.diff(rows) ** 2).sum(axis=1, keepdims=True)
    edged = np.pad(rows, ((0, 0), (1, 1)), "edge")
    pull = 2 * length * (edged[:, :-2] + edged[:, 2:] + rows * steps / energy) / energy
    return float((length * steps / energy).sum()), (pull, 4 * length * rows / energy)


def density(rows: Floats) -> tuple[float, Halves]:
    """Each row's sum over its root mean square, summed; and the gradient."""
    length, sums = rows.shape[1], rows.sum(axis=1, keepdims=True)
    spread = np.sqrt((rows**2).mean(axis=1, keepdims=True))
    pull = rows / spread * (sums / spread) / (length * spread)
    return float((sums / spread).sum()), (pull, np.broadcast_to(1 / spread, rows.shape))


def conmf(
    data: ArrayLike,
    harmonic_rank: int,
    drum_rank: int,
    *,
    smoothness: float = 0.2,
    sparseness: float = 0.1,
    divergence: str = "kl",
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Layers:
    """Constrained NMF (Canadas-Quesada et al. 2014): drums are smooth in frequency and sparse in
    time, and the rest is the reverse. The costs include the four weighted penalties."""
    problem, beta = Problem(data, seed), beta_of(divergence)
    v, basis = problem.data, np.hstack([problem.basis(harmonic_rank), problem.basis(drum_rank)])
    h, tones, drums = problem.activations(basis), slice(harmonic_rank), slice(harmonic_rank, None)
    smooth = roughness, _weight("smoothness", smoothness)
    sparse = density, _weight("sparseness", sparseness)

    def constrained_update(rows: Floats, gradient: Halves, rules: list) -> float:
        total = 0.0
        for part, (penalty, weight) in rules:
            value, extras = penalty(rows[part])
            scale = weight * v.size / rows[part].size
            for half, extra in zip(gradient, extras, strict=True):
                half[part] += scale * extra
            total += scale * value
        update(rows, gradient)
        return total

    def step() -> float:
        gradient = activation_gradient(halves(v, basis @ h, beta), basis)
        total = constrained_update(h, gradient, [(tones, smooth), (drums, sparse)])
        pull, push = basis_gradient(halves(v, basis @ h, beta), h)
        total += constrained_update(basis.T, (pull.T, push.T), [(tones, sparse), (drums, smooth)])
        return total + cost(v, basis @ h, beta)

    costs = descend(step, iterations, tolerance)
    return problem.layers((basis[:, tones], h[tones]), (basis[:, drums], h[drums]), costs, beta)
