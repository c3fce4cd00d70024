"""Finding the attacks that a change of speed must keep whole: drum hits, plucks and the like."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.windows import hann
from streamhpss.practice.input_buffer import InputBuffer
from streamhpss.practice.vocoder import fast_size

# The rows of what is searched.
_SONG = 0
_DRUMS = 1
_HOP_SECONDS = 0.0058
_BANDS = 20
_HIGHEST_HZ = 16_000
# These four are in hops. The input is searched one batch at a time.
_BATCH = 32
# A band rises over its highest level in `_HISTORY` frames, the last of which is `_LAG` frames ago.
# That spans a period of the lowest notes, whose waveform would otherwise look like many attacks.
_HISTORY = 5
_LAG = 2
# An onset is the greatest gain in loudness within this distance.
_PEAK_RADIUS = 5
# A band counts as silent below this fraction of the whole song's power, or below `_SILENCE`.
_FLOOR = 1e-4
_SILENCE = 1e-10
_MAX_RISE_DB = 30
# The least mean rise over the bands, for the song and the drums added together.
_THRESHOLD_DB = 1.2
# Loudness grows as this power of the intensity (Stevens).
_LOUDNESS_EXPONENT = 0.3
# Of two attacks that are close together, the drums' is the one to put exactly in its place.
_SONG_WEIGHT = 0.25
_ATTACK_SECONDS = 0.002
# A stick that bounces gives two steep rises. The first counts if it has this much of the steepest.
_STEEP_FRACTION = 0.5


class OnsetDetector:
    """Spectral flux over a running maximum, in the song and in its drums.

    The buffer's first stem is the song, and the others add up to the drums. Batches lie on a fixed
    grid, so the onsets do not depend on how the input arrives.
    """

    def __init__(self, buffer: InputBuffer, rate: float) -> None:
        self._buffer = buffer
        self._hop = hop = fast_size(_HOP_SECONDS * rate)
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
        rise, gain = self._flux(audio)
        score = (_SONG_WEIGHT * gain[_SONG] + gain[_DRUMS]) * (rise.sum(axis=0) > _THRESHOLD_DB)
        best = sliding_window_view(score, 2 * _PEAK_RADIUS + 1).argmax(axis=1)
        onsets = []
        for peak in np.flatnonzero(best == _PEAK_RADIUS):
            song_gain, drums_gain = gain[:, peak + _PEAK_RADIUS]
            signal = _DRUMS if drums_gain > _SONG_WEIGHT * song_gain else _SONG
            onsets.append(self._locate((batch * _BATCH + int(peak)) * hop, signal))
        return onsets

    def _song_and_drums(self, start: int, count: int) -> Floats:
        audio = self._buffer.read(start, count)
        return np.stack([audio[0], audio[1:].sum(axis=0)])

    def _flux(self, audio: Floats) -> tuple[Floats, Floats]:
        """The rise in dB and the gain in loudness, of each frame that has a full history."""
        frames = sliding_window_view(audio, 2 * self._hop, axis=-1)[:, :, :: self._hop]
        magnitudes = np.abs(np.fft.rfft(frames * self._window)[..., : self._top_bin])
        power = np.square(magnitudes, dtype=np.float64).sum(axis=1)
        bands = np.add.reduceat(power, self._band_starts, axis=-1)
        before = sliding_window_view(bands[:, :-_LAG], _HISTORY, axis=1).max(axis=-1)
        now = bands[:, _HISTORY + _LAG - 1 :]
        floor = (
            _FLOOR * np.maximum(now[_SONG], before[_SONG]).sum(axis=-1, keepdims=True) + _SILENCE
        )
        rise = 10 * np.log10((now + floor) / (before + floor))
        gain = now**_LOUDNESS_EXPONENT - before**_LOUDNESS_EXPONENT
        return rise.clip(0, _MAX_RISE_DB).mean(axis=-1), gain.clip(0).sum(axis=-1)

    def _locate(self, centre: int, signal: int) -> int:
        """The first sample near a frame's centre where the energy of the slope grows steeply."""
        attack = self._attack
        start = centre - 2 * self._hop
        audio = self._song_and_drums(start - attack, 4 * self._hop + 2 * attack)[signal]
        energy = np.square(np.diff(audio), dtype=np.float64).sum(axis=0).cumsum()
        growth = energy[2 * attack :] - 2 * energy[attack:-attack] + energy[: -2 * attack]
        first = int(np.argmax(growth >= _STEEP_FRACTION * growth.max()))
        return start + first + int(growth[first : first + attack].argmax())
