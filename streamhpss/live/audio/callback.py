"""What the device calls. It takes no lock and touches no file or pipe."""

import time
from typing import Any

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.engine.blocks import BlockEngine, Controls
from streamhpss.engine.mixer import DRY, HARMONIC, MIX, PERCUSSIVE
from streamhpss.live.audio.output import Fade, OutputStage
from streamhpss.live.audio.shared import LOAD_BINS, LOAD_STEPS, RECORDED, TEXT_BYTES, Ring, Shared

_LARGEST_PIECE = 4096
_MASTER_FADE_SECONDS, _TRANSPORT_FADE_SECONDS = 0.05, 0.01


def _shareable(text: str) -> bytes:
    return text.encode(errors="replace")[:TEXT_BYTES]


class Callback:
    """Once the engine has raised an error, ``has_failed`` is set and the input passes through."""

    def __init__(self, engine: BlockEngine, shared: Shared) -> None:
        self._engine, self._shared, self._state = engine, shared, shared.state
        self._input = np.zeros((_LARGEST_PIECE, engine.channels), np.float32)
        self._tracks = np.zeros((MIX + 1, _LARGEST_PIECE, engine.channels), np.float32)
        self._tape = np.zeros((_LARGEST_PIECE, len(RECORDED) * engine.channels), np.float32)
        self._output = OutputStage(engine.rate, np.frombuffer(shared.state.peaks))
        self._transport = Fade(engine.rate, _TRANSPORT_FADE_SECONDS)
        self.fade = Fade(engine.rate, _MASTER_FADE_SECONDS)
        self.is_busy = self.is_ending = self.has_failed = False
        self._preset = ""

    def __call__(
        self, source: Floats | None, out: Floats, frames: int, _time: Any, trouble: Any
    ) -> None:
        self.is_busy, started, state = True, time.perf_counter(), self._state
        for start in range(0, frames, _LARGEST_PIECE):
            piece = slice(start, start + _LARGEST_PIECE)
            self._play(None if source is None else source[piece], out[piece])
        if self._engine.preset_name != self._preset:
            self._preset = self._engine.preset_name
            state.preset = _shareable(self._preset)
        state.xruns += bool(trouble)
        state.frames += frames
        state.block = frames
        seconds = time.perf_counter() - started
        state.busy_seconds += seconds
        share = seconds * self._engine.rate / max(frames, 1)
        state.loads[min(int(share * LOAD_STEPS), LOAD_BINS - 1)] += 1
        self.is_busy = False

    def _play(self, source: Floats | None, out: Floats) -> None:
        count, shared, tracks = len(out), self._shared, self._tracks
        if source is None:
            assert shared.song
            source = self._from_song(shared.song, self._input[:count])
        if not self.has_failed:
            try:
                rest, drums, power, margin = self._state.controls
                self._engine.controls = Controls((rest, drums), (power, margin))
                self._engine.run(source, tracks, slice(None))
            except Exception as error:
                self.has_failed, self._state.failure = True, _shareable(repr(error))
                self._state.failures += 1
        if self.has_failed:
            tracks[DRY, :count] = tracks[HARMONIC, :count] = tracks[MIX, :count] = np.nan_to_num(
                source
            )
            tracks[PERCUSSIVE, :count] = 0
        self.fade(tracks[MIX, :count], not self.is_ending)
        self._output(tracks, self._tape, out)
        if shared.tape and not shared.tape.put(self._tape[:count]):
            self._state.unrecorded += count

    def _from_song(self, song: Ring, block: Floats) -> Floats:
        """The file's next frames. Pauses and jumps are faded."""
        fade, jump_to = self._transport, self._state.jump_to
        if fade.level == 0 and jump_to > song.taken:
            song.skip_to(jump_to)
        playing = not self._state.paused and jump_to <= song.taken
        count = song.take(block) if playing or fade.level else 0
        block[count:] = 0
        fade(block[:count], playing)
        if count < len(block):
            fade.level = 0.0
        return block
