"""The NMF family on plain matrices.

Every function takes a non-negative matrix V, which for a spectrogram is (bins, frames). It
minimises a divergence by multiplicative updates from a seeded random start. It stops after
``iterations`` updates, or once an update changes the cost by less than the fraction ``tolerance``.
float32 stays float32.

>>> import numpy as np
>>> fit = nmf(np.outer([1.0, 2.0], [3.0, 1.0, 2.0]), 1)
>>> fit.approximation.round(3).tolist()
[[3.0, 1.0, 2.0], [6.0, 2.0, 4.0]]
"""

from streamhpss.factorization.cofactorization import nmpcf
from streamhpss.factorization.constrained import conmf
from streamhpss.factorization.core import Factors, Layers, divergence
from streamhpss.factorization.plain import nmf, onmf, pnmf
from streamhpss.factorization.structured import spnmf
from streamhpss.factorization.structured_2015 import spnmf_2015
from streamhpss.factorization.weighted import cancellation_weights, weighted_nmf

__all__ = [
    "Factors",
    "Layers",
    "cancellation_weights",
    "conmf",
    "divergence",
    "nmf",
    "nmpcf",
    "onmf",
    "pnmf",
    "spnmf",
    "spnmf_2015",
    "weighted_nmf",
]
