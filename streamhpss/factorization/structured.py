"""Structured projective NMF, ``V ≈ W WᵀV + D H`` (Laroche, Kowalski, Papadopoulos and Richard).

With ``G = Ṽ**(β-1) - V * Ṽ**(β-2)``, the gradients are ``∇W = G VᵀW + V GᵀW``, ``∇D = G Hᵀ`` and
``∇H = DᵀG``. Those printed in the papers' annexes do not agree with finite differences.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.simd import LANES, load, log, splat, store
from streamhpss.errors import StreamhpssError
from streamhpss.factorization.core import (
    Gradient,
    Layers,
    Problem,
    beta_of,
    cost,
    divergence_gradient,
    iterate,
    matrix,
    update,
)
from streamhpss.parameters import PARAMETERS

# Frames are processed in tiles of this many, so that they and their model stay in the cache.
_TILE = 48


@kernel
def _divide_float32(data: Floats, model: Floats) -> float:
    whole = len(data) - len(data) % LANES
    sums = splat(0)
    for at in range(0, whole, LANES):
        ratio = load(data, at) / load(model, at)
        store(model, at, ratio)
        sums += load(data, at) * log(ratio)
    rest = 0.0
    for at in range(whole, len(data)):
        model[at] = data[at] / model[at]
        rest += data[at] * np.log(model[at])
    return simd.total(sums) + rest


def _divide(data: Floats, model: Floats) -> float:
    """Overwrite ``model`` with ``data / model``, and return ``Σ data log(data / model)``."""
    if data.dtype == np.float32:
        return _divide_float32(data.ravel(), model.ravel())
    return float(np.vdot(data, np.log(np.divide(data, model, out=model))))


class Model:
    """The factors and their gradients. All matrices are stored transposed, a frame to a row."""

    def __init__(
        self,
        data: Floats,
        harmonic_basis: Floats,
        drum_basis: Floats,
        activations: Floats,
        beta: int,
        weights: Floats | None = None,
    ) -> None:
        self.v, self.w, self.d, self.h = (
            np.ascontiguousarray(part.T) for part in (data, harmonic_basis, drum_basis, activations)
        )
        self._beta = beta
        self._weights = None if weights is None else np.ascontiguousarray(weights.T, data.dtype)
        # Under unweighted KL the gradient's positive part is all ones, so its products are just
        # sums.
        self._is_plain_kl = beta == 1 and weights is None
        self._bin_sums = self.v.sum(axis=0, dtype=np.float64)
        self._scratch = np.empty((_TILE, self.v.shape[1]), data.dtype)

    def _tiles(self) -> Iterator[tuple[slice, Floats, Callable[[], Floats]]]:
        """Yield each tile's frames, its ``WᵀV``, and a function that computes its model."""
        columns = np.ascontiguousarray(self.w.T)
        both = np.vstack([self.w, self.d])

        def model(frames: slice, projection: Floats) -> Floats:
            weights = np.concatenate([projection, self.h[frames]], axis=1)
            return np.matmul(weights, both, out=self._scratch[: len(projection)])

        for start in range(0, len(self.v), _TILE):
            frames = slice(start, start + _TILE)
            projection = self.v[frames] @ columns
            yield frames, projection, partial(model, frames, projection)

    def _weights_of(self, frames: slice) -> Floats | None:
        return None if self._weights is None else self._weights[frames]

    def drum_basis_gradient(self) -> Gradient:
        gradient = np.zeros((2, *self.d.shape), self.d.dtype)
        for frames, _, current_model in self._tiles():
            pair = divergence_gradient(
                self.v[frames], current_model(), self._beta, self._weights_of(frames)
            )
            gradient += [self.h[frames].T @ side for side in pair]
        return gradient[0], gradient[1]

    def sweep(self, sparsity: float, update_h: bool = True) -> tuple[Gradient, Gradient, float]:
        """The gradients of H and W, and the cost, from one pass over the data.

        With ``update_h``, each tile of H is updated before it adds to W's gradient and to the cost.
        """
        h_gradient = np.empty((2, *self.h.shape), self.h.dtype)
        w_gradient = np.zeros((2, *self.w.shape), self.w.dtype)
        w_columns = np.ascontiguousarray(self.w.T)
        d_columns = np.ascontiguousarray(self.d.T)
        w_sums = self.w.sum(axis=1)
        d_sums = self.d.sum(axis=1)
        total = 0.0
        for frames, projection, current_model in self._tiles():
            v = self.v[frames]
            weights = self._weights_of(frames)
            model = current_model()
            if self._is_plain_kl:
                h_gradient[0, frames] = np.divide(v, model, out=model) @ d_columns
                h_gradient[1, frames] = d_sums
            else:
                h_gradient[:, frames] = [
                    side @ d_columns for side in divergence_gradient(v, model, self._beta, weights)
                ]
            h_gradient[1, frames] *= 1 + sparsity
            if update_h:
                update(self.h[frames], (h_gradient[0, frames], h_gradient[1, frames]))
            model = current_model()
            if self._is_plain_kl:
                total += _divide(v, model)
                model_gradient: tuple[Floats, ...] = (model,)
            else:
                model_gradient = divergence_gradient(v, model, self._beta, weights)
                total += cost(v, model, self._beta, weights)
            for w_side, side in zip(w_gradient, model_gradient, strict=False):
                w_side += projection.T @ side
                w_side += (side @ w_columns).T @ v
        drum_sum = float(self.h.sum(axis=0, dtype=np.float64) @ d_sums)
        if self._is_plain_kl:
            projection_sums = self.w @ self._bin_sums
            w_gradient[1] = projection_sums[:, None] + np.outer(w_sums, self._bin_sums)
            total += float(projection_sums @ w_sums + drum_sum - self._bin_sums.sum())
        if self._beta == 1:
            total += sparsity * drum_sum
        return (h_gradient[0], h_gradient[1]), (w_gradient[0], w_gradient[1]), total


