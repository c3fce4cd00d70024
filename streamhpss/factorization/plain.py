"""Factorisations with one layer: NMF, projective NMF and orthogonal NMF."""

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.factorization.core import (
    Factors,
    Gradient,
    Problem,
    beta_of,
    cost,
    divergence_gradient,
    iterate,
    matrix,
    update,
)


def basis_gradient(model_gradient: Gradient, activations: Floats) -> Gradient:
    negative, positive = model_gradient
    return negative @ activations.T, positive @ activations.T


def activation_gradient(model_gradient: Gradient, basis: Floats) -> Gradient:
    negative, positive = model_gradient
    return basis.T @ negative, basis.T @ positive


def projective_gradient(model_gradient: Gradient, data: Floats, basis: Floats) -> Gradient:
    """``∇W = G VᵀW + V GᵀW`` for a term ``W WᵀV``, without forming ``W Wᵀ``."""
    projected = data.T @ basis
    negative, positive = (side @ projected + data @ (side.T @ basis) for side in model_gradient)
    return negative, positive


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
    problem = Problem(data, seed)
    beta = beta_of(divergence)
    v = problem.data
    w = problem.basis(rank, basis)
    h = problem.activations(w, activations)
    weights = None if weights is None else matrix("weights", weights, *v.shape).astype(v.dtype)
    model = w @ h

    def step() -> float:
        nonlocal model
        update(h, activation_gradient(divergence_gradient(v, model, beta, weights), w))
        if not fixed_basis:
            update(w, basis_gradient(divergence_gradient(v, w @ h, beta, weights), h))
        model = w @ h
        return cost(v, model, beta, weights)

    costs = iterate(step, iterations, tolerance)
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

    From a random start the cost first crosses a plateau, where a large ``tolerance`` stops early.
    """
    problem = Problem(data, seed)
    beta = beta_of(divergence)
    v = problem.data
    w = problem.projective_basis(rank, basis)
    model = w @ (w.T @ v)

    def step() -> float:
        nonlocal model
        update(w, projective_gradient(divergence_gradient(v, model, beta), v, w), exponent=0.5)
        model = w @ (w.T @ v)
        return cost(v, model, beta)

    costs = iterate(step, iterations, tolerance)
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
    v = problem.data
    w = problem.projective_basis(rank)
    h = problem.activations(w)

    def step() -> float:
        update(h, (w.T @ v, (w.T @ w) @ h))
        # The gradient along the manifold of orthogonal matrices.
        negative = v @ h.T
        update(w, (negative, w @ (negative.T @ w)), exponent=0.5)
        return cost(v, w @ h, beta=2)

    costs = iterate(step, iterations, tolerance)
    lengths = np.linalg.norm(w, axis=0)
    return Factors(w / lengths, h * lengths[:, None] * problem.scale, costs * problem.scale**2)
