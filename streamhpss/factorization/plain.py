"""Factorisations with one layer: NMF and its projective and orthogonal kin."""

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.factorization.core import (
    Factors,
    Halves,
    Problem,
    beta_of,
    cost,
    descend,
    halves,
    matrix,
    update,
)


def basis_gradient(model_gradient: Halves, activations: Floats) -> Halves:
    pull, push = model_gradient
    return pull @ activations.T, push @ activations.T


def activation_gradient(model_gradient: Halves, basis: Floats) -> Halves:
    pull, push = model_gradient
    return basis.T @ pull, basis.T @ push


def projective_gradient(model_gradient: Halves, data: Floats, basis: Floats) -> Halves:
    """``∇W = G VᵀW + V GᵀW`` for a term ``W WᵀV``, without forming ``W Wᵀ``."""
    projected = data.T @ basis
    pull, push = (half @ projected + data @ (half.T @ basis) for half in model_gradient)
    return pull, push


def nmf(
    data: ArrayLike,
    rank: int | None = None,
    *,
    divergence: str = "kl",
    basis: ArrayLike | None = None,
    activations: ArrayLike | None = None,
    fixed_basis: bool = False,
    weights: ArrayLike | None = None,
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Factors:
    """``V ≈ W H`` (Lee and Seung 2000).

    ``basis`` and ``activations`` replace the random start, and ``fixed_basis`` keeps the basis as
    it is. ``weights``, shaped like the data, scale each entry's part in the cost.
    """
    problem, beta = Problem(data, seed), beta_of(divergence)
    v, w = problem.data, problem.basis(rank, basis)
    h = problem.activations(w, activations)
    weights = None if weights is None else matrix("weights", weights, *v.shape).astype(v.dtype)
    model = w @ h

    def step() -> float:
        nonlocal model
        update(h, activation_gradient(halves(v, model, beta, weights), w))
        if not fixed_basis:
            update(w, basis_gradient(halves(v, w @ h, beta, weights), h))
        model = w @ h
        return cost(v, model, beta, weights)

    costs = descend(step, iterations, tolerance)
    return Factors(w, h * problem.scale, costs * problem.scale**beta)


def pnmf(
    data: ArrayLike,
    rank: int | None = None,
    *,
    divergence: str = "kl",
    basis: ArrayLike | None = None,
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Factors:
    """Projective NMF, ``V ≈ W WᵀV`` (Yuan and Oja 2005). ``basis`` replaces the random start.

    From a random start the cost first crosses a plateau, on which a loose ``tolerance`` stops.
    """
    problem, beta = Problem(data, seed), beta_of(divergence)
    v, w = problem.data, problem.projective_basis(rank, basis)
    model = w @ (w.T @ v)

    def step() -> float:
        nonlocal model
        update(w, projective_gradient(halves(v, model, beta), v, w), 0.5)
        model = w @ (w.T @ v)
        return cost(v, model, beta)

    costs = descend(step, iterations, tolerance)
    return Factors(w, w.T @ v * problem.scale, costs * problem.scale**beta)


def onmf(
    data: ArrayLike,
    rank: int | None = None,
    *,
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Factors:
    """Orthogonal NMF: Euclidean ``V ≈ W H`` with ``WᵀW ≈ I`` (Choi 2008).

    W's columns have unit length. They become orthogonal only as far as the rows of H differ.
    """
    problem = Problem(data, seed)
    v, w = problem.data, problem.projective_basis(rank)
    h = problem.activations(w)

    def step() -> float:
        update(h, (w.T @ v, (w.T @ w) @ h))
        # The gradient along the manifold of orthogonal matrices.
        pull = v @ h.T
        update(w, (pull, w @ (pull.T @ w)), 0.5)
        return cost(v, w @ h, 2)

    costs = descend(step, iterations, tolerance)
    lengths = np.linalg.norm(w, axis=0)
    return Factors(w / lengths, h * lengths[:, None] * problem.scale, costs * problem.scale**2)
