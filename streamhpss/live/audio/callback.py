"""The audio callback: a C function that needs no interpreter, and never allocates or waits."""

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
from streamhpss.engine.blocks import BlockEngine, SubBlock
from streamhpss.engine.mixer import OUTPUT_DB, Mixer
from streamhpss.engine.tracks import DRY, HARMONIC, MIX, PERCUSSIVE, track_rows
from streamhpss.live.audio.clock import Clock
from streamhpss.live.audio.devices import Route
from streamhpss.live.audio.limiter import Limiter
from streamhpss.live.audio.shared import (
    ENGINE_TRACKS,
    LOAD_BINS,
    LOAD_BINS_PER_PERIOD,
    Shared,
    Status,
)
from streamhpss.parameters import DEFAULT_LATENCY, LIVE_PARAMETERS, METERS

_MASTER_FADE_SECONDS = 0.05
_TRANSPORT_FADE_SECONDS = 0.01
_METERED_ROWS = track_rows(*("mix" if name == "output" else name for name in METERS))
_RECORDED_ROWS = track_rows(*ENGINE_TRACKS)
# PortAudio's paContinue.
CONTINUE = 0


def portaudio_callback(function: Callable[..., int], state: State) -> Any:
    """Compile a PortAudio stream callback, whose user data is the address of ``state``."""
    samples = types.CPointer(types.float32)
    # Input, output, frame count, time info, status flags and user data.
    arguments = samples, samples, types.ulong, types.voidptr, types.ulong, state._numba_type_
    return c_function(function, types.intc, *arguments)


class _StemMixer(State):
    """Takes the engine's place when a song arrives with its drums already separated."""

    def __init__(self, rate: int) -> None:
        self.mixer = Mixer(rate)

    @kernel
    def run(self, sub_block: SubBlock) -> None:
        tracks = sub_block.tracks
        for n in range(sub_block.count):
            for channel in range(tracks.shape[2]):
                tracks[HARMONIC, n, channel] = (
                    tracks[DRY, n, channel] - tracks[PERCUSSIVE, n, channel]
                )
        self.mixer.set_targets(sub_block.controls)
        self.mixer.mix(tracks, sub_block.count)


