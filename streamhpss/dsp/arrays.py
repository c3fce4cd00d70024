"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

# Real values: float32, unless a docstring allows float64.
Floats = NDArray[Any]
# complex64, shaped (frames, channels, bins) unless a docstring says otherwise.
Spectra = NDArray[Any]
Integers = NDArray[Any]
