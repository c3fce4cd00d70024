"""Finding the attacks that a change of speed must keep whole: drum hits, plucks and the like."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.windows import hann
from streamhpss.practice.input_buffer import InputBuffer

_HOP_SECONDS = 0.0058
_BANDS = 20
_HIGHEST_HZ = 16_000
# These four are in hops. The input is searched one batch at a time.
_BATCH = 32
# A band rises over its highest level in `_HISTORY` frames, the last of which is `_LAG` frames ago.
# That spans a period of the lowest notes, whose waveform would otherwise look like many attacks.
_HISTORY = 5
_LAG = 2
# An onset is the strongest rise within this distance.
_PEAK_RADIUS = 5
# A band counts as silent below this fraction of the whole song's power, or below `_SILENCE`.
_FLOOR = 1e-4
_SILENCE = 1e-10
_MAX_RISE_DB = 30
# The least mean rise over the bands, for the song and the drums added together.
_THRESHOLD_DB = 1.2
_ATTACK_SECONDS = 0.002


class OnsetDetector:
    """Spectral flux over a running maximum, in the song and in its drums.

    The buffer's first stem is the song, and the others add up to the drums. Batches lie on a fixed
    grid, so the onsets do not depend on how the input arrives.
    """

    def __init__(self, buffer: InputBuffer, rate: float) -> None:
        self._buffer = buffer
        self._hop = hop = fft.next_fast_len(round(_HOP_SECONDS * rate), real=True)
        self._window = (hann(2 * hop) / hop).astype(np.float32)
        self._top_bin = min(hop, round(_HIGHEST_HZ * 2 * hop / rate))
        edges = np.geomspace(1, self._top_bin, _BANDS, endpoint=False)
        self._band_starts = np.unique(edges.astype(int))
        self._attack = max(round(_ATTACK_SECONDS * rate), 1)
        self._batches: dict[int, list[int]] = {}
        # How far `first_between` reads beyond its range, on either side.
        self.context = (_BATCH + _PEAK_RADIUS + _HISTORY + _LAG + 4) * hop

    def first_between(self, start: int, end: int) -> int | None:
        """The first onset from frame ``start`` to frame ``end``. ``start`` must never decrease."""
        # Locating an attack can move it into a neighbouring batch.
        slack = 2 * self._hop
        length = _BATCH * self._hop
        numbers = range((start - slack) // length, (end + slack) // length + 1)
        known = self._batches
        self._batches = {n: known[n] if n in known else self._search(n) for n in numbers}
        onsets = (onset for batch in self._batches.values() for onset in batch)
        return min((onset for onset in onsets if start <= onset <= end), default=None)

    def _search(self, batch: int) -> list[int]:
        hop = self._hop
        past = _PEAK_RADIUS + _HISTORY + _LAG - 1
        frames = past + _BATCH + _PEAK_RADIUS
        audio = self._song_and_drums((batch * _BATCH - past - 1) * hop, (frames + 1) * hop)
        flux = self._flux(audio)
        neighbourhoods = sliding_window_view(flux, 2 * _PEAK_RADIUS + 1)
        is_peak = neighbourhoods.argmax(axis=1) == _PEAK_RADIUS
        peaks = np.flatnonzero(is_peak & (neighbourhoods[:, _PEAK_RADIUS] > _THRESHOLD_DB))
        return [self._locate((batch * _BATCH + int(peak)) * hop) for peak in peaks]

    def _song_and_drums(self, start: int, count: int) -> Floats:
        audio = self._buffer.read(start, count)
        return np.stack([audio[0], audio[1:].sum(axis=0)])

    def _flux(self, audio: Floats) -> Floats:
        """The rise in dB, for each frame that has a full history."""
        frames = sliding_window_view(audio, 2 * self._hop, axis=-1)[:, :, :: self._hop]
        magnitudes = np.abs(fft.rfft(frames * self._window)[..., : self._top_bin])
        power = np.square(magnitudes, dtype=np.float64).sum(axis=1)
        bands = np.add.reduceat(power, self._band_starts, axis=-1)
        before = sliding_window_view(bands[:, :-_LAG], _HISTORY, axis=1).max(axis=-1)
        now = bands[:, _HISTORY + _LAG - 1 :]
        floor = _FLOOR * np.maximum(now[0], before[0]).sum(axis=-1, keepdims=True) + _SILENCE
        rise = 10 * np.log10((now + floor) / (before + floor))
        return rise.clip(0, _MAX_RISE_DB).mean(axis=-1).sum(axis=0)

    def _locate(self, centre: int) -> int:
        """The sample near a frame's centre at which the energy of the slope grows the most."""
        attack = self._attack
        start = centre - 2 * self._hop
        audio = self._song_and_drums(start - attack, 4 * self._hop + 2 * attack)
        energy = np.square(np.diff(audio), dtype=np.float64).sum(axis=(0, 1)).cumsum()
        growth = energy[2 * attack :] - 2 * energy[attack:-attack] + energy[: -2 * attack]
        return start + int(growth.argmax())
