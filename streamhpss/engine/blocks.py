"""Separating and remixing audio in blocks of any size.

Every kind of streaming runs this engine: `Processor`, ``live``, ``render`` and the plug-in.
"""

import copy

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.grid import Grid, stream_grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.routine import Routine
from streamhpss.dsp.state import State, zeros
from streamhpss.engine.changeover import Changeover, Pipeline
from streamhpss.engine.mixer import MARGIN, POWER, Mixer, controls_of
from streamhpss.engine.reblocker import Reblocker
from streamhpss.engine.repeats import StreamRepeats
from streamhpss.engine.tracks import DRY, RESIDUAL, TRACKS
from streamhpss.methods import stream_method
from streamhpss.methods.base import FrameBuffer
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LATENCIES, check_format, choose
from streamhpss.stem_table import RESIDUAL_ROW, StemSet


class SubBlock(State):
    """A sub-block: the part of a caller's block that lies within one hop.

    ``tracks`` is (tracks, samples, channels). Its rows are those of `TRACKS`: the input, the stems
    and the remix. ``count`` of its samples are in use, and ``room`` samples are left in this hop.
    ``controls`` holds the parameters that can change without a new pipeline, such as the faders.
    Unless ``with_residual``, the harmonic track includes the residual.
    """

    def __init__(self, grid: Grid, channels: int, controls: Floats) -> None:
        self.tracks = zeros(len(TRACKS), grid.hop, channels, dtype=np.float64)
        self.count = 0
        self.with_residual = False
        self.controls = controls
        self.room = grid.hop

    @inlined
    def begin(self, remaining: int) -> int:
        """Start the next sub-block of a block with ``remaining`` samples, and return its length.

        The caller then writes that many samples into the dry track.
        """
        self.count = min(self.room, remaining)
        return self.count


class _SignalFlow(State):
    """The chain that each sub-block goes through: STFT, separation, inverse STFT and mixer."""

    def __init__(self, grid: Grid, channels: int, changeover: Changeover) -> None:
        self.reblocker = Reblocker(grid, channels)
        self.changeover = changeover
        self.mixer = Mixer(grid.rate)

    @kernel
    def run(self, sub_block: SubBlock) -> None:
        reblocker = self.reblocker
        frame = self.changeover.frame
        controls = sub_block.controls
        reblocker.write_input(sub_block.tracks, sub_block.count)
        if reblocker.room() == 0:
            frame.advance()
            reblocker.analyse(frame.spectra[frame.newest])
            self.changeover.split(controls[POWER], controls[MARGIN])
            reblocker.synthesise(frame.stems())
            if frame.limits_post_echo:
                reblocker.limit_post_echo(sub_block.tracks, sub_block.count)
        reblocker.read_stems(sub_block.tracks, sub_block.count, sub_block.with_residual)
        sub_block.room = reblocker.room()
        self.mixer.set_targets(controls)
        self.mixer.mix(sub_block.tracks, sub_block.count)


class BlockEngine(State):
    """Separates and remixes a stream.

    One thread calls `run`, a single compiled call that neither allocates nor waits. One other
    thread at a time may call `apply`.
    """

    def __init__(
        self,
        rate: int,
        channels: int,
        settings: Settings,
        latency: str,
        prototype: Pipeline | None = None,
    ) -> None:
        self._latency = choose("latency", latency, LATENCIES)
        self.rate, self.channels = check_format(rate, channels)
        grid = self.grid
        self._settings = settings
        self.sub_block = SubBlock(grid, self.channels, controls_of(settings))
        frame = FrameBuffer(grid, self.channels)
        # A pipeline in its initial state. Only copies of it run, so `fresh` reloads no weights.
        self._prototype = prototype or self._pipeline(settings, frame)
        self._changeover = Changeover(grid, frame, copy.deepcopy(self._prototype))
        flow = _SignalFlow(grid, self.channels, self._changeover)
        # Called through a pointer, so that `run` and its other callers share one compiled copy.
        self.process_sub_block = Routine(flow, "run", self.sub_block)
        self.reblocker = flow.reblocker

    @property
    def grid(self) -> Grid:
        return stream_grid(self.rate, self._latency)

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def stems(self) -> StemSet:
        """The present stems. A margin above 1 adds a residual, which stays until it has faded."""
        margin = max(self.sub_block.controls[MARGIN], self._changeover.frame.margin)
        return StemSet(has_residual=bool(margin > 1 or self.reblocker.tails[RESIDUAL_ROW].any()))

    @property
    def preset_name(self) -> str:
        method = self._changeover.playing_method
        return method.picked_preset or self._settings.preset.name

    def fresh(self) -> "BlockEngine":
        """A new engine with these settings, in its initial state."""
        return BlockEngine(self.rate, self.channels, self._settings, self._latency, self._prototype)

    def apply(self, settings: Settings) -> None:
        """Take new settings. Faders, ``power`` and ``margin`` glide to their new values.

        If any other setting has changed, a new pipeline is built in the calling thread, and `run`
        crossfades to it.
        """
        if not settings.same_structure(self._settings):
            self.change_over(settings)
        self._settings = settings
        self.sub_block.controls[:] = controls_of(settings)

    def change_over(self, settings: Settings) -> None:
        """Build a pipeline for `run` to crossfade to. The caller sets the live parameters."""
        self._prototype = self._pipeline(settings, self._changeover.frame)
        self._changeover.offer(copy.deepcopy(self._prototype))
        self._settings = settings

    def _pipeline(self, settings: Settings, frame: FrameBuffer) -> Pipeline:
        stages: list[State] = [stream_method(self.grid, self.channels, settings)]
        if settings["repeats"]:
            stages.append(StreamRepeats(self.grid, self.channels, settings))
        return Pipeline(stages, frame)

    @kernel
    def run(self, block: Floats, out: Floats, rows: Integers) -> None:
        """Process a (samples, channels) block into ``out``, which is (tracks, samples, channels).

        ``rows``, from `track_rows`, says which tracks ``out`` gets. Unless the residual is among
        them, the harmonic track includes it. The audio may be float32 or float64.
        """
        tracks = self.sub_block.tracks
        start = 0
        self.sub_block.with_residual = RESIDUAL in rows
        while start < len(block):
            count = self.sub_block.begin(len(block) - start)
            for n in range(count):
                for channel in range(block.shape[1]):
                    tracks[DRY, n, channel] = block[start + n, channel]
            self.process_sub_block.call(self.sub_block)
            for track in range(len(out)):
                row = rows[track]
                for n in range(count):
                    for channel in range(block.shape[1]):
                        out[track, start + n, channel] = tracks[row, n, channel]
            start += count
