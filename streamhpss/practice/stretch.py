"""Changing a song's speed and pitch, block by block, with every drum hit kept whole.

As in Driedger, Müller and Ewert (2014), the drums and the rest are stretched apart, the rest with
a long window and the drums with a short one. Around each attack both play at their own speed and
with their own phases, so the attack is copied to its new place. The sound between attacks takes up
the difference. The pitch is changed first, by resampling.
"""

import math
from typing import NamedTuple

import numpy as np
import soxr

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import fade_out
from streamhpss.practice.input_buffer import InputBuffer
from streamhpss.practice.onsets import OnsetDetector
from streamhpss.practice.time_map import TimeMap
from streamhpss.practice.vocoder import PhaseVocoder, fast_size

_HOP_SECONDS = 0.0116
# The windows' lengths in hops: 93 ms resolves bass notes, and 46 ms still resolves a kick's tone.
_REST_OVERLAP = 8
_DRUMS_OVERLAP = 4
# Above this the drums are noise, whose phases need not carry on through a hit.
_DRUM_NOISE_HZ = 400
# The range of distances between anchors. A hit that follows another more closely moves with it.
_MIN_GAP_SECONDS = 0.025
_MAX_GAP_SECONDS = 0.3
# At most this much of the time between two anchors is copied. The remainder is stretched.
_MAX_COPIED_FRACTION = 0.8
# Enough of another stretcher's output to stay in phase with it through a crossfade.
MATCH_SECONDS = 0.2


class _Anchor(NamedTuple):
    """A frame of the resampled input, and the frame of the output where the time map puts it."""

    input: int
    output: int
    is_onset: bool


class _Span(NamedTuple):
    """From one anchor to the next. ``copied`` frames are not stretched, beside each onset."""

    start: _Anchor
    end: _Anchor
    copied: int

    @property
    def is_unstretched(self) -> bool:
        return self.end.input - self.start.input == self.end.output - self.start.output

    def source_of(self, output: int) -> tuple[int, int | None]:
        """The input frame to play at an output frame, and the latest onset that has come near."""
        start, end, copied = self
        first = start.output + copied * start.is_onset
        last = end.output - copied * end.is_onset
        progress = min(max((output - first) / max(last - first, 1), 0), 1)
        start_shift = start.input - start.output
        shift = start_shift + round(progress * (end.input - end.output - start_shift))
        if end.is_onset and output >= last:
            return output + shift, end.input
        return output + shift, start.input if start.is_onset else None


