"""Weighted NMF, which discounts bins where partials cancel (Ewert, Plumbley and Sandler 2014)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError, quoted
from streamhpss.factorization.core import Factors, matrix, number_of
from streamhpss.factorization.plain import nmf

_MIN_DOMINANCE = 1e-3


def cancellation_weights(
    data: ArrayLike,
    fit: Factors,
    *,
    shortfall: float = 0.0,
    floor_db: float = -40.0,
    exponent: float = 1.5,
) -> Floats:
    """Weights from 0 to 1, shaped like the data, that are low where partials seem to cancel.

    That is where several components of ``fit`` overlap and their sum exceeds the data. The keywords
    are the paper's b₁, b₂ and C: by how much the model must exceed the data, how far below their
    peak the data still count, and how sharply overlap lowers a weight.
    """
    if not isinstance(fit, Factors):
        raise StreamhpssError(f"fit takes the Factors that nmf gives, not {quoted(fit)}")
    shortfall = number_of("shortfall", shortfall, -math.inf, math.inf)
    floor_db = number_of("floor_db", floor_db, -math.inf, 1000)
    exponent = number_of("exponent", exponent, -math.inf, math.inf)
    model = fit.approximation
    v = matrix("the data", data, *model.shape)
    largest = np.zeros_like(model)
    for template, activation in zip(fit.basis.T, fit.activations, strict=True):
        np.maximum(largest, np.outer(activation, template).T, out=largest)
    dominance = np.clip(2 * largest / np.maximum(model, 1e-30) - 1, _MIN_DOMINANCE, 1)
    may_cancel = (model - v >= shortfall) & (v >= v.max() * 10 ** (floor_db / 20))
    return np.where(may_cancel, dominance**exponent, 1)


def weighted_nmf(
    data: ArrayLike, fit: Factors, *, iterations: int = 200, tolerance: float = 1e-4
) -> Factors:
    """Refine ``fit`` by KL-NMF under its own `cancellation_weights`."""
    weights = cancellation_weights(data, fit)
    return nmf(
        data,
        basis=fit.basis,
        activations=fit.activations,
        weights=weights,
        iterations=iterations,
        tolerance=tolerance,
    )
