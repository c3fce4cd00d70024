"""Plots: the spectrograms of a separation, and the spectra of a dictionary."""

import itertools
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.stft import IncrementalStft
from streamhpss.engine.stems import Stems, named
from streamhpss.errors import printable
from streamhpss.presets import Preset
from streamhpss.stem_table import STEMS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_COLUMNS = 2048
_RANGE_DB = 75
_LOWEST_HZ = 30
_TITLES = {
    name: f"{label} ({name})"
    for name, stem in STEMS.items()
    if (label := stem.label.lower()) != name
}
# These keep silence from dividing by zero, and from the logarithm of zero.
_TINY = 1e-30
_POWER_FLOOR = 1e-12
_AMPLITUDE_FLOOR = 1e-9


class Spectrograms:
    """Accumulates spectrograms of the mix and its stems, block by block.

    To bound memory, the time resolution is halved whenever there are too many columns.
    """

    def __init__(self, rate: int) -> None:
        self._grid = stream_grid(rate, "high")
        self._names: list[str] = []
        self._stft = IncrementalStft(self._grid)
        self._total_channels = 0
        self._columns: list[Floats] = []
        self._frames_per_column = 1
        self._frames = 0
        self._samples = 0

    def add(self, stems: Stems) -> None:
        tracks = {"mix": sum(named(stems).values()), **named(stems)}
        side_by_side = np.hstack(list(tracks.values()))
        self._names = list(tracks)
        self._total_channels = side_by_side.shape[1]
        self._samples += len(side_by_side)
        self._accumulate(side_by_side)

    def _accumulate(self, block: Floats) -> None:
        for spectrum in itertools.chain.from_iterable(self._stft.spectra(block)):
            power = (
                (np.abs(spectrum) ** 2).reshape(len(self._names), -1, self._grid.bins).mean(axis=1)
            )
            if self._frames % self._frames_per_column == 0:
                if len(self._columns) == _MAX_COLUMNS:
                    pairs = zip(self._columns[::2], self._columns[1::2], strict=True)
                    self._columns = [first + second for first, second in pairs]
                    self._frames_per_column *= 2
                self._columns.append(np.zeros_like(power))
            self._columns[-1] += power
            self._frames += 1

    def save(self, path: Path, title: str, comment: str = "") -> None:
        """Write a PNG."""
        grid = self._grid
        # Half a window of silence flushes the last frames.
        self._accumulate(np.zeros((grid.fft_size // 2 + 1, self._total_channels), np.float32))
        power = np.stack(self._columns, axis=-1)
        levels = 10 * np.log10(power / max(float(power.max()), _TINY) + _POWER_FLOOR)
        figure = _figure(title, height=2.3 * len(levels) + 0.8)
        axes = figure.subplots(len(levels), sharex=True)
        times = np.linspace(0, self._samples / grid.rate, power.shape[-1] + 1)
        for axis, name, level in zip(axes, self._names, levels, strict=True):
            image = _draw(axis, times, level, grid.spacing)
            axis.set_title(_TITLES.get(name, name), loc="left")
        axes[-1].set_xlabel("seconds")
        figure.colorbar(image, ax=axes, label="dB under the peak", aspect=40, pad=0.01)
        _save(figure, path, comment)


def plot_dictionary(preset: Preset, path: Path) -> None:
    """Write a PNG of the drum templates and the initial harmonic basis, sorted by centroid."""
    dictionary = preset.dictionary
    figure = _figure(preset.name, height=4.5)
    parts = {"drum dictionary": dictionary.drums, "starting harmonic basis": dictionary.harmonic}
    axes = figure.subplots(1, 2)
    for axis, (name, templates) in zip(axes, parts.items(), strict=True):
        assert templates is not None
        scaled = templates / np.maximum(templates.max(axis=0), _TINY) + _AMPLITUDE_FLOOR
        centroids = np.log(np.arange(1, len(scaled) + 1)) @ scaled**2 / (scaled**2).sum(axis=0)
        levels = 20 * np.log10(scaled[:, np.argsort(centroids)])
        columns = np.arange(levels.shape[1] + 1) + 0.5
        image = _draw(axis, columns, levels, dictionary.rate / dictionary.fft_size)
        axis.set_title(name, loc="left")
        axis.set_xlabel("template")
    figure.colorbar(image, ax=axes, label="dB under each template's peak", pad=0.01)
    _save(figure, path, comment="")


def _figure(title: str, height: float) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, height), dpi=110, layout="constrained")
    figure.suptitle(printable(title), parse_math=False)
    return figure


def _draw(axis: Any, columns: Floats, levels: Floats, spacing: float) -> Any:
    """Draw (bins, columns) levels in dB on a log frequency axis. ``spacing`` is hertz per bin."""
    edges = (np.arange(1, len(levels) + 1) - 0.5) * spacing
    image = axis.pcolormesh(columns, edges, levels[1:], cmap="magma", vmin=-_RANGE_DB, vmax=0)
    axis.set(yscale="log", ylim=(_LOWEST_HZ, edges[-1]), ylabel="Hz")
    ticks = [tick for tick in (50, 200, 1000, 5000, 20_000) if tick < edges[-1]]
    axis.set_yticks(ticks, [f"{tick // 1000}k" if tick >= 1000 else str(tick) for tick in ticks])
    return image


def _save(figure: "Figure", path: Path, comment: str) -> None:
    with warnings.catch_warnings(), path.open("wb") as file:
        # Characters that the font lacks are drawn as boxes, so a warning would add nothing.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(file, format="png", metadata={"Comment": comment})
