"""What every factorisation shares: divergences, the update, the stopping rule and the checks."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError, quoted
from streamhpss.parameters import PARAMETERS, is_between

BETAS = {"euclidean": 2, "kl": 1, "is": 0}
# Data are scaled to a mean of one, so these are relative. They keep updates from sticking at
# zero, logarithms finite and products clear of the denormal range.
DATA_FLOOR = 1e-6
FACTOR_FLOOR = 1e-9

# A gradient as (negative part, positive part). Both are non-negative, and the gradient is `positive
# - negative`. A multiplicative update multiplies a factor by `negative / positive`.
Gradient = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Factors:
    """``V ≈ basis @ activations``. ``costs`` holds the cost at each iteration."""

    basis: Floats
    activations: Floats
    costs: Floats

    @property
    def approximation(self) -> Floats:
        return (self.activations.T @ self.basis.T).T


@dataclass(frozen=True, eq=False)
class Layers:
    """``V ≈ harmonic + percussive``, each the product of a basis and its activations."""

    harmonic_basis: Floats
    harmonic_activations: Floats
    drum_basis: Floats
    drum_activations: Floats
    costs: Floats

    @property
    def harmonic(self) -> Floats:
        return (self.harmonic_activations.T @ self.harmonic_basis.T).T

    @property
    def percussive(self) -> Floats:
        return (self.drum_activations.T @ self.drum_basis.T).T

    @property
    def approximation(self) -> Floats:
        return self.harmonic + self.percussive

    @property
    def factors(self) -> Factors:
        """Both layers as one factorisation, the harmonic components first."""
        basis = np.hstack([self.harmonic_basis, self.drum_basis])
        return Factors(
            basis, np.vstack([self.harmonic_activations, self.drum_activations]), self.costs
        )


def beta_of(name: str) -> int:
    return BETAS[str(PARAMETERS["divergence"].parse(name))]


def rank_of(value: object) -> int:
    try:
        return int(PARAMETERS["harmonic_rank"].parse(value))
    except StreamhpssError as error:
        raise StreamhpssError(str(error).replace("harmonic_rank", "a rank")) from None


def number_of(name: str, value: Any, low: float = 0.0, high: float = sys.float_info.max) -> float:
    if not is_between(value, low, high):
        kind = "a finite number that is not negative" if low == 0 else "a number"
        raise StreamhpssError(f"{name} takes {kind}, not {quoted(value)}")
    return float(value)


def cost(data: Floats, model: Floats, beta: int, weights: Floats | None = None) -> float:
    """The β-divergence, summed over all entries."""
    if beta == 2:
        terms = 0.5 * (data - model) ** 2
    else:
        ratio = data / model
        terms = data * np.log(ratio) - data + model if beta == 1 else ratio - np.log(ratio) - 1
    return float((terms if weights is None else weights * terms).sum())


def divergence_gradient(
    data: Floats, model: Floats, beta: int, weights: Floats | None = None
) -> Gradient:
    """The gradient with respect to the model: ``model**(β-1) - data * model**(β-2)``."""
    if beta == 2:
        negative, positive = data, model
    elif beta == 1:
        negative, positive = data / model, np.ones_like(model)
    else:
        positive = 1 / model
        negative = data * positive * positive
    return (negative, positive) if weights is None else (weights * negative, weights * positive)


def divergence(data: ArrayLike, model: ArrayLike, kind: str = "kl") -> float:
    """The ``"euclidean"`` (half the squared error), ``"kl"`` or ``"is"`` divergence."""
    first = matrix("data", data)
    second = matrix("model", model, *first.shape)
    tiny = DATA_FLOOR * (first.mean() or 1.0)
    return cost(np.maximum(first, tiny), np.maximum(second, tiny), beta_of(kind))


def update(factor: Floats, gradient: Gradient, exponent: float = 1.0) -> None:
    """One multiplicative step, in place. A factor that enters the model twice needs exponent ½."""
    negative, positive = gradient
    ratio = negative / np.maximum(positive, 1e-30)
    factor *= ratio if exponent == 1 else ratio**exponent
    np.maximum(factor, FACTOR_FLOOR, out=factor)


def iterate(step: Callable[[], float], iterations: int, tolerance: float) -> Floats:
    """Call ``step``, which updates and returns the cost, until it converges. Returns all costs."""
    iterations = int(PARAMETERS["iterations"].parse(iterations))
    tolerance = float(PARAMETERS["tolerance"].parse(tolerance))
    costs = [step()]
    while len(costs) < iterations:
        costs.append(step())
        if abs(costs[-2] - costs[-1]) < tolerance * abs(costs[-2]):
            break
    return np.array(costs)


def matrix(
    name: str, values: ArrayLike, rows: int | None = None, columns: int | None = None
) -> Floats:
    """``values`` as a checked float matrix."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise StreamhpssError(f"{name} must be a matrix, with rows of one length") from None
    if array.ndim != 2 or array.size == 0 or array.dtype.kind not in "fiub":
        raise StreamhpssError(
            f"{name} must be a matrix of real numbers, not {array.dtype} of shape {array.shape}"
        )
    wanted = (rows or array.shape[0], columns or array.shape[1])
    if array.shape != wanted:
        raise StreamhpssError(f"{name} must have the shape {wanted}, not {array.shape}")
    if not (array.min() >= 0 and np.isfinite(array.max())):
        raise StreamhpssError(f"{name} must be finite and non-negative; pass magnitudes")
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