class Stretcher:
    """`write` the song, and `read` it at another speed, pitch and sample rate.

    Audio is (frames, stems × channels): the song's channels, and then those of the drums. The drums
    may come as several ``drum_stems`` that add up to them, and the output's then add up too.

    The output does not depend on the sizes of the blocks. It has no delay: what is at time ``t`` of
    the input is at ``time_map.output_at(t)``. `read` needs about 0.6 s of input beyond that. At
    normal speed and pitch, and at the same rate, no sample changes.
    """

    def __init__(
        self,
        rate: int,
        channels: int,
        speed: float,
        pitch: float = 0.0,
        *,
        output_rate: int | None = None,
        drum_stems: int = 1,
    ) -> None:
        self.time_map = TimeMap(speed)
        self.frames_written = 0
        self.frames_read = 0
        self._rate = rate
        self._output_rate = output_rate = output_rate or rate
        self._shape = 1 + drum_stems, channels
        self._width = width = math.prod(self._shape)
        ratio = 2 ** (pitch / 12)
        # Audio at this rate has the new pitch when it is played at the output's rate.
        self._inner_rate = inner_rate = output_rate / ratio
        self._resampler = (
            soxr.ResampleStream(rate, inner_rate, width) if inner_rate != rate else None
        )
        self._buffer = InputBuffer(*self._shape)
        self._onsets = OnsetDetector(self._buffer, inner_rate)
        # Lower notes need longer windows. Scaling them fully would blur the result in time.
        self._hop = hop = fast_size(_HOP_SECONDS * output_rate / ratio**0.5)
        self._rest = PhaseVocoder(self._read_rest, hop, _REST_OVERLAP)
        self._drums = PhaseVocoder(
            self._read_drums, hop, _DRUMS_OVERLAP, noise_from=_DRUM_NOISE_HZ / inner_rate
        )
        self._min_gap = round(_MIN_GAP_SECONDS * inner_rate)
        self._max_gap = round(_MAX_GAP_SECONDS * inner_rate)
        self._context = max(self._onsets.context, self._rest.size + hop)
        # The output frame at the centre of the next window. It starts in the silence before the
        # input, so that an attack at the very start is found like any other.
        lead = self.time_map.output_at(_MAX_GAP_SECONDS / 2) * output_rate
        self._centre = -hop * (math.ceil(lead / hop) + _REST_OVERLAP)
        first_input = round(self.time_map.input_at(self._centre / output_rate) * inner_rate)
        first = _Anchor(first_input, self._centre, is_onset=False)
        self._span = _Span(first, first, copied=0)
        # The drums' shorter window completes each hop sooner, so it waits here for the rest's.
        self._early_drums: list[tuple[Floats, bool]] = []
        self._ready: Floats = np.zeros((0, width), np.float32)
        self._fade_frames = 0
        # The rest and the drums that the output's start is to match, (2, channels, frames).
        self._to_match: Floats | None = None

    @property
    def has_ended(self) -> bool:
        return self._buffer.is_complete and self.frames_read >= self._length

    @property
    def _length(self) -> int:
        """The output's length, if the input ended here."""
        return round(self.time_map.output_at(self.frames_written / self._rate) * self._output_rate)

    def set_speed(self, speed: float, input_time: float = 0.0) -> None:
        """Change the speed at a time of the input, or else as soon after it as is still possible.

        The time map never changes for output that has been read.
        """
        self.time_map.set_speed(speed, max(input_time, self._span.end.input / self._inner_rate))

    def match_phases(self, audio: Floats) -> None:
        """Start in phase with ``audio``, another stretcher's output from the same place on.

        Otherwise a crossfade between the two would dip, as notes that are out of phase cancel. Call
        it before the first `read`, with about `MATCH_SECONDS` of the song and the drums.
        """
        song, drums = audio.T.reshape(-1, self._shape[1], len(audio))[:2]
        self._to_match = np.stack([song - drums, drums])

    def write(self, block: Floats) -> None:
        self.frames_written += len(block)
        self._append(np.ascontiguousarray(block, np.float32), is_last=False)

    def finish(self, fade_seconds: float = 0.0) -> None:
        """End the input. The output fades out over its last ``fade_seconds``."""
        self._append(np.zeros((0, self._width), np.float32), is_last=True)
        self._buffer.is_complete = True
        self._fade_frames = round(fade_seconds * self._output_rate)

    def read(self, count: int) -> Floats:
        """Up to ``count`` frames. There are none if more input is needed, or after the end."""
        if self._buffer.is_complete:
            count = max(min(count, self._length - self.frames_read), 0)
        blocks = [self._ready]
        available = len(self._ready)
        while available < count and self._reach_centre():
            blocks.append(self._next_hop())
            available += len(blocks[-1])
        block, self._ready = np.split(np.concatenate(blocks), [count])
        # How far the block reaches into the fade-out.
        faded = self.frames_read + len(block) - (self._length - self._fade_frames)
        if self._fade_frames and faded > 0 and len(block):
            gains = fade_out(self._fade_frames)[:faded][-len(block) :]
            block[-len(gains) :] *= gains
        self.time_map.drop_before(self.time_map.input_at(self.frames_read / self._output_rate))
        self.frames_read += len(block)
        return block

    def _append(self, block: Floats, *, is_last: bool) -> None:
        if self._resampler:
            block = self._resampler.resample_chunk(block, last=is_last)
        self._buffer.append(block.T.reshape(*self._shape, len(block)))

    def _read_rest(self, start: int, count: int) -> Floats:
        audio = self._buffer.read(start, count)
        return audio[:1] - audio[1:].sum(axis=0)

    def _read_drums(self, start: int, count: int) -> Floats:
        return self._buffer.read(start, count)[1:]

    def _anchor(self, frame: int, *, is_onset: bool) -> _Anchor:
        output = self.time_map.output_at(frame / self._inner_rate) * self._output_rate
        return _Anchor(frame, round(output), is_onset)

    def _reach_centre(self) -> bool:
        """Go on to the span that holds the next window. Returns False if that needs more input."""
        while self._centre >= self._span.end.output:
            start = self._span.end
            if not self._buffer.reaches(start.input + self._max_gap + self._context):
                return False
            self._span = self._span_from(start)
            end = self._span.end
            # Another stretcher's phases would move a hit to where that one has it. The input's
            # abrupt start is no hit.
            if self._to_match is not None and end.is_onset and end.input > self._min_gap // 2:
                self._to_match = self._to_match[..., : end.output]
        return True

    def _span_from(self, start: _Anchor) -> _Span:
        """To the next onset. With none in reach it ends halfway, to leave room for a later one."""
        farthest = self._anchor(start.input + self._max_gap, is_onset=False)
        onset = None
        if not _Span(start, farthest, copied=0).is_unstretched:
            onset = self._onsets.first_between(start.input + self._min_gap, farthest.input)
        if onset is None:
            end = self._anchor(start.input + self._max_gap // 2, is_onset=False)
        else:
            end = self._anchor(onset, is_onset=True)
        room = _MAX_COPIED_FRACTION * min(end.input - start.input, end.output - start.output)
        sides = max(start.is_onset + end.is_onset, 1)
        # Half a window on each side puts the onset at the same place in every window that holds it.
        return _Span(start, end, copied=min(int(room / sides), self._rest.size // 2))

    def _frame_to_match(self, stem: int, size: int) -> Floats | None:
        """The part of `match_phases`'s audio under the next window, if it covers that."""
        end = self._centre + size // 2
        audio = self._to_match
        if audio is None or not 0 < end <= audio.shape[2] or self._span.is_unstretched:
            return None
        return np.pad(audio[stem, :, :end], ((0, 0), (size, 0)))[:, -size:]

    def _next_hop(self) -> Floats:
        hop = self._hop
        centre, onset = self._span.source_of(self._centre)
        settles = self._span.is_unstretched
        rest, newest_drums = (
            stem.step(centre, onset, settles=settles, match=self._frame_to_match(row, stem.size))
            for row, stem in enumerate((self._rest, self._drums))
        )
        self._early_drums.append((newest_drums, self._drums.is_transparent))
        is_waiting = len(self._early_drums) <= (_REST_OVERLAP - _DRUMS_OVERLAP) // 2
        drums, is_transparent = self._early_drums[0] if is_waiting else self._early_drums.pop(0)
        half = self._rest.size // 2
        if is_transparent and self._rest.is_transparent:
            audio = self._buffer.read(centre - half, hop)
        else:
            audio = np.concatenate([rest + drums.sum(axis=0), drums])
        is_before_start = self._centre < half
        self._centre += hop
        self._buffer.drop_before(min(centre, self._span.start.input) - self._context)
        return self._ready[:0] if is_before_start else audio.reshape(-1, hop).T
