"""Separating a whole signal, section by section."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from streamhpss.dsp.arrays import Floats, for_kernels
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.stft import istft, stft
from streamhpss.engine.post_echo import limit_post_echo
from streamhpss.engine.repeats import WholeRepeats
from streamhpss.engine.sections import Layout, Section, ordered_map
from streamhpss.engine.stems import Stems, from_rows
from streamhpss.methods import whole_method
from streamhpss.methods.settings import Settings
from streamhpss.methods.spnmf.auto_preset import best_dictionary
from streamhpss.stem_table import DRUMS_ROW

# Returns a signal's (frames, channels) blocks from the start, each time that it is called.
Source = Callable[[], Iterable[Floats]]


@kernel
def _remainder(dry: Floats, stems: Floats, harmonic: Floats) -> None:
    """``harmonic = dry - stems.sum(axis=0)``, on flat samples.

    NaN and infinity count as silence.
    """
    for n in range(len(dry)):
        harmonic[n] = dry[n] if abs(dry[n]) < np.inf else 0
    for stem in range(len(stems)):
        for n in range(len(dry)):
            harmonic[n] -= stems[stem, n]


class WholeEngine:
    """Separates a signal section by section. `split` may run on several threads at once."""

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        self._rate, self._channels = rate, channels
        self._build_method(settings)
        self.layout = Layout.of(self._method, channels)
        self.passes = 1 + self._method.statistics_passes + bool(settings.preset.listen_for)

    def _build_method(self, settings: Settings) -> None:
        self._settings = settings
        self._method = whole_method(self._rate, self._channels, settings)
        self._repeats = WholeRepeats(self._rate, settings) if settings["repeats"] else None

    @property
    def preset_name(self) -> str:
        return self._settings.preset.name

    def pick_preset(self, sections: Iterable[Section]) -> None:
        """If the preset has candidates, as ``auto`` does, pick the one that suits the signal."""
        grid = self._method.grid
        candidates = self._settings.preset.listen_for
        if not candidates:
            return
        spectra = (stft(section.audio, grid)[section.own_frames(grid.hop)] for section in sections)
        index = self._method.pick_preset(spectra)
        if index is None:
            index = best_dictionary(grid, candidates, spectra)
        self._build_method(self._settings.with_picked_preset(candidates[index]))

    def split(self, audio: Floats) -> Floats:
        """The stems that the method estimates, (stems, samples, channels)."""
        method = self._method
        count = len(self._settings.stems.estimated)
        length = len(audio)
        if method.limits_post_echo:
            # The limiter reads up to two hops past the end.
            audio = np.pad(audio, ((0, 2 * method.grid.hop), (0, 0)))
        spectra = method.spectra_of(audio)
        in_place = method.splits_in_place
        split = spectra[None] if in_place else np.empty((count, *spectra.shape), np.complex64)
        method.split(spectra, split)
        del spectra
        stems = np.empty((count, *audio.shape), np.float32)
        for stem in range(count):
            istft(split[stem], method.grid, stems[stem])
        del split
        if self._repeats:
            self._repeats.refine(audio, stems[DRUMS_ROW])
        if method.limits_post_echo:
            limit_post_echo(method.grid, audio, stems)
        return stems[:, :length]

    def run(self, source: Source, threads: int) -> Iterator[Stems]:
        """Yield the stems in blocks. ``source`` is read up to ``passes`` times."""
        layout = self.layout
        if self._settings.preset.listen_for:
            self.pick_preset(layout.cut(source()))
        method = self._method
        sections = layout.cut(source())

        def statistics(section: Section) -> np.ndarray:
            return method.statistics(
                method.spectra_of(section.audio), section.own_frames(method.grid.hop)
            )

        if (first := next(sections, None)) is None:
            return
        # The list goes through `iter`, or the chain would keep the first section to the end.
        remaining: Iterable[Section] = chain(iter([first]), sections)
        # With only one section, the method gathers its statistics while it splits.
        for _ in range(0 if first.is_last else method.statistics_passes):
            method.finish_pass(np.asarray(sum(ordered_map(statistics, remaining, threads))))
            remaining = layout.cut(source())
        del first
        results = ordered_map(
            lambda section: (section, self.split(section.audio)), remaining, threads
        )
        names = "harmonic", *self._settings.stems.estimated
        for dry, stems in layout.join(results):
            harmonic = np.empty(dry.shape, dry.dtype)
            _remainder(for_kernels(dry).ravel(), stems.reshape(len(stems), -1), harmonic.ravel())
            yield from_rows(names, (harmonic, *stems))
