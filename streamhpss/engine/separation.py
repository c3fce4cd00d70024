"""Separating a whole signal: an array at once, or blocks in bounded memory."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.masks import link_channels
from streamhpss.dsp.stft import istft, stft
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.mixer import HARMONIC, RESIDUAL
from streamhpss.engine.sections import Layout, Section, in_order
from streamhpss.engine.stems import Stems, as_frames, named
from streamhpss.methods import whole_method
from streamhpss.methods.base import WholeMethod
from streamhpss.methods.parts.listening import Listener
from streamhpss.methods.settings import PresetName, Settings
from streamhpss.parameters import DEFAULT_LATENCY, LATENCIES, check_format, choose

_log = logging.getLogger(__name__)

# Gives a signal's (frames, channels) blocks from its start, each time that it is called.
Source = Callable[[], Iterable[Floats]]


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
    """Split (frames,) or (frames, channels) audio at ``rate`` hertz into stems of the same shape.

    With ``streaming``, the result is what a `Processor` at ``latency`` gives, less its delay. The
    other arguments are a `Processor`'s; stems come before the faders.

    >>> stems = separate(np.random.default_rng(0).standard_normal((44_100, 2)), 44_100)
    >>> stems.percussive.shape
    (44100, 2)
    """
    frames, shape = as_frames(audio)
    settings = Settings.resolve(preset, method=method, **options)
    latency = choose("latency", latency, LATENCIES)
    separation = Separation(rate, frames.shape[1], settings, latency if streaming else None)
    out, done = np.empty((2 + (settings["margin"] > 1), *frames.shape), frames.dtype), 0
    for stems in separation.run(lambda: [frames]):
        for track, stem in zip(out, named(stems).values(), strict=True):
            track[done : done + len(stem)] = stem
        done += len(stems.harmonic)
    if settings.preset.listen_for:
        _log.info("picked the preset %s", separation.preset_name)
    return Stems(*out.reshape(len(out), *shape))


class Separation:
    """One signal's separation: streamed at ``latency``, or whole if that is None.

    Wrong settings are refused here, before any audio is read.
    """

    def __init__(self, rate: int, channels: int, settings: Settings, latency: str | None) -> None:
        self._rate, self._channels = check_format(rate, channels)
        self._settings = settings
        self._worker: BlockEngine | WholeMethod = (
            BlockEngine(rate, channels, settings, latency)
            if latency
            else whole_method(self._rate, self._channels, settings)
        )

    @property
    def passes(self) -> int:
        """How often `run` reads a long source."""
        if isinstance(self._worker, BlockEngine):
            return 1
        return 1 + self._worker.surveys + bool(self._settings.preset.listen_for)

    @property
    def preset_name(self) -> str:
        """After `run`, the preset that ``auto`` picked."""
        worker = self._worker
        return (
            worker.preset_name if isinstance(worker, BlockEngine) else worker.settings.preset.name
        )

    def run(self, source: Source, threads: int = 1) -> Iterator[Stems]:
        """Stems in blocks, in line with the input. The samples do not depend on ``threads``."""
        if isinstance(self._worker, BlockEngine):
            return _streamed(self._worker, source())
        if self._settings.preset.listen_for:
            self._worker = whole_method(
                self._rate, self._channels, self._listen(self._worker, source)
            )
        return _whole(self._worker, Layout.of(self._worker, self._channels), source, threads)

    def _listen(self, method: WholeMethod, source: Source) -> Settings:
        grid, preset = method.grid, self._settings.preset
        listener = Listener(grid, grid.bins, preset.listen_for)
        for section in Layout.of(method, self._channels).cut(source()):
            spectra = stft(section.audio, grid)[_own_frames(section, grid.hop)]
            magnitudes = np.empty((len(spectra), grid.bins), np.float32)
            link_channels(spectra, magnitudes)
            listener(magnitudes)
        chosen = preset.listen_for[listener.choice()]
        picked = replace(preset, name=chosen.name, dictionary=chosen.dictionary, listen_for=())
        return replace(self._settings, preset=picked)


def _own_frames(section: Section, hop: int) -> slice:
    return slice(section.start // hop, None if section.is_last else section.end // hop)


def _streamed(engine: BlockEngine, blocks: Iterable[Floats]) -> Iterator[Stems]:
    early, residual = engine.grid.latency, engine.has_residual
    for block in chain(blocks, [np.zeros((early, engine.channels), np.float32)]):
        out = np.empty((2 + residual, *block.shape))
        engine.run(block, out, slice(HARMONIC, RESIDUAL + residual), residual)
        if len(block) > early:
            yield Stems(*out[:, early:])
        early = max(early - len(block), 0)


def _whole(method: WholeMethod, layout: Layout, source: Source, threads: int) -> Iterator[Stems]:
    grid, count = method.grid, 1 + (method.settings["margin"] > 1)

    def survey(section: Section) -> np.ndarray:
        return method.survey(stft(section.audio, grid), _own_frames(section, grid.hop))

    def split(section: Section) -> tuple[Section, Floats]:
        spectra = stft(section.audio, grid)
        reuse = method.in_place and count == 1
        stems = spectra[None] if reuse else np.empty((count, *spectra.shape), np.complex64)
        method.split(spectra, stems)
        del spectra
        return section, np.stack([istft(stem, grid, len(section.audio)) for stem in stems])

    sections = layout.cut(source())
    if (first := next(sections, None)) is None:
        return
    remaining: Iterable[Section] = chain([first], sections)
    # A method can survey a lone section as it splits it.
    for _ in range(0 if first.is_last else method.surveys):
        method.conclude(np.asarray(sum(in_order(survey, remaining, threads))))
        remaining = layout.cut(source())
    for dry, stems in layout.join(in_order(split, remaining, threads)):
        harmonic = dry - stems[0]
        if not (finite := np.isfinite(dry)).all():
            harmonic[~finite] = -stems[0][~finite]
        for residual in stems[1:]:
            harmonic -= residual
        yield Stems(harmonic, *stems)
