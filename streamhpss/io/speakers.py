"""Which speaker each channel is for.

A layout is WAV's channel mask, and channels are always held in the order of its bits. A mask of
`UNLABELLED` means that the file does not say.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamhpss.dsp.arrays import Floats

UNLABELLED = 0
# FFmpeg's names for the bits of the mask.
NAMES = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)
MONO, STEREO = 0x4, 0x3
# What FLAC and Vorbis take each number of channels for, and so do players given no labels.
USUAL = {1: MONO, 2: STEREO, 3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
LFE_CHANNEL = 3
_BACK, _SIDE = 0x30, 0x600


def names_in(mask: int) -> list[str]:
    return [name for bit, name in enumerate(NAMES) if mask >> bit & 1]


def mask_of(names: Sequence[str]) -> int:
    """`UNLABELLED` unless every channel has a speaker of its own."""
    if len(set(names) & set(NAMES)) != len(names):
        return UNLABELLED
    return sum(1 << NAMES.index(name) for name in names)


def with_surrounds_at_the_back(mask: int) -> int:
    """Vorbis, Opus and AAC know one pair of surround speakers, whether at the side or the back."""
    only_side = mask & (_BACK | _SIDE) == _SIDE and mask.bit_count() <= 6 and mask < 0x800
    return mask - _SIDE + _BACK if only_side and not mask & 0x1C0 else mask


def _share_in_stereo(name: str) -> tuple[float, float]:
    half = 0.5**0.5
    gain = 1.0 if name in ("FL", "FR") else 0.5 if name in ("LFE", "BC") else half
    side = name.removesuffix("C")[-1] if name in ("FLC", "FRC") else name[-1]
    return gain * (side != "R"), gain * (side != "L")


def to_stereo(block: "Floats", speakers: int) -> "Floats":
    """(frames, channels) mixed down, where there are more than two."""
    import numpy as np

    if (channels := block.shape[1]) <= 2:
        return block
    names = names_in(speakers or USUAL.get(channels, 0)) or ["SL", "SR"] * channels
    shares = np.array([_share_in_stereo(name) for name in names[:channels]], np.float32)
    return block @ (shares / np.linalg.norm(shares, axis=0).max())
