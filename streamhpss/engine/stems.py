"""`Stems`, the result of a separation, and the check of the audio that goes in."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.parameters import MAX_CHANNELS
from streamhpss.stem_table import STEMS


@dataclass(frozen=True, eq=False)
class Stems:
    """Arrays shaped like the input, which sum to it.

    Attributes
    ----------
    harmonic : array
        All but the drums.
    percussive : array
        The drums.
    residual : array or None
        What is clearly neither. It is None unless ``margin > 1``.
    """

    harmonic: Floats
    percussive: Floats
    residual: Floats | None = None


def from_rows(names: Iterable[str], rows: Iterable[Floats]) -> Stems:
    """The stems, given their names and their audio in the same order."""
    return Stems(**dict(zip(names, rows, strict=True)))


def named(stems: Stems) -> dict[str, Floats]:
    """The stems that are present, by name, in the order of their table."""
    return {name: audio for name in STEMS if (audio := getattr(stems, name)) is not None}


def as_frames(audio: ArrayLike, channels: int | None = None) -> tuple[Floats, tuple[int, ...]]:
    """Check audio, and return it as float (frames, channels) with the shape that it came in.

    float64 stays float64. Any other type becomes float32, without scaling.
    """
    try:
        array = np.asarray(audio)
    except ValueError:
        raise StreamhpssError("audio must be an array with rows of one length") from None
    if array.dtype.kind not in "fiu":
        raise StreamhpssError(f"audio must be an array of real numbers, not of {array.dtype}")
    shape = array.shape
    if array.ndim not in (1, 2) or shape[1:] == (0,):
        raise StreamhpssError(
            f"audio must have the shape (frames,) or (frames, channels), not {shape}"
        )
    frames = array if array.ndim == 2 else array[:, None]
    found = frames.shape[1]
    if found != channels and (channels or found > MAX_CHANNELS):
        wanted = f"the processor has {channels}" if channels else f"the limit is {MAX_CHANNELS}"
        swapped = array.ndim == 2 and (shape[0] == channels if channels else shape[0] < found)
        raise StreamhpssError(
            f"audio of shape {shape} has {found} channel{'' if found == 1 else 's'} and {wanted}; "
            + ("transpose it to (frames, channels)" if swapped else "pass (frames, channels)")
        )
    return frames.astype(np.float64 if array.dtype == np.float64 else np.float32, copy=False), shape