def spnmf(
    data: ArrayLike,
    harmonic_rank: int | None = None,
    drum_rank: int | None = None,
    *,
    dictionary: ArrayLike | None = None,
    divergence: str = "kl",
    harmonic_basis: ArrayLike | None = None,
    drum_activations: ArrayLike | None = None,
    sparsity: float = 0.0,
    adapt: float = 0.0,
    weights: ArrayLike | None = None,
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Layers:
    """``V ≈ W WᵀV + D H``: a projective layer for tones and a plain one for drums.

    With ``drum_rank``, D is learned (the paper's Algorithm 1). With a (bins, rank) ``dictionary``
    it is fixed (Algorithm 2), unless ``adapt``, from 0 to 1, lets that share of it be learned.
    ``harmonic_basis`` and ``drum_activations`` replace the random start. ``sparsity`` divides each
    step of H by ``1 + sparsity``; for KL that is an L1 penalty, which the costs then include.
    ``weights`` are as in `nmf`.
    """
    if (dictionary is None) == (drum_rank is None):
        raise StreamhpssError("spnmf takes either drum_rank or dictionary")
    problem = Problem(data, seed, "F")
    beta = beta_of(divergence)
    sparsity = float(PARAMETERS["sparsity"].parse(sparsity))
    adapt = 1.0 if dictionary is None else float(PARAMETERS["adapt"].parse(adapt))
    w = problem.projective_basis(harmonic_rank, harmonic_basis)
    d = problem.basis(drum_rank, dictionary, "dictionary")
    checked = None if weights is None else matrix("weights", weights, *problem.data.shape)
    model = Model(problem.data, w, d, problem.activations(d, drum_activations), beta, checked)
    original = model.d.copy()

    def step() -> float:
        if adapt:
            update(model.d, model.drum_basis_gradient())
            growth = model.d.sum(axis=1) / original.sum(axis=1)
            model.d = adapt * model.d / growth[:, None] + (1 - adapt) * original
            model.h *= growth
        _, gradient, total = model.sweep(sparsity)
        update(model.w, gradient, exponent=0.5)
        return total

    costs = iterate(step, iterations, tolerance)
    return problem.layers((model.w.T, model.w @ model.v.T), (model.d.T, model.h.T), costs, beta)
