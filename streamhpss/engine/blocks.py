"""The block engine: the one path of `Processor`, streamed renders and live sound."""

import threading
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.engine.changeover import Changeover, Hardness
from streamhpss.engine.mixer import DRY, MIX, Gains, Mixer, fader_gains
from streamhpss.engine.reblocker import Reblocker
from streamhpss.methods import stream_method
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LATENCIES, check_format, choose


class Controls(NamedTuple):
    """All that the live parameters come to."""

    gains: Gains
    hardness: Hardness

    @classmethod
    def of(cls, settings: Settings) -> "Controls":
        return cls(fader_gains(settings), (settings["power"], settings["margin"]))


class _Chain(NamedTuple):
    reblocker: Reblocker
    changeover: Changeover
    mixer: Mixer


class BlockEngine:
    """One thread calls `run`, which never waits. Any other may call the other methods.

    Those only ever replace a whole object, which `run` picks up at its next block.
    """

    def __init__(self, rate: int, channels: int, settings: Settings, latency: str) -> None:
        self.rate, self.channels = check_format(rate, channels)
        self.grid = stream_grid(self.rate, choose("latency", latency, LATENCIES))
        self.settings = settings
        self.lock = threading.RLock()
        self._tracks = np.zeros((MIX + 1, self.grid.hop, self.channels))
        self.controls = Controls.of(settings)
        self._compile(settings)
        self.reset()

    @property
    def has_residual(self) -> bool:
        return self.controls.hardness[1] > 1

    @property
    def preset_name(self) -> str:
        return self._chain.changeover.method.heard_preset or self.settings.preset.name

    def reset(self) -> None:
        with self.lock:
            self._chain = self._new_chain(self.settings)

    def apply(self, settings: Settings) -> None:
        """Glide to new live values, and `rebuild` for any others."""
        with self.lock:
            if not settings.same_structure(self.settings):
                self.rebuild(settings)
            self.settings, self.controls = settings, Controls.of(settings)

    def rebuild(self, settings: Settings) -> None:
        """Build the method here, for `run` to crossfade to."""
        self._compile(settings)
        self._chain.changeover.waiting.append(stream_method(self.grid, self.channels, settings))
        self.settings = settings

    def run(self, block: Floats, out: Floats, tracks: slice, with_residual: bool = False) -> None:
        """Put ``tracks`` of a (frames, channels) block into ``out``, (tracks, frames, channels).

        Unless ``with_residual``, the harmonic track includes the residual.
        """
        self._run(self._chain, self._tracks, block, out, tracks, with_residual)

    def _run(
        self,
        chain: _Chain,
        work: Floats,
        block: Floats,
        out: Floats,
        tracks: slice,
        with_residual: bool,
    ) -> None:
        (reblocker, changeover, mixer), controls, start = chain, self.controls, 0
        while start < len(block):
            count = min(reblocker.room, len(block) - start)
            work[DRY, :count] = block[start : start + count]
            reblocker.take(work, count)
            if reblocker.room == 0:
                reblocker.synthesise(changeover(reblocker.analyse(), controls.hardness))
            reblocker.give(work, count, with_residual)
            mixer(work, count, controls.gains)
            out[:, start : start + count] = work[tracks, :count]
            start += count

    def _new_chain(self, settings: Settings) -> _Chain:
        grid, channels = self.grid, self.channels
        changeover = Changeover(grid, channels, stream_method(grid, channels, settings))
        return _Chain(Reblocker(grid, channels), changeover, Mixer(self.rate))

    def _compile(self, settings: Settings) -> None:
        """Run a frame through a spare chain, so that no kernel is loaded on the audio thread."""
        chain, work = self._new_chain(settings), np.zeros_like(self._tracks)
        self._run(chain, work, work[DRY].copy(), work[:0], slice(0), False)
