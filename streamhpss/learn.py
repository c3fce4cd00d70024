"""Learning a dictionary from recordings of any length."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.masks import link_channels
from streamhpss.dsp.stft import FrameCutter
from streamhpss.errors import StreamhpssError
from streamhpss.factorization import nmf, pnmf
from streamhpss.io.reader import resampled
from streamhpss.presets import Dictionary

GRID = stream_grid(44_100, "high")
# This many frames, drawn evenly from all the audio, stand for it: 25 MB however long it is.
_KEPT_FRAMES = 6000
_EXAMPLE_FRAMES, _HARMONIC_COLUMNS = 96, 32
# Frames this far under a recording's loudest are pauses and noise.
_SILENCE = 10 ** (-50 / 20)
# A dictionary of the very drums that will be heard needs less guarding than a general one.
OWN_KIT_PARAMETERS = {"sparsity": 0.05}


class FrameSample:
    """A seeded, even sample of the frames of many recordings, each brought to one peak level."""

    def __init__(self, seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        self._kept: tuple[Floats, Floats] = np.zeros((0, GRID.bins), np.float32), np.zeros(0)

    def add(self, blocks: Iterable[Floats], rate: int, channels: int) -> bool:
        """Take in one recording. False if it was silent."""
        kept, peak = (self._kept[0][:0], self._kept[1][:0]), 0.0
        for frames in _magnitudes(resampled(blocks, rate, GRID.rate, channels), channels):
            levels = frames.sum(axis=1)
            peak = max(peak, float(levels.max()))
            frames = frames[levels > _SILENCE * peak]
            tickets = self._random.random(len(frames))
            kept = _draw(kept, (frames, tickets))
        if peak < 1e-6:
            return False
        loud = kept[0].sum(axis=1) > _SILENCE * peak
        self._kept = _draw(self._kept, (kept[0][loud] / np.float32(peak), kept[1][loud]))
        return True

    def frames(self, what: str, most: int = _KEPT_FRAMES) -> Floats:
        """(bins, frames), in random order."""
        frames, tickets = self._kept
        if not len(frames):
            raise StreamhpssError(f"the {what} recordings are silent; there is nothing to learn")
        return frames[np.argsort(tickets)[:most]].T


def _draw(held: tuple[Floats, Floats], new: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The frames with the lowest tickets. Most newcomers to a full sample lose, at no cost."""
    if len(held[1]) < _KEPT_FRAMES:
        frames, tickets = np.concatenate([held[0], new[0]]), np.concatenate([held[1], new[1]])
        winners = np.argsort(tickets)[:_KEPT_FRAMES] if len(tickets) > _KEPT_FRAMES else slice(None)
        return frames[winners], tickets[winners]
    for index in np.flatnonzero(new[1] < held[1].max()):
        if new[1][index] < held[1][loser := held[1].argmax()]:
            held[0][loser], held[1][loser] = new[0][index], new[1][index]
    return held


def _magnitudes(blocks: Iterable[Floats], channels: int) -> Iterator[Floats]:
    cutter = FrameCutter(GRID)
    for block in itertools.chain(blocks, [np.zeros((GRID.fft_size, channels), np.float32)]):
        if batches := list(cutter.spectra(block)):
            spectra = np.concatenate(batches)
            magnitudes = np.empty((len(spectra), GRID.bins), np.float32)
            link_channels(spectra, magnitudes)
            yield magnitudes


def _loud_frames(frames: Floats, count: int, seed: int) -> Floats:
    """Frames drawn with odds that follow their level."""
    levels = frames.sum(axis=0, dtype=np.float64)
    count = min(count, len(levels))
    drawn = np.random.default_rng(seed).choice(len(levels), count, False, levels / levels.sum())
    return frames[:, drawn]


def learn_dictionary(
    drums: FrameSample,
    harmonic: FrameSample | None = None,
    *,
    rank: int,
    divergence: str,
    raw_frames: bool = False,
    seed: int = 0,
) -> Dictionary:
    """``rank`` templates by NMF or, with ``raw_frames``, that many STFT frames as they are."""
    frames = drums.frames("drum")
    if raw_frames:
        templates = _loud_frames(frames, rank, seed)
    else:
        templates = nmf(frames, rank, divergence=divergence, iterations=120, seed=seed).basis
    basis = None
    if harmonic is not None:
        tones = harmonic.frames("harmonic", 1500)
        # Each column starts as a band: from a random start, PNMF takes thousands of steps.
        centres = np.geomspace(2, GRID.bins, _HARMONIC_COLUMNS)
        distance = np.log(np.arange(1, GRID.bins + 1)[:, None] / centres)
        start = np.exp(-((distance / 0.15) ** 2)) + 1e-3
        basis = pnmf(tones, basis=start, iterations=100).basis
    examples = _loud_frames(frames, _EXAMPLE_FRAMES, seed)
    return Dictionary(GRID.rate, GRID.fft_size, templates / templates.max(axis=0), basis, examples)
