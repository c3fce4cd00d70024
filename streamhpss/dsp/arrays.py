"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Real values: float32, unless a docstring allows float64.
Floats = NDArray[np.floating[Any]]
# complex64, shaped (frames, channels, bins) unless a docstring says otherwise.
Spectra = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]


def for_kernels(array: NDArray[Any], dtype: Any = None) -> NDArray[Any]:
    """The array as kernels take it: contiguous, aligned and writable.

    Any other array is copied, since each layout would need its own compiled kernel.
    """
    return np.require(array, dtype, ["C", "A", "W"])
