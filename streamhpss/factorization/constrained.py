"""Constrained NMF, with penalties on roughness and density."""

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.factorization.core import (
    Halves,
    Layers,
    Problem,
    beta_of,
    cost,
    descend,
    halves,
    number_of,
    rank_of,
    update,
)
from streamhpss.factorization.plain import activation_gradient, basis_gradient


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
    harmonic_rank, drum_rank = rank_of(harmonic_rank), rank_of(drum_rank)
    problem, beta = Problem(data, seed), beta_of(divergence)
    v, basis = problem.data, np.hstack([problem.basis(harmonic_rank), problem.basis(drum_rank)])
    h, tones, drums = problem.activations(basis), slice(harmonic_rank), slice(harmonic_rank, None)
    smooth = roughness, number_of("smoothness", smoothness)
    sparse = density, number_of("sparseness", sparseness)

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
