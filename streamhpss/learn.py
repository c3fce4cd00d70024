"""Learning a dictionary from recordings of any length."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.masks import link_channels
from streamhpss.dsp.stft import IncrementalStft
from streamhpss.errors import StreamhpssError
from streamhpss.factorization import nmf, pnmf
from streamhpss.io.reader import resampled
from streamhpss.presets import Dictionary

GRID = stream_grid(44_100, "high")
# A random sample of this many frames represents all the audio, in 25 MB however long that is.
_SAMPLE_FRAMES = 6000
# The drum frames that are saved with the dictionary, for the method nmpcf.
_EXAMPLE_FRAMES = 96
_NMF_ITERATIONS = 120
_HARMONIC_FRAMES = 1500
_HARMONIC_RANK = 32
_PNMF_ITERATIONS = 100
# The width of each band that PNMF starts from, in natural log frequency.
_INITIAL_BAND_WIDTH = 0.15
# Frames 50 dB under a recording's loudest are pauses and noise, and are left out.
_GATE = 10 ** (-50 / 20)
_SILENT_PEAK = 1e-6
# A dictionary learned from the kit that will be played needs less sparsity than a general one.
OWN_KIT_PARAMETERS = {"sparsity": 0.05}


class _Reservoir(NamedTuple):
    """For reservoir sampling: each frame draws a random key, and the lowest keys are kept."""

    frames: Floats
    keys: Floats

    @classmethod
    def empty(cls) -> "_Reservoir":
        return cls(np.zeros((0, GRID.bins), np.float32), np.zeros(0))

    def merged(self, new: "_Reservoir") -> "_Reservoir":
        """The frames of both that have the lowest keys. A full reservoir is updated in place."""
        if len(self.keys) < _SAMPLE_FRAMES:
            frames = np.concatenate([self.frames, new.frames])
            keys = np.concatenate([self.keys, new.keys])
            kept = np.argsort(keys)[:_SAMPLE_FRAMES] if len(keys) > _SAMPLE_FRAMES else slice(None)
            return _Reservoir(frames[kept], keys[kept])
        for index in np.flatnonzero(new.keys < self.keys.max()):
            highest = self.keys.argmax()
            if new.keys[index] < self.keys[highest]:
                self.frames[highest] = new.frames[index]
                self.keys[highest] = new.keys[index]
        return self


class FrameSample:
    """A uniform random sample of the STFT frames of many recordings, each peak-normalised."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)
        self._reservoir = _Reservoir.empty()

    def add(self, blocks: Iterable[Floats], rate: int, channels: int) -> bool:
        """Sample one recording. Returns False if it is silent."""
        recording = _Reservoir.empty()
        peak = 0.0
        for frames in _magnitudes(resampled(blocks, rate, GRID.rate, channels), channels):
            levels = frames.sum(axis=1)
            peak = max(peak, float(levels.max()))
            frames = frames[levels > _GATE * peak]
            recording = recording.merged(_Reservoir(frames, self._rng.random(len(frames))))
        if peak < _SILENT_PEAK:
            return False
        # Gate again, since the early frames were compared with a lower peak.
        loud = recording.frames.sum(axis=1) > _GATE * peak
        normalised = _Reservoir(recording.frames[loud] / np.float32(peak), recording.keys[loud])
        self._reservoir = self._reservoir.merged(normalised)
        return True

    def frames(self, label: str, limit: int = _SAMPLE_FRAMES) -> Floats:
        """Magnitudes as (bins, frames), shuffled. ``label`` names the recordings in an error."""
        frames, keys = self._reservoir
        if not len(frames):
            raise StreamhpssError(f"the {label} recordings are silent; there is nothing to learn")
        return frames[np.argsort(keys)[:limit]].T


def _magnitudes(blocks: Iterable[Floats], channels: int) -> Iterator[Floats]:
    transform = IncrementalStft(GRID)
    for block in itertools.chain(blocks, [np.zeros((GRID.fft_size, channels), np.float32)]):
        if batches := list(transform.spectra(block)):
            spectra = np.concatenate(batches)
            magnitudes = np.empty((len(spectra), GRID.bins), np.float32)
            link_channels(spectra, magnitudes)
            yield magnitudes


def _loud_frames(frames: Floats, count: int, seed: int) -> Floats:
    """Draw ``count`` frames, each with a probability proportional to its level."""
    levels = frames.sum(axis=0, dtype=np.float64)
    count = min(count, len(levels))
    rng = np.random.default_rng(seed)
    return frames[:, rng.choice(len(levels), count, replace=False, p=levels / levels.sum())]


def _harmonic_basis(sample: FrameSample) -> Floats:
    frames = sample.frames("drumless", limit=_HARMONIC_FRAMES)
    # Each column starts as a frequency band. From a random start, PNMF takes thousands of steps.
    centres = np.geomspace(2, GRID.bins, _HARMONIC_RANK)
    distance = np.log(np.arange(1, GRID.bins + 1)[:, None] / centres)
    # A multiplicative update cannot move a zero, so the bands get a floor.
    bands = np.exp(-((distance / _INITIAL_BAND_WIDTH) ** 2)) + 1e-3
    return pnmf(frames, basis=bands, iterations=_PNMF_ITERATIONS).basis


def learn_dictionary(
    drums: FrameSample,
    harmonic: FrameSample | None = None,
    *,
    rank: int,
    divergence: str,
    raw_frames: bool = False,
    seed: int = 0,
) -> Dictionary:
    """Learn ``rank`` drum templates by NMF or, with ``raw_frames``, pick that many STFT frames.

    ``harmonic`` is a sample of recordings without drums, for the initial harmonic basis.
    """
    frames = drums.frames("drum")
    if raw_frames:
        templates = _loud_frames(frames, rank, seed)
    else:
        templates = nmf(
            frames, rank, divergence=divergence, iterations=_NMF_ITERATIONS, seed=seed
        ).basis
    return Dictionary(
        rate=GRID.rate,
        fft_size=GRID.fft_size,
        drums=templates / templates.max(axis=0),
        harmonic=None if harmonic is None else _harmonic_basis(harmonic),
        examples=_loud_frames(frames, _EXAMPLE_FRAMES, seed),
    )
