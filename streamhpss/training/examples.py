"""From mixes to what a network is fed, a stretch of frames at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid, stream_grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.stft import analyse
from streamhpss.dsp.windows import window_pair
from streamhpss.factorization import nmf
from streamhpss.methods.learned.features import (
    BAND_FEATURES,
    BANDS,
    BIN_FEATURES,
    BINS,
    HARMONIC_RANK,
    Features,
    pooled,
)
from streamhpss.methods.learned.masking import REACH
from streamhpss.presets import Dictionary, shipped_folder
from streamhpss.training.cueing import cued
from streamhpss.training.library import Library
from streamhpss.training.mixing import Production, band_limit, mix
from streamhpss.training.plain_signals import plain_signals
from streamhpss.training.studio.sound import RATE, Rng, Sound, log_uniform, pick

_SONG_SECONDS = 9
_OWN_KIT, _PLAIN_SIGNALS = 0.2, 0.06
# Of cued mixes: those whose only highs are the splash of the cut, which says nothing of the sound.
_UPSAMPLED = 0.3


class Stretch(NamedTuple):
    """Some frames of a mix.

    ``bands`` and ``bins`` go on for the grid's look-ahead. ``mixture`` has `REACH` frames more on
    each side than ``drums``.
    """

    bands: Floats
    bins: Floats
    mixture: Spectra
    drums: Spectra
    is_music: bool


class _Stems(NamedTuple):
    """``edge`` is the frequency at which their spectra may be cut off, if they may."""

    drums: Sound
    rest: Sound
    is_music: bool
    edge: int | None


def _templates(rng: Rng, spectra: Spectra, frames: int, iterations: int) -> Floats:
    """A pooled dictionary from some frames of drums."""
    magnitudes = pooled(np.abs(spectra[rng.choice(len(spectra), frames), 0, :BINS]).T)
    rank, seed = pick(rng, (8, 12, 16, 16, 16, 16, 24)), int(rng.integers(2**31))
    divergence = pick(rng, ("kl", "kl", "euclidean"))
    fit = nmf(magnitudes + 1e-9, rank, divergence=divergence, iterations=iterations, seed=seed)
    basis = fit.basis + 1e-12
    return basis / basis.sum(axis=0)


@kernel
def describe(features: Features, spectra: Spectra, bands: Floats, bins: Floats) -> None:
    for frame in range(len(spectra)):
        features.describe(spectra[frame], bands[frame], bins[frame])


class Examples:
    """Endless new mixes of a library.

    Each is heard with one of many dictionaries, so that the network comes to rely on none.
    """

    def __init__(self, library: Library, seed: int) -> None:
        self.library, grid = library, stream_grid(RATE, "high")
        rng, window = np.random.default_rng(seed), window_pair(grid)[0]
        paths = sorted(shipped_folder().glob("*.npz"))
        shipped = [Dictionary.read(path) for path in paths if path.stem != "learned"]
        self._bases = [pooled(d.harmonic_on(grid.spacing, BINS, HARMONIC_RANK)) for d in shipped]
        self._dictionaries = [pooled(entry.drums_on(grid.spacing, BINS)) for entry in shipped] * 3
        for kits in (1, 4, 12) * 4:
            drums = np.hstack([mix(rng, library, 2 * RATE)[0][:1] for _ in range(kits)])
            self._dictionaries.append(_templates(rng, analyse(drums, window, grid.hop), 500, 40))

    def _stems(self, rng: Rng, grid: Grid, length: int, production: Production) -> _Stems:
        highest = band_limit(rng)
        if rng.random() < _PLAIN_SIGNALS:
            return _Stems(*plain_signals(rng, length), False, highest)
        if not (production.cued and rng.random() < production.cued):
            return _Stems(*mix(rng, self.library, length, highest, production), True, highest)
        if is_upsampled := rng.random() < _UPSAMPLED:
            highest = int(log_uniform(rng, 3000, 8000))
        stems = mix(rng, self.library, length + RATE, highest, production)
        # A stream's first frame holds one hop of sound; after a pause, any part of one.
        heard = pick(rng, (grid.hop, int(rng.integers(grid.hop)) + 1))
        drums, rest = cued(rng, *stems, grid.fft_size - heard)
        return _Stems(drums, rest, True, None if is_upsampled else highest)

    def song(self, rng: Rng, grid: Grid, frames: int, production: Production) -> Iterator[Stretch]:
        """One mix, heard from its start in stretches of ``frames``."""
        count = max(round(_SONG_SECONDS * RATE / grid.hop / frames), 1) * frames
        length = (count + grid.lookahead + REACH - 1) * grid.hop + grid.fft_size
        drums, rest, is_music, edge = self._stems(rng, grid, length, production)
        if rng.random() < 0.4:
            drums[:, : grid.fft_size - grid.hop] = rest[:, : grid.fft_size - grid.hop] = 0
        if rng.random() < 0.1:
            end = length - rng.integers(grid.fft_size, RATE)
            drums[:, end:] = rest[:, end:] = 0
        window = window_pair(grid)[0]
        drum_spectra, spectra = (analyse(x, window, grid.hop) for x in (drums, drums + rest))
        if edge and rng.random() < 0.6:
            # At a low sample rate the bins above are not merely quiet: they are not there.
            for both in (spectra, drum_spectra):
                both[..., int(1.05 * edge / grid.spacing) :] = 0
        if is_music and rng.random() < 0.1:
            _punch_holes(rng, spectra, drum_spectra)
        own_kit = is_music and rng.random() < _OWN_KIT and drums.any()
        dictionary = (
            _templates(rng, drum_spectra, 96, 15) if own_kit else pick(rng, self._dictionaries)
        )
        adapt = pick(rng, (0, 0, 0, 0, 0.5))
        features = Features(grid, len(drums), dictionary, pick(rng, self._bases), adapt)
        yield from stretches(features, spectra, drum_spectra, grid.lookahead, frames, is_music)


def stretches(
    features: Features, spectra: Spectra, drums: Spectra, ahead: int, frames: int, is_music: bool
) -> Iterator[Stretch]:
    bands = np.empty((frames + ahead, BANDS, BAND_FEATURES), np.float32)
    bins = np.empty((frames + ahead, BIN_FEATURES, BINS), np.float32)
    flat = bands.reshape(len(bands), -1)
    describe(features, spectra[:ahead], flat[frames:], bins[frames:])
    for start in range(0, len(spectra) - ahead - REACH - frames + 1, frames):
        bands[:ahead], bins[:ahead] = bands[frames:], bins[frames:]
        describe(features, spectra[start + ahead :][:frames], flat[ahead:], bins[ahead:])
        mixture = spectra[max(start - REACH, 0) : start + frames + REACH]
        mixture = mixture if start else np.pad(mixture, ((REACH, 0), (0, 0), (0, 0)))
        yield Stretch(bands, bins, mixture, drums[start : start + frames], is_music)


def _punch_holes(rng: Rng, mixture: Spectra, drums: Spectra) -> None:
    """What a codec leaves of the highs."""
    high = slice(rng.integers(250, 700), BINS)
    sizes = np.abs(mixture[..., high])
    kept = sizes > rng.uniform(0.2, 0.9) * sizes.mean(axis=-1, keepdims=True)
    mixture[..., high] *= kept
    drums[..., high] *= kept
