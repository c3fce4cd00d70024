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
    Halves,
    Layers,
    Problem,
    beta_of,
    cost,
    descend,
    halves,
    matrix,
    update,
)
from streamhpss.parameters import PARAMETERS

# Frames that are worked on at once, so that they and their model stay in the cache.
_TILE = 48


@kernel
def _divide_float32(data: Floats, model: Floats) -> float:
    whole, sums = len(data) - len(data) % LANES, splat(0)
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
    """Turn the model into ``data / model``, and give KL's term ``Σ data log(data / model)``."""
    if data.dtype == np.float32:
        return _divide_float32(data.ravel(), model.ravel())
    return float(np.vdot(data, np.log(np.divide(data, model, out=model))))


class Model:
    """The factors, and their gradients. Everything is held transposed: a frame to a row."""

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
        # Plain KL's `push` is all ones, so its products are sums that need no matrix.
        self._shortcut = beta == 1 and weights is None
        self._bin_sums = self.v.sum(axis=0, dtype=np.float64)
        self._scratch = np.empty((_TILE, self.v.shape[1]), data.dtype)

    def _tiles(self) -> Iterator[tuple[slice, Floats, Callable[[], Floats]]]:
        """Each tile's frames, its ``WᵀV``, and a function for its model under the present H."""
        columns, both = np.ascontiguousarray(self.w.T), np.vstack([self.w, self.d])

        def model(frames: slice, code: Floats) -> Floats:
            weights = np.concatenate([code, self.h[frames]], axis=1)
            return np.matmul(weights, both, out=self._scratch[: len(code)])

        for start in range(0, len(self.v), _TILE):
            frames = slice(start, start + _TILE)
            code = self.v[frames] @ columns
            yield frames, code, partial(model, frames, code)

    def _weights_of(self, frames: slice) -> Floats | None:
        return None if self._weights is None else self._weights[frames]

    def drum_basis_gradient(self) -> Halves:
        gradient = np.zeros((2, *self.d.shape), self.d.dtype)
        for frames, _, model_now in self._tiles():
            pair = halves(self.v[frames], model_now(), self._beta, self._weights_of(frames))
            gradient += [self.h[frames].T @ half for half in pair]
        return gradient[0], gradient[1]

    def sweep(self, sparsity: float, move: bool = True) -> tuple[Halves, Halves, float]:
        """One pass over the data gives both gradients and the cost. With ``move``, H steps too."""
        of_h = np.empty((2, *self.h.shape), self.h.dtype)
        of_w = np.zeros((2, *self.w.shape), self.w.dtype)
        w_columns, d_columns = np.ascontiguousarray(self.w.T), np.ascontiguousarray(self.d.T)
        w_sums, d_sums, total = self.w.sum(axis=1), self.d.sum(axis=1), 0.0
        for frames, code, model_now in self._tiles():
            v, weights, model = self.v[frames], self._weights_of(frames), model_now()
            if self._shortcut:
                of_h[0, frames] = np.divide(v, model, out=model) @ d_columns
                of_h[1, frames] = d_sums
            else:
                of_h[:, frames] = [
                    half @ d_columns for half in halves(v, model, self._beta, weights)
                ]
            of_h[1, frames] *= 1 + sparsity
            if move:
                update(self.h[frames], (of_h[0, frames], of_h[1, frames]))
            model = model_now()
            if self._shortcut:
                total += _divide(v, model)
                needed: tuple[Floats, ...] = (model,)
            else:
                needed = halves(v, model, self._beta, weights)
                total += cost(v, model, self._beta, weights)
            for side, half in zip(of_w, needed, strict=False):
                side += code.T @ half
                side += (half @ w_columns).T @ v
        drum_sum = float(self.h.sum(axis=0, dtype=np.float64) @ d_sums)
        if self._shortcut:
            code_sums = self.w @ self._bin_sums
            of_w[1] = code_sums[:, None] + np.outer(w_sums, self._bin_sums)
            total += float(code_sums @ w_sums + drum_sum - self._bin_sums.sum())
        if self._beta == 1:
            total += sparsity * drum_sum
        return (of_h[0], of_h[1]), (of_w[0], of_w[1]), total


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
    problem, beta = Problem(data, seed, "F"), beta_of(divergence)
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
        update(model.w, gradient, 0.5)
        return total

    costs = descend(step, iterations, tolerance)
    return problem.layers((model.w.T, model.w @ model.v.T), (model.d.T, model.h.T), costs, beta)
