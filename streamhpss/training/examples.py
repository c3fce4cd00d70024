"""Training examples for the mask networks: augmented mixes as features, in segments of frames."""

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
    STEREO_VALUE_COUNT,
    Features,
    summed_over_bands,
)
from streamhpss.methods.learned.masking import FILTER_REACH
from streamhpss.parameters import GENRES
from streamhpss.presets import Dictionary, shipped_folder
from streamhpss.training.library import Library
from streamhpss.training.mixing import Mix, band_limit, mix
from streamhpss.training.onset_alignment import onset_aligned
from streamhpss.training.playback_faults import dc_offset, volume_changes
from streamhpss.training.studio.sound import RATE, Rng, Sound, log_uniform, pick
from streamhpss.training.synthetic_signals import synthetic_signals

_SONG_SECONDS = 9
# The chances that an example...
_P_IS_SYNTHETIC = 0.055
_P_IS_ONSET_ALIGNED = 0.3
_P_STARTS_A_STREAM = 0.4
_P_ENDS_IN_SILENCE = 0.1
_P_CHANGES_VOLUME = 0.12
_P_HAS_DC_OFFSET = 0.06
_P_HAS_EMPTY_BINS = 0.6
_P_HAS_CODEC_HOLES = 0.1
_P_HAS_ITS_OWN_DICTIONARY = 0.15
# The chance that the network is given a mix's true genre, if it has one. And the chance that it is
# given a random one, so that a wrong preset does little harm.
_GETS_TRUE_GENRE = 0.55
_GETS_RANDOM_GENRE = 0.015
# The chance that an onset-aligned mix is band-limited before it is cut. Its only highs are then the
# click of the cut, which the network must learn to ignore.
_P_IS_UPSAMPLED = 0.3


class Segment(NamedTuple):
    """Consecutive frames of one mix: the unit of truncated backpropagation through time.

    ``bands``, ``bins`` and ``stereo`` are the features, as `Features.extract` fills them, and run
    on for the grid's look-ahead. ``drums`` is the target, (frames, channels, BINS + 1). ``mixture``
    has more frames on both sides of those, for the complex filter.
    """

    bands: Floats
    bins: Floats
    stereo: Floats
    mixture: Spectra
    drums: Spectra
    is_music: bool


class MixedSong(NamedTuple):
    """``genre`` is the true one, and ``given_genre`` the one that the network is told."""

    segments: Iterator[Segment]
    genre: str
    given_genre: str


class Signals(NamedTuple):
    """A mix and its drums, each C-contiguous (channels, samples), and how to augment the spectra.

    ``weights`` multiplies each frame's error. Bins from ``first_empty_bin`` on are zeroed. From
    ``first_coded_bin`` on, so are those under ``hole_depth`` times the mean, as a lossy codec would
    leave them.
    """

    drums: Sound
    mixture: Sound
    is_music: bool = True
    weights: Floats | None = None
    first_empty_bin: int = BINS
    first_coded_bin: int = BINS
    hole_depth: float = 0.0