class Callback(State):
    """The output fades in when ``is_audible`` is set, and out when it is cleared."""

    def __init__(self, route: Route, shared: Shared, engine: BlockEngine | None) -> None:
        rate = route.rate
        channels = route.channels
        if engine:
            self.sub_block = engine.sub_block
            self.process = engine.process_sub_block
        else:
            grid = stream_grid(rate, DEFAULT_LATENCY)
            self.sub_block = SubBlock(grid, channels, np.zeros(len(LIVE_PARAMETERS)))
            self.process = Routine(_StemMixer(rate), "run", self.sub_block)
        self.rate = rate
        self.inputs = route.inputs
        self.outputs = route.outputs
        self.status = np.frombuffer(shared.status, np.dtype(Status))
        self.plays_songs = shared.plays_songs
        self.song_ring = shared.song_ring(channels)
        self.recording_ring = shared.recording_ring(channels)
        hop = self.sub_block.tracks.shape[1]
        self.song_frames = zeros(hop, self.song_ring.frames.shape[1])
        self.recording_frames = zeros(hop, self.recording_ring.frames.shape[1])
        self.master_fade = Fade(rate, _MASTER_FADE_SECONDS)
        self.monitor_fade = Fade(rate, _MASTER_FADE_SECONDS)
        self.transport_fade = Fade(rate, _TRANSPORT_FADE_SECONDS)
        self.limiter = Limiter(rate)
        self.clock = Clock()
        self.is_audible = False

    def c_function(self) -> Any:
        return portaudio_callback(_stream_callback, self)

    @kernel
    def run(self, source: Floats, out: Floats, had_xrun: bool) -> None:
        """Process one block, from (frames, inputs) to (frames, outputs). ``inputs`` may be zero."""
        started = self.clock.seconds()
        status = self.status[0]
        sub_block = self.sub_block
        copy(status.controls, sub_block.controls)
        start = 0
        while start < len(out):
            count = sub_block.begin(len(out) - start)
            if self.plays_songs:
                self.read_song(count)
            else:
                for n in range(count):
                    for channel in range(source.shape[1]):
                        sub_block.tracks[DRY, n, channel] = source[start + n, channel]
            self.process.call(sub_block)
            self.output_stage(source[start : start + count], out[start : start + count])
            if status.recording and not self.recording_ring.write(self.recording_frames[:count]):
                status.unrecorded_frames += count
            start += count
        seconds = self.clock.seconds() - started
        status.xruns += had_xrun
        status.frames += len(out)
        status.block = len(out)
        status.busy_seconds += seconds
        load = seconds * self.rate / max(len(out), 1)
        status.load_histogram[min(int(load * LOAD_BINS_PER_PERIOD), LOAD_BINS - 1)] += 1

    @inlined
    def read_song(self, count: int) -> None:
        """Read the song's next frames into the engine's tracks. Pauses and jumps are faded."""
        fade = self.transport_fade
        ring = self.song_ring
        frames = self.song_frames
        tracks = self.sub_block.tracks
        channels = tracks.shape[2]
        if fade.level == 0:
            ring.skip_discarded()
        is_playing = not self.status[0].paused and not ring.has_discarded()
        # While fading out, read no more than the fade needs, so that nothing after it is lost.
        wanted = count if is_playing else min(count, int(np.ceil(fade.level / fade.step)))
        received = ring.read(frames[:wanted])
        frames[received:count] = 0
        # What starts from silence needs no fade, which would soften a hit on the start mark.
        if is_playing and fade.level == 0 and not frames[0].any():
            fade.level = 1.0
        for n in range(count):
            gain = fade.gain(is_playing)
            for channel in range(channels):
                tracks[DRY, n, channel] = frames[n, channel] * gain
                tracks[PERCUSSIVE, n, channel] = frames[n, channels + channel] * gain
            frames[n, 2 * channels] *= gain
        if received < count:
            fade.level = 0.0

    @inlined
    def output_stage(self, source: Floats, out: Floats) -> None:
        """Add the musician's input and the click, and then fade, meter, limit and record."""
        status = self.status[0]
        tracks = self.sub_block.tracks
        recording = self.recording_frames
        channels = tracks.shape[2]
        inputs = source.shape[1]
        output_gain = 10 ** (self.sub_block.controls[OUTPUT_DB] / 20)
        for n in range(len(out)):
            master_gain = self.master_fade.gain(self.is_audible)
            monitor_gain = self.monitor_fade.gain(status.monitoring != 0)
            peak = 0.0
            for channel in range(channels):
                mixed = tracks[MIX, n, channel]
                live = source[n, min(channel, inputs - 1)] if inputs else 0
                if live != 0:
                    status.input_had_signal = 1
                if self.plays_songs:
                    live = live if abs(live) < np.inf else 0
                    click = self.song_frames[n, 2 * channels]
                    mixed += (live * monitor_gain + click) * output_gain
                    if inputs:
                        recording[n, len(_RECORDED_ROWS) * channels + channel] = live
                tracks[MIX, n, channel] = mixed * master_gain
                peak = max(peak, abs(mixed * master_gain))
            limiter_gain = self.limiter.next_gain(peak)
            for channel in range(channels):
                # The output's meter comes before the limiter, so it shows when that acts.
                for meter in range(len(_METERED_ROWS)):
                    level = abs(tracks[_METERED_ROWS[meter], n, channel])
                    status.peaks[meter] = max(status.peaks[meter], level)
                tracks[MIX, n, channel] *= limiter_gain
                for track in range(len(_RECORDED_ROWS)):
                    sample = tracks[_RECORDED_ROWS[track], n, channel]
                    recording[n, track * channels + channel] = sample
            left = tracks[MIX, n, 0]
            right = tracks[MIX, n, channels - 1]
            if out.shape[1] == 1:
                out[n, 0] = 0.5 * (left + right)
            else:
                out[n, 0] = left
                out[n, 1] = right


def _stream_callback(
    source: Any, out: Any, frames: int, _time: Any, xrun_flags: int, callback: Callback
) -> int:
    inputs = frames_at(source, frames, callback.inputs)
    outputs = frames_at(out, frames, callback.outputs)
    callback.run(inputs, outputs, xrun_flags != 0)
    return CONTINUE
