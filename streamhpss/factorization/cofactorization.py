"""Non-negative matrix partial co-factorisation, NMPCF."""

from numpy.typing import ArrayLike

from streamhpss.factorization.core import (
    Layers,
    Problem,
    beta_of,
    cost,
    divergence_gradient,
    iterate,
    matrix,
    number_of,
    rank_of,
    update,
)
from streamhpss.factorization.plain import activation_gradient, basis_gradient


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

    Y, ``drum_data``, is a (bins, any frames) spectrogram of drums alone. It is scaled to the data's
    mean, and its cost counts ``drum_weight`` times as much as the data's, however few its frames.
    """
    harmonic_rank = rank_of(harmonic_rank)
    drum_rank = rank_of(drum_rank)
    problem = Problem(data, seed)
    beta = beta_of(divergence)
    drum_problem = Problem(
        matrix("drum_data", drum_data, problem.bins).astype(problem.data.dtype), seed
    )
    v, y = problem.data, drum_problem.data
    weight = number_of("drum_weight", drum_weight) * problem.frames / drum_problem.frames
    # The basis has its own random generator. Otherwise the activations' start would depend on how
    # many empty bins a high sample rate adds.
    basis = Problem(v[:, :1], seed).initial("basis", None, problem.bins, harmonic_rank + drum_rank)
    w, d = basis[:, :harmonic_rank], basis[:, harmonic_rank:]
    h = problem.activations(basis)
    b = drum_problem.activations(d)
    model = basis @ h

    def step() -> float:
        nonlocal model
        update(h, activation_gradient(divergence_gradient(v, model, beta), basis))
        update(b, activation_gradient(divergence_gradient(y, d @ b, beta), d))
        gradient = basis_gradient(divergence_gradient(v, basis @ h, beta), h)
        for side, extra in zip(
            gradient, basis_gradient(divergence_gradient(y, d @ b, beta), b), strict=True
        ):
            side[:, harmonic_rank:] += weight * extra
        update(basis, gradient)
        model = basis @ h
        return cost(v, model, beta) + weight * cost(y, d @ b, beta)

    costs = iterate(step, iterations, tolerance)
    return problem.layers((w, h[:harmonic_rank]), (d, h[harmonic_rank:]), costs, beta)