def _dictionary_of(rng: Rng, drums: Sound, frames: int, iterations: int) -> Floats:
    """Learn a dictionary of bands by NMF, from about ``frames`` frames of mono drums."""
    window = window_pair(stream_grid(RATE, "high"))[0]
    spectra = analyse(drums[None], window, max(len(drums) // frames, 1))
    magnitudes = summed_over_bands(np.abs(spectra[:, 0, :BINS]).T)
    rank = pick(rng, (8, 12, 16, 16, 16, 16, 24))
    divergence = pick(rng, ("kl", "kl", "euclidean"))
    seed = int(rng.integers(2**31))
    fit = nmf(magnitudes + 1e-9, rank, divergence=divergence, iterations=iterations, seed=seed)
    basis = fit.basis + 1e-12
    return basis / basis.sum(axis=0)


class Examples:
    """An endless source of new mixes from a library.

    Each mix comes with one of many dictionaries, so that the network learns to depend on none.
    """

    def __init__(self, library: Library, seed: int) -> None:
        self._library = library
        rng = np.random.default_rng(seed)
        spacing = stream_grid(RATE, "high").spacing
        shipped = [Dictionary.read(shipped_folder() / f"{genre}.npz") for genre in GENRES]
        self._bases = [
            summed_over_bands(d.harmonic_on(spacing, BINS, HARMONIC_RANK)) for d in shipped
        ]
        self._dictionaries = [
            summed_over_bands(entry.drums_on(spacing, BINS)) for entry in shipped
        ] * 3
        for kits in (1, 4, 12) * 4:
            drums = np.hstack([mix(rng, library, 2 * RATE).drums[0] for _ in range(kits)])
            self._dictionaries.append(_dictionary_of(rng, drums, frames=500, iterations=40))

    def song(self, rng: Rng, grid: Grid, design: Design, frames: int) -> MixedSong:
        """One mix, in segments of ``frames`` frames."""
        count = max(round(_SONG_SECONDS * RATE / grid.hop / frames), 1) * frames
        length = (count + _frames_ahead(grid, design) - 1) * grid.hop + grid.fft_size
        signals, genre = self._signals(rng, grid, length)
        true_genre = genre if genre and signals.is_music else GENRES[0]
        if rng.random() < _GETS_RANDOM_GENRE:
            genre = pick(rng, GENRES)
        elif genre is None or rng.random() >= _GETS_TRUE_GENRE:
            genre = GENRES[0]
        if signals.is_music and rng.random() < _P_HAS_ITS_OWN_DICTIONARY and signals.drums.any():
            dictionary = _dictionary_of(rng, signals.drums[0], frames=96, iterations=15)
        else:
            dictionary = pick(rng, self._dictionaries)
        basis = pick(rng, self._bases)
        adapt = pick(rng, (0, 0, 0, 0, 0.5))
        features = Features(grid, len(signals.drums), design, dictionary, basis, adapt)
        return MixedSong(segments(grid, design, features, signals, frames), true_genre, genre)

    def _music(self, rng: Rng, grid: Grid, length: int) -> tuple[Mix, int]:
        """A mix, and the frequency in hertz above which its spectra may be zeroed."""
        highest = band_limit(rng)
        if rng.random() >= _P_IS_ONSET_ALIGNED:
            return mix(rng, self._library, length, highest), highest
        if is_upsampled := rng.random() < _P_IS_UPSAMPLED:
            highest = 100 * int(log_uniform(rng, 30, 80))
        drums, rest, genre = mix(rng, self._library, length + RATE, highest)
        # A stream's first frame holds one hop of sound. After a gap it may hold any part of one.
        sounding = pick(rng, (grid.hop, int(rng.integers(grid.hop)) + 1))
        drums, rest = onset_aligned(rng, drums, rest, grid.fft_size - sounding)
        return Mix(drums, rest, genre), RATE // 2 if is_upsampled else highest

    def _signals(self, rng: Rng, grid: Grid, length: int) -> tuple[Signals, str | None]:
        """A mix or a synthetic signal with its augmentations, and its genre if it has one."""
        is_music = rng.random() >= _P_IS_SYNTHETIC
        if is_music:
            (drums, rest, genre), highest = self._music(rng, grid, length)
        else:
            drums, rest = synthetic_signals(rng, length)
            genre = pick(rng, GENRES)
            highest = band_limit(rng)
        mixture = drums + rest
        signals = Signals(drums, mixture, is_music)
        if is_music and rng.random() < _P_CHANGES_VOLUME:
            gain = volume_changes(rng, length)
            drums *= gain
            mixture *= gain
            # The errors of a quiet passage count as much as those of a loud one.
            windows = np.lib.stride_tricks.sliding_window_view(gain, grid.fft_size)[:: grid.hop]
            signals = signals._replace(weights=1 / np.maximum(windows[:, 0], windows[:, -1]))
        if rng.random() < _P_HAS_DC_OFFSET:
            mixture += dc_offset(rng, mixture)
        start = grid.fft_size - grid.hop if rng.random() < _P_STARTS_A_STREAM else 0
        end = length - rng.integers(grid.fft_size, RATE) * (rng.random() < _P_ENDS_IN_SILENCE)
        for signal in (drums, mixture):
            signal[:, :start] = signal[:, end:] = 0
        if rng.random() < _P_HAS_EMPTY_BINS:
            # At a low sample rate the bins above the Nyquist frequency are exactly zero.
            signals = signals._replace(first_empty_bin=int(1.05 * highest / grid.spacing))
        if is_music and rng.random() < _P_HAS_CODEC_HOLES:
            signals = signals._replace(
                first_coded_bin=int(rng.integers(250, 700)), hole_depth=rng.uniform(0.2, 0.9)
            )
        return signals._replace(drums=for_kernels(drums), mixture=for_kernels(mixture)), genre


@kernel
def _extract_features(
    features: Features, spectra: Spectra, bands: Floats, bins: Floats, stereo: Floats
) -> None:
    for frame in range(len(spectra)):
        features.extract(spectra[frame], bands[frame], bins[frame], stereo[frame])


def _frames_ahead(grid: Grid, design: Design) -> int:
    """How many frames past a segment's end its features or its filter need."""
    return max(grid.lookahead, FILTER_REACH * design.stride(grid.mode))


class _Stft(State):
    """`analyse` with a reusable FFT plan.

    `analyse` itself would make a new one for every segment.
    """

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
    """The augmented spectra of the mixture and the drums, for ``count`` frames from ``first``."""
    assert (first + count - 1) * grid.hop + grid.fft_size <= signals.drums.shape[1]
    mixture, drums = np.empty((2, count, len(signals.drums), grid.bins), np.complex64)
    _stft_of(grid).run(signals.mixture, first, mixture)
    _stft_of(grid).run(signals.drums, first, drums)
    if signals.first_empty_bin < BINS:
        mixture[..., signals.first_empty_bin :] = drums[..., signals.first_empty_bin :] = 0
    if signals.first_coded_bin < BINS:
        coded = slice(signals.first_coded_bin, BINS)
        magnitudes = np.abs(mixture[..., coded])
        is_kept = magnitudes > signals.hole_depth * magnitudes.mean(axis=-1, keepdims=True)
        mixture[..., coded] *= is_kept
        drums[..., coded] *= is_kept
    return mixture, drums


def segments(
    grid: Grid, design: Design, features: Features, signals: Signals, frames: int
) -> Iterator[Segment]:
    """Yield the segments of a mix. Each one's arrays are overwritten when the next is asked for."""
    reach = FILTER_REACH * design.stride(grid.mode)
    ahead = _frames_ahead(grid, design)
    channels = len(signals.drums)
    # Each of these holds `reach` frames before a segment, the segment, and `ahead` frames more.
    buffered = reach + frames + ahead
    bands = np.zeros((buffered, BANDS, BAND_FEATURES), np.float32)
    bins = np.zeros((buffered, BIN_FEATURES, BINS), np.float32)
    stereo = np.zeros((buffered, STEREO_VALUE_COUNT), np.float32)
    mixture, drums = np.zeros((2, buffered, channels, BINS + 1), np.complex64)

    def append(first: int, count: int) -> None:
        for array in (bands, bins, stereo, mixture, drums):
            array[: reach + ahead] = array[count:][: reach + ahead]
        new_mixture, new_drums = _spectra(grid, signals, first, count)
        _extract_features(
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
        yield Segment(
            bands[own],
            bins[own],
            stereo[own],
            mixture[: frames + 2 * reach],
            drums[reach : reach + frames],
            signals.is_music,
        )
