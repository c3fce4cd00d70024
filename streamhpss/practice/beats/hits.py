"""When the drums are struck, to a twentieth of a frame.

The network places a beat only to about 10 ms. At a quarter of the speed, a click would miss the hit
by four times as much.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats

_STEPS_PER_FRAME = 20
# The level in this many steps after a moment is compared with that in this many before it.
_STEPS_AFTER = 3
_STEPS_BEFORE = 10
# At a hit, the amplitude grows by at least this factor.
_MIN_GROWTH = 2.0


def hits_of(drums: Floats, hop: int, frames: int) -> tuple[Floats, Floats]:
    """For each frame of (samples, channels), its strongest hit's power and offset.

    The power is zero if there is no hit. The offset is from the frame's centre, in frames.
    """
    step = hop // _STEPS_PER_FRAME
    steps = frames * _STEPS_PER_FRAME
    lead = (_STEPS_BEFORE + _STEPS_PER_FRAME // 2) * step
    # The differences favour the high frequencies, where an attack is sharpest.
    squares = np.zeros((_STEPS_BEFORE + steps + _STEPS_AFTER) * step, np.float32)
    differences = np.diff(drums[: len(squares) - lead], axis=0, prepend=np.float32(0))
    squares[lead:][: len(differences)] = np.einsum("sc,sc->s", differences, differences)
    powers = squares.reshape(-1, step).mean(axis=1)

    def amplitudes(start: int, length: int) -> Floats:
        return np.sqrt(sum(powers[start + n :][:steps] for n in range(length)) / length)

    before = amplitudes(0, _STEPS_BEFORE)
    after = amplitudes(_STEPS_BEFORE, _STEPS_AFTER)
    rises = np.where(after > _MIN_GROWTH * before, after - before, 0).reshape(-1, _STEPS_PER_FRAME)
    return rises.max(axis=1) ** 2, rises.argmax(axis=1) / _STEPS_PER_FRAME - 0.5