class Problem:
    """The data, checked and scaled to a mean of one, and the source of initial values."""

    def __init__(self, data: ArrayLike, seed: int, order: Literal["C", "F"] = "C") -> None:
        checked = matrix("the data", data)
        self.scale = float(checked.mean(dtype=np.float64)) or 1.0
        self.data = np.divide(checked, self.scale, order=order)
        np.maximum(self.data, DATA_FLOOR, out=self.data)
        self.bins, self.frames = checked.shape
        # A whole number may come as a float, as a rank may.
        is_whole = isinstance(seed, float) and seed % 1 == 0
        try:
            self._random = np.random.default_rng(int(seed) if is_whole else seed)
        except (TypeError, ValueError):
            raise StreamhpssError(f"seed takes a whole number from 0, not {quoted(seed)}") from None

    def initial(self, name: str, given: ArrayLike | None, rows: int, columns: int | None) -> Floats:
        """A copy of ``given`` or, if that is None, random values whose columns sum to one."""
        if given is not None:
            values = matrix(name, given, rows, columns)
        else:
            values = self._random.uniform(0.1, 1, (rows, columns or 1))
            values /= values.sum(axis=0)
        return np.maximum(values, FACTOR_FLOOR).astype(self.data.dtype)

    def basis(
        self, rank: int | None, given: ArrayLike | None = None, name: str = "basis"
    ) -> Floats:
        if given is None or rank is not None:
            rank = rank_of(rank)
        return self.initial(name, given, self.bins, rank)

    def projective_basis(self, rank: int | None, given: ArrayLike | None = None) -> Floats:
        """A basis scaled so that its projection of the data has the data's sum."""
        basis = self.basis(rank, given)
        projected = basis.sum(axis=0) @ (basis.T @ self.data.sum(axis=1))
        return basis * float(np.sqrt(self.data.size / projected))

    def activations(self, basis: Floats, given: ArrayLike | None = None) -> Floats:
        """Activations that give each frame about its own sum."""
        values = self.initial("activations", given, basis.shape[1], self.frames)
        if given is not None:
            return np.maximum(values / self.scale, FACTOR_FLOOR)
        return values * self.data.sum(axis=0) / basis.sum(axis=0)[:, None]

    def layers(
        self,
        harmonic: tuple[Floats, Floats],
        drums: tuple[Floats, Floats],
        costs: Floats,
        beta: int,
    ) -> Layers:
        """The result from two (basis, activations) pairs, back at the data's own scale."""
        scale = self.scale
        return Layers(
            harmonic[0], harmonic[1] * scale, drums[0], drums[1] * scale, costs * scale**beta
        )
