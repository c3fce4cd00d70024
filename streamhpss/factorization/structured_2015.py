"""The first SPNMF (Laroche et al. 2015), whose projective layer models the data less the drums."""

from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.factorization.core import Gradient, Layers, Problem, cost, iterate, update
from streamhpss.factorization.plain import activation_gradient, basis_gradient, projective_gradient


def _error_gradient(v: Floats, w: Floats, drums: Floats) -> Gradient:
    """``G = Ṽ - V`` as a difference of non-negative terms."""
    return v + w @ (w.T @ drums), drums + w @ (w.T @ v)


def harmonic_gradient(v: Floats, w: Floats, drums: Floats) -> Gradient:
    """``∇W = G RᵀW + R GᵀW``, with ``R = V - DH``."""
    error = _error_gradient(v, w, drums)
    with_data = projective_gradient(error, v, w)
    with_drums = projective_gradient(error, drums, w)
    return with_data[0] + with_drums[1], with_data[1] + with_drums[0]


def drum_gradient(v: Floats, w: Floats, drums: Floats) -> Gradient:
    """The gradient with respect to ``DH``: ``G - W WᵀG``."""
    negative, positive = _error_gradient(v, w, drums)
    return negative + w @ (w.T @ positive), positive + w @ (w.T @ negative)


def spnmf_2015(
    data: ArrayLike,
    harmonic_rank: int,
    drum_rank: int,
    *,
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Layers:
    """``V ≈ W Wᵀ(V - DH) + DH``.

    It is Euclidean only, as in the paper: the harmonic activations ``Wᵀ(V - DH)`` can be negative,
    where the other divergences have no value.
    """
    problem = Problem(data, seed)
    v, w, d = problem.data, problem.projective_basis(harmonic_rank), problem.basis(drum_rank)
    # The drums start quiet, or their free components take the strongest tones first.
    h = problem.activations(d) / 50

    def step() -> float:
        update(w, harmonic_gradient(v, w, d @ h))
        update(d, basis_gradient(drum_gradient(v, w, d @ h), h))
        update(h, activation_gradient(drum_gradient(v, w, d @ h), d))
        return cost(v, w @ (w.T @ (v - d @ h)) + d @ h, beta=2)

    costs = iterate(step, iterations, tolerance)
    return problem.layers((w, w.T @ (v - d @ h)), (d, h), costs, beta=2)
