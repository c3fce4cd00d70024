"""The block engine: the one path of `Processor`, streamed renders, live sound and the plug-in."""

import copy

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import Grid, stream_grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.routine import Routine
from streamhpss.dsp.state import State, zeros
from streamhpss.engine.changeover import Changeover, Pipeline
from streamhpss.engine.mixer import DRY, MARGIN, MIX, POWER, Mixer, controls_of
from streamhpss.engine.reblocker import Reblocker
from streamhpss.engine.repeats import StreamRepeats
from streamhpss.methods import stream_method
from streamhpss.methods.base import Frame
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LATENCIES, check_format, choose


class Piece(State):
    """Up to a hop of sound on its way through the engine, as (tracks, frames, channels).

    ``controls`` holds the live parameters. Unless ``with_residual``, the harmonic track includes
    the residual.
    """

    def __init__(self, grid: Grid, channels: int, controls: Floats) -> None:
        self.tracks = zeros(MIX + 1, grid.hop, channels, dtype=np.float64)
        self.count, self.with_residual, self.controls = 0, False, controls
        self.room = grid.hop

    @inlined
    def begin(self, left: int) -> int:
        """How many of ``left`` frames to put in the dry track: a piece ends where a hop does."""
        self.count = min(self.room, left)
        return self.count


class _SignalFlow(State):
    def __init__(self, grid: Grid, channels: int, changeover: Changeover) -> None:
        self.reblocker = Reblocker(grid, channels)
        self.changeover = changeover
        self.mixer = Mixer(grid.rate)

    @kernel
    def run(self, piece: Piece) -> None:
        reblocker, frame, controls = self.reblocker, self.changeover.frame, piece.controls
        reblocker.take(piece.tracks, piece.count)
        if reblocker.room() == 0:
            frame.advance()
            reblocker.analyse(frame.spectra[frame.newest])
            self.changeover.split(controls[POWER], controls[MARGIN])
            reblocker.synthesise(frame.stems())
        reblocker.give(piece.tracks, piece.count, piece.with_residual)
        piece.room = reblocker.room()
        self.mixer.aim(controls)
        self.mixer.mix(piece.tracks, piece.count)


class BlockEngine(State):
    """One thread calls `run`, a single compiled call that neither allocates nor waits.

    One other thread at a time may call `apply`.
    """

    def __init__(
        self,
        rate: int,
        channels: int,
        settings: Settings,
        latency: str,
        unused: Pipeline | None = None,
    ) -> None:
        self._latency = choose("latency", latency, LATENCIES)
        self.rate, self.channels = check_format(rate, channels)
        grid, self._settings = self.grid, settings
        self.piece = Piece(grid, self.channels, controls_of(settings))
        frame = Frame(grid, self.channels)
        # A pipeline that is never run, so that `fresh` need read no file.
        self._unused = unused or self._pipeline(settings, frame)
        self._changeover = Changeover(grid, frame, copy.deepcopy(self._unused))
        flow = _SignalFlow(grid, self.channels, self._changeover)
        self.flow, self.reblocker = Routine(flow, "run", self.piece), flow.reblocker

    @property
    def grid(self) -> Grid:
        return stream_grid(self.rate, self._latency)

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def has_residual(self) -> bool:
        """There is a margin, or the residual of one that was just taken away still fades."""
        margin = max(self.piece.controls[MARGIN], self._changeover.frame.margin)
        return bool(margin > 1 or self.reblocker.tails[1].any())

    @property
    def preset_name(self) -> str:
        method = self._changeover.slots[self._changeover.playing].stages[0].owner.state
        return method.heard_preset or self._settings.preset.name

    def fresh(self) -> "BlockEngine":
        """An engine with these settings that has heard nothing."""
        return BlockEngine(self.rate, self.channels, self._settings, self._latency, self._unused)

    def apply(self, settings: Settings) -> None:
        """Glide to new live values. For any others, build here what `run` crossfades to."""
        if not settings.same_structure(self._settings):
            self.change_over(settings)
        self._settings = settings
        self.piece.controls[:] = controls_of(settings)

    def change_over(self, settings: Settings) -> None:
        """`apply`, for a caller that sets the controls itself."""
        self._unused = self._pipeline(settings, self._changeover.frame)
        self._changeover.offer(copy.deepcopy(self._unused))
        self._settings = settings

    def _pipeline(self, settings: Settings, frame: Frame) -> Pipeline:
        stages: list[State] = [stream_method(self.grid, self.channels, settings)]
        if settings["repeats"]:
            stages.append(StreamRepeats(self.grid, self.channels, settings))
        return Pipeline(stages, frame)

    @kernel
    def run(self, block: Floats, out: Floats, first_track: int, with_residual: bool) -> None:
        """Put a (frames, channels) block's tracks from ``first_track`` on into ``out``, which is
        (tracks, frames, channels). Both may be float32 or float64."""
        tracks, start = self.piece.tracks, 0
        self.piece.with_residual = with_residual
        while start < len(block):
            count = self.piece.begin(len(block) - start)
            for n in range(count):
                for channel in range(block.shape[1]):
                    tracks[DRY, n, channel] = block[start + n, channel]
            self.flow.call(self.piece)
            for track in range(len(out)):
                for n in range(count):
                    for channel in range(block.shape[1]):
                        out[track, start + n, channel] = tracks[first_track + track, n, channel]
            start += count
