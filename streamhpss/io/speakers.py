"""Speaker layouts: which speaker each channel is for.

A layout is a WAV channel mask, and channels are always kept in the order of its bits. `UNLABELLED`
means that the file does not give one.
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
MONO = 0x4
STEREO = 0x3
# The layout that FLAC and Vorbis assume for each channel count. Players assume it too.
DEFAULT_LAYOUTS = {1: MONO, 2: STEREO, 3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
LFE_CHANNEL = 3
_BACK = 0x30  # BL and BR
_SIDE = 0x600  # SL and SR
_BETWEEN_BACK_AND_SIDE = 0x1C0  # FLC, FRC and BC
_FIRST_TOP_SPEAKER = 0x800  # TC


def speaker_names(mask: int) -> list[str]:
    return [name for bit, name in enumerate(NAMES) if mask >> bit & 1]


def channel_mask(names: Sequence[str]) -> int:
    """The mask for these speaker names, or `UNLABELLED` if any is unknown or repeated."""
    if len(set(names) & set(NAMES)) != len(names):
        return UNLABELLED
    return sum(1 << NAMES.index(name) for name in names)


def side_to_back_surrounds(mask: int) -> int:
    """Relabel side surrounds as back ones, in layouts up to 5.1 that have just that pair.

    Vorbis, Opus and AAC do not tell the two apart there. The channels keep their order.
    """
    only_side = mask & (_BACK | _SIDE | _BETWEEN_BACK_AND_SIDE) == _SIDE
    if only_side and mask.bit_count() <= 6 and mask < _FIRST_TOP_SPEAKER:
        return mask - _SIDE + _BACK
    return mask


def _stereo_gains(name: str) -> tuple[float, float]:
    """A speaker's gains into the left and the right channel of a downmix."""
    minus_3_db = 0.5**0.5
    gain = 1.0 if name in ("FL", "FR") else 0.5 if name in ("LFE", "BC") else minus_3_db
    side = name.removesuffix("C")[-1] if name in ("FLC", "FRC") else name[-1]
    return gain * (side != "R"), gain * (side != "L")


def to_stereo(block: "Floats", speakers: int) -> "Floats":
    """Downmix (frames, channels) to stereo. Mono and stereo are returned unchanged."""
    import numpy as np

    if (channels := block.shape[1]) <= 2:
        return block
    names = speaker_names(speakers or DEFAULT_LAYOUTS.get(channels, 0)) or ["SL", "SR"] * channels
    gains = np.array([_stereo_gains(name) for name in names[:channels]], np.float32)
    return block @ (gains / np.linalg.norm(gains, axis=0).max())
