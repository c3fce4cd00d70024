"""From mixes to what a network is fed, a stretch of frames at a time."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra, for_kernels
from streamhpss.dsp.fft import RealFft
from streamhpss.dsp.grid import Grid, stream_grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.state import State
from streamhpss.dsp.stft import analyse
from streamhpss.dsp.windows import window_pair
from streamhpss.factorization import nmf
from streamhpss.methods.learned.designs import Design
from streamhpss.methods.learned.features import (
    BAND_FEATURES,
    BANDS,
    BIN_FEATURES,
    BINS,
    HARMONIC_RANK,
    STEREO_VALUES,
    Features,
    pooled,
)
from streamhpss.methods.learned.masking import REACH
from streamhpss.parameters import GENRES
from streamhpss.presets import Dictionary, shipped_folder
from streamhpss.training.library import Library
from streamhpss.training.mishaps import offset, volume_changes
from streamhpss.training.mixing import Mix, band_limit, mix
from streamhpss.training.plain_signals import plain_signals
from streamhpss.training.starts import from_an_attack
from streamhpss.training.studio.sound import RATE, Rng, Sound, log_uniform, pick

_SONG_SECONDS = 9
# The chances that an example...
_IS_A_PLAIN_SIGNAL = 0.055
_STARTS_ON_AN_ATTACK = 0.3
_STARTS_A_STREAM = 0.4
_ENDS_IN_SILENCE = 0.1
_CHANGES_VOLUME = 0.12
_HAS_AN_OFFSET = 0.06
_HAS_CODEC_HOLES = 0.1
_HAS_ITS_OWN_DICTIONARY = 0.15
# Of mixes in one genre: the share whose genre the network is told. Of all: the share for which it
# is told one at random, so that a wrong preset does little harm.
_TELLS_THE_GENRE = 0.55
_TELLS_ANY_GENRE = 0.015
# Of mixes that start on an attack: those whose only highs are the splash of the cut, which says
# nothing of the sound.
_IS_UPSAMPLED = 0.3


class Stretch(NamedTuple):
    """Some frames of a mix.

    ``bands``, ``bins`` and ``stereo`` go on for the grid's look-ahead. ``mixture`` has the frames
    that the filter reaches on each side of those of ``drums``.
    """

    bands: Floats
    bins: Floats
    stereo: Floats
    mixture: Spectra
    drums: Spectra
    is_music: bool


class MixedSong(NamedTuple):
    """``genre`` is the true one, and ``given_genre`` the one that the network is told."""

    stretches: Iterator[Stretch]
    genre: str
    given_genre: str


class Signals(NamedTuple):
    """C-contiguous (channels, samples) each, and what happens to their spectra.

    ``weights`` has a number for each frame, by which its error is multiplied. Bins from
    ``first_empty_bin`` on are zero. From ``first_coded_bin`` on, so are those under ``hole_depth``
    times the mean, as a lossy codec leaves them.
    """

    drums: Sound
    mixture: Sound
    is_music: bool = True
    weights: Floats | None = None
    first_empty_bin: int = BINS
    first_coded_bin: int = BINS
    hole_depth: float = 0.0


def _dictionary_of(rng: Rng, drums: Sound, frames: int, iterations: int) -> Floats:
    """A pooled dictionary from about so many frames of mono drums."""
    window = window_pair(stream_grid(RATE, "high"))[0]
    spectra = analyse(drums[None], window, max(len(drums) // frames, 1))
    magnitudes = pooled(np.abs(spectra[:, 0, :BINS]).T)
    rank = pick(rng, (8, 12, 16, 16, 16, 16, 24))
    divergence = pick(rng, ("kl", "kl", "euclidean"))
    seed = int(rng.integers(2**31))
    fit = nmf(magnitudes + 1e-9, rank, divergence=divergence, iterations=iterations, seed=seed)
    basis = fit.basis + 1e-12
    return basis / basis.sum(axis=0)


class Examples:
    """Endless new mixes of a library.

    Each comes with one of many dictionaries, so that the network comes to rely on none.
    """

    def __init__(self, library: Library, seed: int) -> None:
        self._library = library
        rng = np.random.default_rng(seed)
        spacing = stream_grid(RATE, "high").spacing
        shipped = [Dictionary.read(shipped_folder() / f"{genre}.npz") for genre in GENRES]
        self._bases = [pooled(d.harmonic_on(spacing, BINS, HARMONIC_RANK)) for d in shipped]
        self._dictionaries = [pooled(entry.drums_on(spacing, BINS)) for entry in shipped] * 3
        for kits in (1, 4, 12) * 4:
            drums = np.hstack([mix(rng, library, 2 * RATE).drums[0] for _ in range(kits)])
            self._dictionaries.append(_dictionary_of(rng, drums, frames=500, iterations=40))

    def song(self, rng: Rng, grid: Grid, design: Design, frames: int) -> MixedSong:
        """One mix in stretches of ``frames``."""
        count = max(round(_SONG_SECONDS * RATE / grid.hop / frames), 1) * frames
        length = (count + _frames_ahead(grid, design) - 1) * grid.hop + grid.fft_size
        signals, genre = self._signals(rng, grid, length)
        true_genre = genre if genre and signals.is_music else GENRES[0]
        if rng.random() < _TELLS_ANY_GENRE:
            genre = pick(rng, GENRES)
        elif genre is None or rng.random() >= _TELLS_THE_GENRE:
            genre = GENRES[0]
        if signals.is_music and rng.random() < _HAS_ITS_OWN_DICTIONARY and signals.drums.any():
            dictionary = _dictionary_of(rng, signals.drums[0], frames=96, iterations=15)
        else:
            dictionary = pick(rng, self._dictionaries)
        basis = pick(rng, self._bases)
        adapt = pick(rng, (0, 0, 0, 0, 0.5))
        features = Features(grid, len(signals.drums), design, dictionary, basis, adapt)
        return MixedSong(stretches(grid, design, features, signals, frames), true_genre, genre)

    def _music(self, rng: Rng, grid: Grid, length: int) -> tuple[Mix, int]:
        """A mix, and the frequency at which its spectra may be cut off."""
        highest = band_limit(rng)
        if rng.random() >= _STARTS_ON_AN_ATTACK:
            return mix(rng, self._library, length, highest), highest
        if is_upsampled := rng.random() < _IS_UPSAMPLED:
            highest = 100 * int(log_uniform(rng, 30, 80))
        drums, rest, genre = mix(rng, self._library, length + RATE, highest)
        # A stream's first frame holds one hop of sound; after a pause, any part of one.
        sounding = pick(rng, (grid.hop, int(rng.integers(grid.hop)) + 1))
        drums, rest = from_an_attack(rng, drums, rest, grid.fft_size - sounding)
        return Mix(drums, rest, genre), RATE // 2 if is_upsampled else highest

    def _signals(self, rng: Rng, grid: Grid, length: int) -> tuple[Signals, str | None]:
        is_music = rng.random() >= _IS_A_PLAIN_SIGNAL
        (drums, rest, genre), highest = (
            self._music(rng, grid, length)
            if is_music
            else (Mix(*plain_signals(rng, length), pick(rng, GENRES)), band_limit(rng))
        )
        mixture = drums + rest
        signals = Signals(drums, mixture, is_music)
        if is_music and rng.random() < _CHANGES_VOLUME:
            gain = volume_changes(rng, length)
            drums *= gain
            mixture *= gain
            # The errors of a quiet passage count as much as those of a loud one.
            windows = np.lib.stride_tricks.sliding_window_view(gain, grid.fft_size)[:: grid.hop]
            signals = signals._replace(weights=1 / np.maximum(windows[:, 0], windows[:, -1]))
        if rng.random() < _HAS_AN_OFFSET:
            mixture += offset(rng, mixture)
        start = grid.fft_size - grid.hop if rng.random() < _STARTS_A_STREAM else 0
        end = length - rng.integers(grid.fft_size, RATE) * (rng.random() < _ENDS_IN_SILENCE)
        for signal in (drums, mixture):
            signal[:, :start] = signal[:, end:] = 0
        if rng.random() < 0.6:
            # At a low sample rate the bins above are not merely quiet: they are not there.
            signals = signals._replace(first_empty_bin=int(1.05 * highest / grid.spacing))
        if is_music and rng.random() < _HAS_CODEC_HOLES:
            signals = signals._replace(
                first_coded_bin=int(rng.integers(250, 700)), hole_depth=rng.uniform(0.2, 0.9)
            )
        return signals._replace(drums=for_kernels(drums), mixture=for_kernels(mixture)), genre


@kernel
def _describe(
    features: Features, spectra: Spectra, bands: Floats, bins: Floats, stereo: Floats
) -> None:
    for frame in range(len(spectra)):
        features.describe(spectra[frame], bands[frame], bins[frame], stereo[frame])


def _frames_ahead(grid: Grid, design: Design) -> int:
    """How far a stretch's features or its filter reach past its end."""
    return max(grid.lookahead, REACH * design.stride(grid.mode))


