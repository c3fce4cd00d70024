"""The C function that the device calls. It needs no interpreter, and never allocates or waits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import Fade
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.jit import c_function, inlined, kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.routine import Routine, frames_at
from streamhpss.dsp.state import State, zeros
from streamhpss.engine.blocks import BlockEngine, Piece
from streamhpss.engine.mixer import DRY, HARMONIC, MIX, OUTPUT_DB, PERCUSSIVE, Mixer
from streamhpss.live.audio.clock import Clock
from streamhpss.live.audio.devices import Route
from streamhpss.live.audio.limiter import Limiter
from streamhpss.live.audio.shared import LOAD_BINS, LOAD_STEPS, Shared, Status
from streamhpss.parameters import LIVE_PARAMETERS

_MASTER_FADE_SECONDS, _TRANSPORT_FADE_SECONDS = 0.05, 0.01
_METERED = np.array([DRY, HARMONIC, PERCUSSIVE, MIX])


def portaudio_callback(function: Callable[..., int], state: State) -> Any:
    """A C function of PortAudio's kind, whose user data is the state's address."""
    samples, size = types.CPointer(types.float32), types.ulong
    kinds = samples, samples, size, types.voidptr, size, state._numba_type_
    return c_function(function, types.intc, *kinds)


class _StemMixer(State):
    """Stands in for the engine where a song comes with its drums."""

    def __init__(self, rate: int) -> None:
        self.mixer = Mixer(rate)

    @kernel
    def run(self, piece: Piece) -> None:
        tracks = piece.tracks
        for n in range(piece.count):
            for channel in range(tracks.shape[2]):
                tracks[HARMONIC, n, channel] = (
                    tracks[DRY, n, channel] - tracks[PERCUSSIVE, n, channel]
                )
        self.mixer.aim(piece.controls)
        self.mixer.mix(tracks, piece.count)


class Callback(State):
    """It is silent until ``is_open`` is set, and fades out when that is cleared."""

    def __init__(self, route: Route, shared: Shared, engine: BlockEngine | None) -> None:
        rate, channels = route.rate, route.channels
        if engine:
            self.piece, self.flow = engine.piece, engine.flow
        else:
            self.piece = Piece(
                stream_grid(rate, "normal"), channels, np.zeros(len(LIVE_PARAMETERS))
            )
            self.flow = Routine(_StemMixer(rate), "run", self.piece)
        self.rate, self.inputs, self.outputs = rate, route.inputs, route.outputs
        self.status = np.frombuffer(shared.status, np.dtype(Status))
        self.song, self.tape = shared.song(channels), shared.tape(channels)
        self.plays_songs, self.records = shared.plays_songs, shared.records
        hop = self.piece.tracks.shape[1]
        self.from_song, self.to_tape = (
            zeros(hop, ring.frames.shape[1]) for ring in (self.song, self.tape)
        )
        self.master = Fade(rate, _MASTER_FADE_SECONDS)
        self.monitor = Fade(rate, _MASTER_FADE_SECONDS)
        self.transport, self.limiter = Fade(rate, _TRANSPORT_FADE_SECONDS), Limiter(rate)
        self.clock, self.is_open = Clock(), False

    def c_function(self) -> Any:
        return portaudio_callback(_call, self)

    @kernel
    def run(self, source: Floats, out: Floats, is_late: bool) -> None:
        """From (frames, inputs), which may be none, to (frames, outputs)."""
        started = self.clock.seconds()
        status = self.status[0]
        piece = self.piece
        copy(status.controls, piece.controls)
        start = 0
        while start < len(out):
            count = piece.begin(len(out) - start)
            if self.plays_songs:
                self.take_song(count)
            else:
                for n in range(count):
                    for channel in range(source.shape[1]):
                        piece.tracks[DRY, n, channel] = source[start + n, channel]
            self.flow.call(piece)
            self.finish(source[start : start + count], out[start : start + count])
            if self.records and not self.tape.put(self.to_tape[:count]):
                status.unrecorded += count
            start += count
        seconds = self.clock.seconds() - started
        status.xruns += is_late
        status.frames += len(out)
        status.block = len(out)
        status.busy_seconds += seconds
        load = seconds * self.rate / max(len(out), 1)
        status.loads[min(int(load * LOAD_STEPS), LOAD_BINS - 1)] += 1

    @inlined
    def take_song(self, count: int) -> None:
        """The song's next frames. Pauses and jumps are faded."""
        fade, song, block, tracks = self.transport, self.song, self.from_song, self.piece.tracks
        if fade.level == 0:
            song.skip_stale()
        is_playing = not self.status[0].paused and not song.holds_stale()
        # A fade-out must not eat into what comes after it.
        wanted = count if is_playing else min(count, int(np.ceil(fade.level / fade.step)))
        got, channels = song.take(block[:wanted]), tracks.shape[2]
        block[got:count] = 0
        for n in range(count):
            gain = fade.gain(is_playing)
            for channel in range(channels):
                tracks[DRY, n, channel] = block[n, channel] * gain
                tracks[PERCUSSIVE, n, channel] = block[n, channels + channel] * gain
            block[n, 2 * channels] *= gain
        if got < count:
            fade.level = 0.0

    @inlined
    def finish(self, source: Floats, out: Floats) -> None:
        """Add the player and the count-in, and then fade, limit, meter and record."""
        tracks = self.piece.tracks
        tape = self.to_tape
        status = self.status[0]
        channels = self.piece.tracks.shape[2]
        inputs, output_gain = source.shape[1], 10 ** (self.piece.controls[OUTPUT_DB] / 20)
        for n in range(len(out)):
            fade = self.master.gain(self.is_open)
            monitor = self.monitor.gain(status.monitoring != 0)
            loudest = 0.0
            for channel in range(channels):
                mixed = tracks[MIX, n, channel]
                heard = source[n, min(channel, inputs - 1)] if inputs else 0
                if heard != 0:
                    status.has_heard = 1
                if self.plays_songs:
                    heard = heard if abs(heard) < np.inf else 0
                    mixed += (heard * monitor + self.from_song[n, 2 * channels]) * output_gain
                    if inputs:
                        tape[n, len(_METERED) * channels + channel] = heard
                tracks[MIX, n, channel] = mixed * fade
                loudest = max(loudest, abs(mixed * fade))
            gain = self.limiter.gain(loudest)
            for meter in range(len(_METERED)):
                for channel in range(channels):
                    sample = tracks[_METERED[meter], n, channel]
                    status.peaks[meter] = max(status.peaks[meter], abs(sample))
                    tape[n, meter * channels + channel] = (
                        sample * gain if _METERED[meter] == MIX else sample
                    )
            left, right = tape[n, 3 * channels], tape[n, 4 * channels - 1]
            if out.shape[1] == 1:
                out[n, 0] = 0.5 * (left + right)
            else:
                out[n, 0], out[n, 1] = left, right


def _call(source: Any, out: Any, frames: int, _time: Any, trouble: int, callback: Callback) -> int:
    inputs = frames_at(source, frames, callback.inputs)
    outputs = frames_at(out, frames, callback.outputs)
    callback.run(inputs, outputs, trouble != 0)
    return 0
