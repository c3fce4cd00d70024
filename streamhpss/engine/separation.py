"""Separating a whole signal: an array at once, or blocks in bounded memory."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats, for_kernels
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.stems import Stems, as_frames, from_rows, named
from streamhpss.engine.tracks import track_rows
from streamhpss.engine.whole import Source, WholeEngine
from streamhpss.methods import warn_of_ignored, whole_method
from streamhpss.methods.settings import PresetName, Settings
from streamhpss.parameters import DEFAULT_LATENCY, LATENCIES, check_format, choose

_log = logging.getLogger(__name__)


def separate(
    audio: ArrayLike,
    rate: int,
    *,
    method: str | None = None,
    preset: PresetName | None = None,
    streaming: bool = False,
    latency: str = DEFAULT_LATENCY,
    **options: object,
) -> Stems:
    """Split a whole signal into the drums and the rest.

    Parameters
    ----------
    audio : array, (frames,) or (frames, channels)
        Real numbers at any level, in up to 64 channels.
    rate : int
        The sample rate, from 1000 to 768,000 Hz.
    method : str, optional
        One of docs/methods.md. By default the preset's, or else ``"learned"``.
    preset : str or path, optional
        A preset's name or file, or ``"auto"``. By default ``"universal"``.
    streaming : bool
        Give what a `Processor` would, less its delay.
    latency : {"lowest", "low", "normal", "high"}
        That `Processor`'s. It counts only with ``streaming``.
    **options
        Any parameters of docs/parameters.md. Stems come before the faders.

    Returns
    -------
    Stems
        Each shaped like ``audio``: float64 if that was, and otherwise float32.

    Raises
    ------
    StreamhpssError
        For a wrong argument, or settings past the memory limit, before any work.

    Warns
    -----
    UserWarning
        Of a parameter that has no effect on the method.

    Examples
    --------
    >>> stems = separate(np.random.default_rng(0).standard_normal((44_100, 2)), 44_100)
    >>> stems.percussive.shape
    (44100, 2)
    """
    frames, shape = as_frames(audio)
    settings = Settings.resolve(preset, method=method, **options)
    latency = choose("latency", latency, LATENCIES)
    separation = Separation(rate, frames.shape[1], settings, latency if streaming else None)
    warn_of_ignored(settings, options, bool(streaming))
    names = settings.stems.names
    out = np.empty((len(names), *frames.shape), frames.dtype)
    done = 0
    for stems in separation.run(lambda: [frames]):
        for track, stem in zip(out, named(stems).values(), strict=True):
            track[done : done + len(stem)] = stem
        done += len(stems.harmonic)
    if settings.preset.listen_for:
        _log.info("picked the preset %s", separation.preset_name)
    return from_rows(names, out.reshape(len(out), *shape))


class Separation:
    """The separation of one signal: streamed at ``latency``, or whole if that is None.

    Wrong settings are refused here, before any audio is read. A whole signal that would pass the
    memory limit is refused as soon as enough of it has been read to tell, before any is separated.
    """

    def __init__(self, rate: int, channels: int, settings: Settings, latency: str | None) -> None:
        rate, channels = check_format(rate, channels)
        self._method = None if latency else whole_method(rate, channels, settings)
        self._engine: BlockEngine | WholeEngine = (
            BlockEngine(rate, channels, settings, latency)
            if latency
            else WholeEngine(rate, channels, settings)
        )

    @property
    def passes(self) -> int:
        """How many times `run` reads a long source."""
        return 1 if isinstance(self._engine, BlockEngine) else self._engine.passes

    @property
    def preset_name(self) -> str:
        """After `run`, the preset that ``auto`` picked."""
        return self._engine.preset_name

    def run(self, source: Source, threads: int = 1) -> Iterator[Stems]:
        """Yield the stems in blocks, aligned with the input. They do not depend on ``threads``."""
        if isinstance(self._engine, BlockEngine):
            return _streamed(self._engine, source())
        layout = self._engine.layout
        longest = int(layout.before + layout.max_last_length)
        return self._engine.run(lambda: self._within_memory(source(), longest), threads)

    def _within_memory(self, blocks: Iterable[Floats], longest_section: int) -> Iterator[Floats]:
        assert self._method
        length = 0
        for block in blocks:
            length += len(block)
            self._method.check_memory(min(length, longest_section), block.shape[1])
            yield block


def _streamed(engine: BlockEngine, blocks: Iterable[Floats]) -> Iterator[Stems]:
    """Run the block engine, and compensate for its delay."""
    to_skip = engine.grid.latency
    names = engine.stems.names
    for block in chain(blocks, [np.zeros((to_skip, engine.channels), np.float32)]):
        out = np.empty((len(names), *block.shape), block.dtype)
        engine.run(for_kernels(block), out, track_rows(*names))
        if len(block) > to_skip:
            yield from_rows(names, out[:, to_skip:])
        to_skip = max(to_skip - len(block), 0)
