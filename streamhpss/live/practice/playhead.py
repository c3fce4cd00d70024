"""Reading a song from one place on: round its loop, at the device's rate and the chosen speed."""

import numpy as np
import soxr

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade
from streamhpss.live.practice import count_in
from streamhpss.live.practice.passage import Passage
from streamhpss.live.practice.stems import SongStems
from streamhpss.live.practice.stretch import Stretch

_PIECE_SECONDS, _JOIN_SECONDS, _TEMPO_SECONDS = 0.05, 0.01, 12


class Playhead:
    """Gives frames for the callback's ring: the song, its drums and the count-in.

    ``position`` is where in the song, in seconds, the next of them lies. ``click_delay`` is None
    for no count-in, or else the seconds by which the engine delays the song.
    """

    def __init__(
        self,
        stems: SongStems,
        passage: Passage,
        start: float,
        rate: int,
        patience: float,
        click_delay: float | None = None,
    ) -> None:
        self._stems, self._passage, self._rate, self._patience = stems, passage, rate, patience
        self._frame, self.position, self.has_ended = round(start * stems.rate), start, False
        self._first = round(passage.first * stems.rate)
        is_bound = (
            passage.end is not None
            and (passage.loops or passage.stops)
            and start < passage.end - _JOIN_SECONDS
        )
        self._last = round(passage.end * stems.rate) if is_bound and passage.end else None
        width = 2 * stems.channels
        self._resampler = (
            soxr.ResampleStream(stems.rate, rate, width) if stems.rate != rate else None
        )
        self._stretch, self._click_delay = Stretch(passage.speed, rate, width), click_delay
        self._clicks, self._silence = np.zeros(0, np.float32), 0
        self._recent = np.zeros((2, width), np.float32)
        self._overhang: Floats | None = None
        self._laps_to_wrap = 0
        stems.will_return_to(self._first)

    def next(self) -> tuple[float, Floats] | None:
        """The seconds of the song in a second of them, and some frames; None if none is ready."""
        if self._click_delay is not None and not self._prepare_count_in():
            return None
        if self._silence:
            count = min(self._silence, int(_PIECE_SECONDS * self._rate))
            self._silence -= count
            return 0.0, self._with_clicks(np.zeros((count, 2 * self._stems.channels), np.float32))
        if (block := self._read()) is None:
            return None
        if self._resampler:
            block = self._resampler.resample_chunk(block, last=self.has_ended)
        block = self._stretch.push(block, self.has_ended)
        self.position += len(block) * self._passage.speed / self._rate
        end = (self._last or self._stems.length) / self._stems.rate
        if self._laps_to_wrap and self.position >= end:
            self.position = self.position - end + self._passage.first
            self._laps_to_wrap = self._laps_to_wrap - 1
        return self._passage.speed, self._with_clicks(block)

    def _with_clicks(self, block: Floats) -> Floats:
        cue, self._clicks = self._clicks[: len(block)], self._clicks[len(block) :]
        return np.column_stack([block, np.pad(cue, (0, len(block) - len(cue)))])

    def _prepare_count_in(self) -> bool:
        stems, speed, delay = self._stems, self._passage.speed, self._click_delay or 0.0
        if (probe := stems.read(self._frame, 1, self._patience)) is None:
            return False
        self._click_delay = None
        if len(probe):
            first, audio = stems.around(self._frame, _TEMPO_SECONDS)
            beat, lead = count_in.find_beat(audio, stems.rate, self._frame - first)
            clicks = count_in.clicks(beat / speed, self._rate)
            early = len(clicks) - round((lead / speed + delay) * self._rate)
            self._clicks, self._silence = np.pad(clicks, (max(-early, 0), 0)), max(early, 0)
        return True

    def _read(self) -> Floats | None:
        stems, join = self._stems, int(_JOIN_SECONDS * self._stems.rate)
        count = int(_PIECE_SECONDS * stems.rate)
        if self._last is not None:
            # The last piece is never so short that it has no room for a fade.
            left = self._last - self._frame
            count = left if left < 2 * count else count
        if (block := stems.read(self._frame, count, self._patience)) is None:
            return None
        self._frame += len(block)
        if self._overhang is not None:
            self._join(self._overhang, block)
            self._overhang = None
        self._recent = np.concatenate([self._recent, block])[-join:]
        if self._frame == self._last or stems.has_ended_by(self._frame):
            if self._passage.loops and not stems.has_ended_by(self._first):
                first, near = stems.around(self._frame, _JOIN_SECONDS)
                self._overhang, self._frame = near[self._frame - first :], self._first
                self._laps_to_wrap += 1
            else:
                self.has_ended = True
                crossfade(np.zeros_like(block[-join:]), block[::-1])
        return block

    def _join(self, overhang: Floats, block: Floats) -> None:
        """Cross from what follows the end mark.

        Where the song ends there, a seamless loop is left alone. Any other crosses from the end's
        own mirror image, which goes on at its level and its slope.
        """
        recent = self._recent
        if len(overhang) >= _JOIN_SECONDS * self._stems.rate / 2:
            crossfade(overhang, block)
        elif len(block) > 1:
            slopes = np.abs([recent[-1] - recent[-2], block[1] - block[0]]).max(axis=0)
            if (np.abs(recent[-1] - block[0]) > 2 * slopes + 1e-3).any():
                crossfade(2 * recent[-1] - recent[-2::-1], block)
