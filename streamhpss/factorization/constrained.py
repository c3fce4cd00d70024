"""Constrained NMF, with penalties on roughness and density."""

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.factorization.core import (
    Gradient,
    Layers,
    Problem,
    beta_of,
    cost,
    divergence_gradient,
    iterate,
    number_of,
    rank_of,
    update,
)
from streamhpss.factorization.plain import activation_gradient, basis_gradient


def roughness(rows: Floats) -> tuple[float, Gradient]:
    """The smoothness penalty and its gradient.

    For each row it is the sum of the squared differences over the mean square.
    """
    length = rows.shape[1]
    energy = (rows**2).sum(axis=1, keepdims=True)
    differences = (np.diff(rows) ** 2).sum(axis=1, keepdims=True)
    edged = np.pad(rows, ((0, 0), (1, 1)), "edge")
    negative = 2 * length * (edged[:, :-2] + edged[:, 2:] + rows * differences / energy) / energy
    return float((length * differences / energy).sum()), (negative, 4 * length * rows / energy)


def density(rows: Floats) -> tuple[float, Gradient]:
    """The sparseness penalty and its gradient. For each row it is the sum over the RMS."""
    length = rows.shape[1]
    sums = rows.sum(axis=1, keepdims=True)
    rms = np.sqrt((rows**2).mean(axis=1, keepdims=True))
    negative = rows / rms * (sums / rms) / (length * rms)
    return float((sums / rms).sum()), (negative, np.broadcast_to(1 / rms, rows.shape))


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
    """Constrained NMF, ``V ≈ W A + D H`` (Canadas-Quesada et al. 2014).

    Penalties make the drums smooth in frequency and sparse in time, and the rest the reverse.
    ``smoothness`` and ``sparseness`` are their weights, and the costs include them.
    """
    harmonic_rank = rank_of(harmonic_rank)
    drum_rank = rank_of(drum_rank)
    problem = Problem(data, seed)
    beta = beta_of(divergence)
    v = problem.data
    basis = np.hstack([problem.basis(harmonic_rank), problem.basis(drum_rank)])
    h = problem.activations(basis)
    tones = slice(harmonic_rank)
    drums = slice(harmonic_rank, None)
    smooth = roughness, number_of("smoothness", smoothness)
    sparse = density, number_of("sparseness", sparseness)

    def constrained_update(rows: Floats, gradient: Gradient, penalties: list) -> float:
        total = 0.0
        for part, (penalty, weight) in penalties:
            value, extras = penalty(rows[part])
            scale = weight * v.size / rows[part].size
            for side, extra in zip(gradient, extras, strict=True):
                side[part] += scale * extra
            total += scale * value
        update(rows, gradient)
        return total

    def step() -> float:
        gradient = activation_gradient(divergence_gradient(v, basis @ h, beta), basis)
        total = constrained_update(h, gradient, [(tones, smooth), (drums, sparse)])
        negative, positive = basis_gradient(divergence_gradient(v, basis @ h, beta), h)
        total += constrained_update(
            basis.T, (negative.T, positive.T), [(tones, sparse), (drums, smooth)]
        )
        return total + cost(v, basis @ h, beta)

    costs = iterate(step, iterations, tolerance)
    return problem.layers((basis[:, tones], h[tones]), (basis[:, drums], h[drums]), costs, beta)