class _Stft(State):
    """`analyse`, which would plan its transform afresh for every stretch."""

    def __init__(self, grid: Grid) -> None:
        self.fft = RealFft(grid.fft_size)
        self.window = window_pair(grid)[0]
        self.hop = grid.hop

    @kernel
    def run(self, channels: Floats, first: int, spectra: Spectra) -> None:
        for frame in range(len(spectra)):
            for channel in range(len(channels)):
                samples = channels[channel, (first + frame) * self.hop :]
                self.fft.forward(samples, self.window, spectra[frame, channel])


_stft_of = functools.cache(_Stft)


def _spectra(grid: Grid, signals: Signals, first: int, count: int) -> tuple[Spectra, Spectra]:
    """Of the mixture and the drums, for ``count`` frames from the frame ``first``."""
    assert (first + count - 1) * grid.hop + grid.fft_size <= signals.drums.shape[1]
    mixture, drums = np.empty((2, count, len(signals.drums), grid.bins), np.complex64)
    _stft_of(grid).run(signals.mixture, first, mixture)
    _stft_of(grid).run(signals.drums, first, drums)
    if signals.first_empty_bin < BINS:
        mixture[..., signals.first_empty_bin :] = drums[..., signals.first_empty_bin :] = 0
    if signals.first_coded_bin < BINS:
        coded = slice(signals.first_coded_bin, BINS)
        sizes = np.abs(mixture[..., coded])
        is_kept = sizes > signals.hole_depth * sizes.mean(axis=-1, keepdims=True)
        mixture[..., coded] *= is_kept
        drums[..., coded] *= is_kept
    return mixture, drums


