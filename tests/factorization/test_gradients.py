"""Every gradient against finite differences of the cost as the papers write it."""

import numpy as np
import pytest

from streamhpss.factorization import constrained, plain, structured_2015
from streamhpss.factorization.core import halves
from streamhpss.factorization.structured import Model

random = np.random.default_rng(0)
V, W, D, H, WEIGHTS = (
    random.uniform(0.2, 1, shape) for shape in ((7, 70), (7, 2), (7, 3), (3, 70), (7, 70))
)
every_beta = pytest.mark.parametrize("beta", [2, 1, 0])


def cost(model, beta, weights=1):
    ratio = V / model
    terms = (
        (V - model) ** 2 / 2
        if beta == 2
        else V * np.log(ratio) - V + model
        if beta
        else ratio - np.log(ratio) - 1
    )
    return np.sum(weights * terms)


def check(gradient, function, point):
    expected = np.zeros_like(point)
    for index in np.ndindex(point.shape):
        step = np.zeros_like(point)
        step[index] = 1e-6
        expected[index] = (function(point + step) - function(point - step)) / 2e-6
    pull, push = gradient
    assert min(pull.min(), push.min()) >= 0
    np.testing.assert_allclose(push - pull, expected, rtol=1e-4, atol=1e-5)


def transposed(pair):
    return [half.T for half in pair]


@every_beta
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_spnmf(beta, weights):
    def total(w=W, d=D, h=H):
        return cost(w @ w.T @ V + d @ h, beta, 1 if weights is None else weights)

    model = Model(V, W, D, H, beta, weights)
    of_h, of_w, value = model.sweep(0, move=False)
    assert value == pytest.approx(total())
    check(transposed(of_h), lambda h: total(h=h), H)
    check(transposed(of_w), lambda w: total(w=w), W)
    check(transposed(model.drum_basis_gradient()), lambda d: total(d=d), D)


def test_sparsity_under_kl_is_a_penalty_on_the_drums_sum():
    of_h, _, _ = Model(V, W, D, H, 1).sweep(0.3, move=False)
    check(transposed(of_h), lambda h: cost(W @ W.T @ V + D @ h, 1) + 0.3 * np.sum(D @ h), H)


@every_beta
def test_weighted_nmf_and_pnmf(beta):
    slope = halves(V, D @ H, beta, WEIGHTS)
    check(plain.basis_gradient(slope, H), lambda d: cost(d @ H, beta, WEIGHTS), D)
    check(plain.activation_gradient(slope, D), lambda h: cost(D @ h, beta, WEIGHTS), H)
    slope = halves(V, W @ W.T @ V, beta)
    check(plain.projective_gradient(slope, V, W), lambda w: cost(w @ w.T @ V, beta), W)


def test_the_2015_model():
    def total(w=W, drums=D @ H):
        return np.sum((V - w @ w.T @ (V - drums) - drums) ** 2) / 2

    check(structured_2015.harmonic_gradient(V, W, D @ H), lambda w: total(w=w), W)
    check(structured_2015.drum_gradient(V, W, D @ H), lambda drums: total(drums=drums), D @ H)


@pytest.mark.parametrize("penalty", [constrained.roughness, constrained.density])
def test_the_constraints(penalty):
    check(penalty(H)[1], lambda h: penalty(h)[0], H)
