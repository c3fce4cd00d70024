"""Every gradient against finite differences of the cost as the papers write it."""

import numpy as np
import pytest

from streamhpss.factorization import constrained, plain, structured_2015
from streamhpss.factorization.core import divergence_gradient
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


def assert_is_gradient(gradient, function, point):
    expected = np.zeros_like(point)
    for index in np.ndindex(point.shape):
        step = np.zeros_like(point)
        step[index] = 1e-6
        expected[index] = (function(point + step) - function(point - step)) / 2e-6
    negative, positive = gradient
    assert min(negative.min(), positive.min()) >= 0
    np.testing.assert_allclose(positive - negative, expected, rtol=1e-4, atol=1e-5)


def transposed(pair):
    return [side.T for side in pair]


@every_beta
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_the_gradients_of_spnmf_match_finite_differences(beta, weights):
    def total(w=W, d=D, h=H):
        return cost(w @ w.T @ V + d @ h, beta, 1 if weights is None else weights)

    model = Model(V, W, D, H, beta, weights)
    h_gradient, w_gradient, value = model.sweep(0, update_h=False)
    assert value == pytest.approx(total())
    assert_is_gradient(transposed(h_gradient), lambda h: total(h=h), H)
    assert_is_gradient(transposed(w_gradient), lambda w: total(w=w), W)
    assert_is_gradient(transposed(model.drum_basis_gradient()), lambda d: total(d=d), D)


def test_sparsity_under_kl_is_a_penalty_on_the_drums_sum():
    h_gradient, _, _ = Model(V, W, D, H, 1).sweep(0.3, update_h=False)
    assert_is_gradient(
        transposed(h_gradient), lambda h: cost(W @ W.T @ V + D @ h, 1) + 0.3 * np.sum(D @ h), H
    )


@every_beta
def test_the_gradients_of_weighted_nmf_and_pnmf_match_finite_differences(beta):
    model_gradient = divergence_gradient(V, D @ H, beta, WEIGHTS)
    assert_is_gradient(
        plain.basis_gradient(model_gradient, H), lambda d: cost(d @ H, beta, WEIGHTS), D
    )
    assert_is_gradient(
        plain.activation_gradient(model_gradient, D), lambda h: cost(D @ h, beta, WEIGHTS), H
    )
    model_gradient = divergence_gradient(V, W @ W.T @ V, beta)
    assert_is_gradient(
        plain.projective_gradient(model_gradient, V, W), lambda w: cost(w @ w.T @ V, beta), W
    )


def test_the_gradients_of_the_2015_model_match_finite_differences():
    def total(w=W, drums=D @ H):
        return np.sum((V - w @ w.T @ (V - drums) - drums) ** 2) / 2

    assert_is_gradient(structured_2015.harmonic_gradient(V, W, D @ H), lambda w: total(w=w), W)
    assert_is_gradient(
        structured_2015.drum_gradient(V, W, D @ H), lambda drums: total(drums=drums), D @ H
    )


@pytest.mark.parametrize("penalty", [constrained.roughness, constrained.density])
def test_the_gradients_of_the_penalties_match_finite_differences(penalty):
    assert_is_gradient(penalty(H)[1], lambda h: penalty(h)[0], H)