def stretches(
    grid: Grid, design: Design, features: Features, signals: Signals, frames: int
) -> Iterator[Stretch]:
    """Each stretch's arrays hold until the next is asked for."""
    reach = REACH * design.stride(grid.mode)
    ahead = _frames_ahead(grid, design)
    channels = len(signals.drums)
    # Each of these holds `reach` frames before a stretch, the stretch, and `ahead` frames more.
    held = reach + frames + ahead
    bands = np.zeros((held, BANDS, BAND_FEATURES), np.float32)
    bins = np.zeros((held, BIN_FEATURES, BINS), np.float32)
    stereo = np.zeros((held, STEREO_VALUES), np.float32)
    mixture, drums = np.zeros((2, held, channels, BINS + 1), np.complex64)

    def append(first: int, count: int) -> None:
        for array in (bands, bins, stereo, mixture, drums):
            array[: reach + ahead] = array[count:][: reach + ahead]
        new_mixture, new_drums = _spectra(grid, signals, first, count)
        _describe(
            features, new_mixture, bands[-count:].reshape(count, -1), bins[-count:], stereo[-count:]
        )
        for array, new in ((mixture, new_mixture), (drums, new_drums)):
            array[-count:] = new[..., : BINS + 1]
            if signals.weights is not None:
                array[-count:] *= signals.weights[first:][:count, None, None]

    append(0, ahead)
    total = (signals.drums.shape[1] - grid.fft_size) // grid.hop + 1
    own = slice(reach, reach + frames + grid.lookahead)
    for start in range(0, total - ahead - frames + 1, frames):
        append(start + ahead, frames)
        yield Stretch(
            bands[own],
            bins[own],
            stereo[own],
            mixture[: frames + 2 * reach],
            drums[reach : reach + frames],
            signals.is_music,
        )
