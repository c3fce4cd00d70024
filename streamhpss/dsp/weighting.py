"""Frequency weighting for loudness."""

import numpy as np

from streamhpss.dsp.arrays import Floats


def a_weighting(hertz: Floats) -> Floats:
    """The linear gain of the A-weighting curve, which is one at 1 kHz.

    The four pole frequencies and the 2 dB of make-up gain are those of IEC 61672.
    """
    square = np.square(hertz, dtype=float)
    poles = (
        (square + 20.6**2)
        * (square + 12194**2)
        * np.sqrt((square + 107.7**2) * (square + 737.9**2))
    )
    return 10 ** (2 / 20) * 12194**2 * square**2 / poles
