"""The task of the networks that weigh the repeats: to correct what the stages before them left."""

import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
import torch

from streamhpss.atomic import replacing
from streamhpss.dsp.arrays import Floats, Spectra, for_kernels
from streamhpss.dsp.grid import Grid, stream_grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.stft import analyse, istft, overlap_add
from streamhpss.dsp.windows import window_pair
from streamhpss.engine.repeats import stream, whole
from streamhpss.engine.repeats.candidates import FEATURES, STEPS
from streamhpss.errors import StreamhpssError
from streamhpss.methods.base import Frame
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.network import NetworkWeights, run_whole
from streamhpss.methods.learned.stream import Stream
from streamhpss.methods.learned.whole import Whole
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LATENCIES
from streamhpss.training.library import Library
from streamhpss.training.mixing import band_limit, mix
from streamhpss.training.model import Model
from streamhpss.training.plain_signals import plain_signals
from streamhpss.training.recipe import NetworkRecipe, Schedule
from streamhpss.training.studio.effects import never_alike
from streamhpss.training.studio.sound import RATE, Rng, Sound, log_uniform
from streamhpss.training.task import Example, Loss, Task

_SECONDS, _PLAIN_SIGNALS, _VALIDATION_SONGS = 15, 0.05, 48
# Without mixes in which nothing repeats, the networks take all that is unique for an error.
_NO_REPEATS = 0.2
# The odds that a whole mix is heard as separate clips, and their least and greatest seconds.
# A clip has few repeats to offer, and they deserve less trust.
_CUT_UP, _CLIP_SECONDS = 0.2, (0.3, 6.0)
_DECIMATION = round(RATE / whole.RATE)
# Errors this far under the drums, or under the mix, are as good as none.
_UNDER_DRUMS, _UNDER_MIX = 10**-2.2, 10**-3.5


class Correction(NamedTuple):
    """(frames, STEPS, 2, bins) steps, the spectra that they should add up to, and the energy in a
    frame of what they cannot change."""

    steps: Floats
    wanted: Spectra
    floor: float


@kernel
def _first_stage(
    method: Stream,
    frame: Frame,
    projection: stream.Projection,
    mixture: Spectra,
    drums: Spectra,
    out: Spectra,
) -> None:
    """Fill (frames, 3, bins) with both sources along the drums' axis, and then the true drums."""
    late = len(mixture) - len(out)
    for number in range(len(mixture)):
        frame.advance()
        for channel in range(mixture.shape[1]):
            for k in range(mixture.shape[2]):
                frame.spectra[frame.newest, channel, k] = mixture[number, channel, k]
        method.split(frame)
        if number >= late:
            projection.hear(frame.spectra[frame.due], frame.both_stems[0])
            for k in range(out.shape[2]):
                truth = 0j
                for channel in range(mixture.shape[1]):
                    truth += projection.axis[channel] * drums[number - late, channel, k]
                out[number - late, 0, k] = projection.sources[0, k]
                out[number - late, 1, k] = projection.sources[1, k]
                out[number - late, 2, k] = truth


@kernel
def _describe(past: stream.PastRepeats, sources: Spectra, features: Floats, steps: Floats) -> None:
    for frame in range(len(sources)):
        past.describe(sources[frame], features[frame], steps[frame])


class RepeatsTask(Task[Correction]):
    """For ``stream_repeats``, ``first_repeats`` or ``later_repeats``.

    ``earlier`` has the networks that run before it. Their work on each mix is kept in ``folder``,
    at the stage's low rate, since it costs far more than a step of this training.
    """

    score_formats = ("gain {:.2f} dB",)

    def __init__(
        self,
        recipe: NetworkRecipe,
        schedule: Schedule,
        earlier: Mapping[str, NetworkWeights],
        libraries: tuple[Library, Library],
        folder: Path,
    ) -> None:
        super().__init__(recipe)
        self._earlier = earlier
        self._libraries = libraries
        self._folder = folder
        self._seed = schedule.seed
        self._songs = max(round(recipe.mixes_per_step * schedule.steps / len(recipe.batches)), 1)
        self._is_stream = recipe.design.directions == 1
        self._settings = Settings.resolve()

    def model(self) -> Model:
        design = self.recipe.design
        return Model(design, torch.ones(design.bands, OUTPUTS), torch.zeros(design.bands, OUTPUTS))

    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[Example[Correction]]:
        number = int(
            rng.integers(min(_VALIDATION_SONGS, self._songs) if validation else self._songs)
        )
        cuts = _cuts(np.random.default_rng([self._seed, number])) if not validation else []
        signals = self._signals(mode, validation, number, cuts)
        if self._is_stream:
            spectra, (features, steps, wanted) = signals, self._stream_steps(mode, signals)
        else:
            spectra = analyse(signals, whole.WINDOW, whole.HOP)
            clips = np.split(signals, [cut // _DECIMATION for cut in cuts], axis=1)
            parts = zip(*map(self._whole_steps, clips), strict=True)
            features, steps, wanted = map(np.concatenate, parts)
        drums, rest, truth = (np.abs(spectra) ** 2).sum(axis=2).mean(axis=0)
        floor = float(_UNDER_DRUMS * truth + _UNDER_MIX * (drums + rest) + 1e-20)
        frames = min(self.recipe.batches[mode].frames, len(steps))
        first = int(rng.integers(len(steps) % frames + 1))
        for start in range(first, len(steps) - frames + 1, frames):
            part = slice(start, start + frames)
            yield Example(features[part], Correction(steps[part], wanted[part], floor))

    def loss(self, mode: str, outputs: Floats, target: Correction) -> Loss:
        """The log of the energy of the waveform's error, which is nearly all of drum SDR."""
        grid = (
            stream_grid(RATE, mode).narrowed(stream.FRAME)
            if self._is_stream
            else Grid(0, whole.FRAME, whole.HOP, whole.FRAME)
        )
        bins, (analysis, synthesis) = outputs.shape[1], window_pair(grid)
        change = np.einsum("tks,tspk->tpk", outputs[..., :STEPS], target.steps)
        before, after = -target.wanted, -target.wanted
        after[:, :bins] += change[:, 0] + 1j * change[:, 1]
        waveforms = [_played(spectra, grid, synthesis) for spectra in (before, after)]
        floor = target.floor * len(outputs) * 2 * grid.hop / float(analysis @ analysis)
        old, new = (float(waveform @ waveform) + floor for waveform in waveforms)
        adjoint = np.pad(synthesis, (grid.fft_size - len(synthesis), 0))
        heard = analyse(waveforms[1][None], adjoint, grid.hop)[:, 0, :bins]
        # Each bin but the first stands for a pair in the full spectrum.
        heard = heard * np.where(np.arange(bins), 4 / new, 2 / new).astype(np.float32)
        gradient = np.zeros_like(outputs)
        gradient[..., :STEPS] = np.einsum(
            "tpk,tspk->tks", np.stack([heard.real, heard.imag], axis=1), target.steps
        )
        return Loss(np.log(new), gradient, (10 * np.log10(old / new),))

    def _stream_steps(self, mode: str, signals: Spectra) -> tuple[Floats, Floats, Spectra]:
        features = np.empty((len(signals), stream.BINS, FEATURES), np.float32)
        steps = np.empty((len(signals), STEPS, 2, stream.BINS), np.float32)
        _describe(
            stream.PastRepeats(stream_grid(RATE, mode)),
            signals,
            features.reshape(len(signals), -1),
            steps,
        )
        return features, steps, signals[:, 2] - signals[:, 0]

    def _whole_steps(self, signals: Floats) -> tuple[Floats, Floats, Spectra]:
        stage = whole.Backfitting(signals[:2])
        stage.search()
        if "first_repeats" in self._earlier:
            features, steps = stage.candidates()
            stage.correct(run_whole(self._earlier["first_repeats"], features), steps)
        return *stage.candidates(), stage.spectra_of(signals[2] - stage.drums)

    def _signals(self, mode: str, validation: bool, number: int, cuts: list[int]) -> np.ndarray:
        """The first stage's drums and rest, and then the true drums, at a level of one."""
        kind, split = mode if self._is_stream else "whole", "held-out" if validation else "train"
        path = self._folder / f"{kind}-{split}-{number}.npz"
        if not path.exists():
            rng = np.random.default_rng([self._seed, validation, number, LATENCIES.index(mode)])
            length = _SECONDS * RATE
            is_music = validation or rng.random() >= _PLAIN_SIGNALS
            if is_music:
                drums, rest, _ = mix(rng, self._libraries[validation], length, band_limit(rng))
                drums, rest = _played_freely(rng, drums, rest)
            else:
                drums, rest = plain_signals(rng, length)
            if self._is_stream:
                signals: np.ndarray = self._streamed(mode, drums, drums + rest)
            else:
                clips = np.split(np.stack([drums.T, (drums + rest).T]), cuts, axis=1)
                signals = np.hstack([self._separated(*clip) for clip in clips])
            sources = signals[:, :2] if self._is_stream else signals[:2]
            signals /= max(np.sqrt(np.mean(np.abs(sources) ** 2)), 1e-20)
            self._folder.mkdir(exist_ok=True)
            with replacing(path) as draft, draft.open("wb") as file:
                np.savez(file, signals=np.ascontiguousarray(signals))
        try:
            # Unlike a bare array, an archive has a checksum.
            with np.load(path) as archive:
                return archive["signals"]
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
            raise StreamhpssError(f"{path}: damaged; delete it, and it is made again") from None

    def _streamed(self, mode: str, drums: Floats, mixture: Floats) -> Spectra:
        grid, channels = stream_grid(RATE, mode), len(drums)
        drum_spectra, spectra = (
            analyse(x, window_pair(grid)[0], grid.hop) for x in (drums, mixture)
        )
        out = np.empty((len(spectra) - grid.lookahead, 3, stream.FRAME // 2 + 1), np.complex64)
        method = Stream(grid, channels, self._settings, self._earlier)
        _first_stage(
            method,
            Frame(grid, channels),
            stream.Projection(grid, channels, self.recipe.design.normalises_input),
            spectra,
            drum_spectra,
            out,
        )
        return out

    def _separated(self, drums: Floats, mixture: Floats) -> Floats:
        method = Whole(RATE, self._settings, self._earlier)
        mixture = np.ascontiguousarray(mixture)
        spectra = method.spectra_of(mixture)
        method.split(spectra, spectra[None])
        found = istft(spectra, method.grid, np.empty_like(mixture))
        axis, sources = whole.narrowed(mixture, found, RATE, self.recipe.design.normalises_input)
        return np.vstack([sources, soxr.resample(drums @ axis, RATE, whole.RATE, "LQ")])


def _cuts(rng: Rng) -> list[int]:
    """Where one clip of a mix ends and the next begins, in samples. Most mixes stay whole."""
    if rng.random() >= _CUT_UP:
        return []
    shortest = _CLIP_SECONDS[0]
    ends = np.cumsum([log_uniform(rng, *_CLIP_SECONDS) for _ in range(int(_SECONDS / shortest))])
    return [int(end * whole.RATE) * _DECIMATION for end in ends[ends < _SECONDS - shortest]]


def _played_freely(rng: Rng, drums: Sound, rest: Sound) -> tuple[Sound, Sound]:
    """Now and then, with no two hits alike, or no two notes, or neither."""
    odds = rng.random() / _NO_REPEATS
    return (
        never_alike(rng, drums, 0.2) if odds < 0.8 else drums,
        never_alike(rng, rest, 0.5) if 0.4 < odds < 1 else rest,
    )


def _played(spectra: Spectra, grid: Grid, synthesis: Floats) -> Floats:
    """(frames, bins) to samples, placed as `analyse` takes them."""
    ends = np.fft.irfft(spectra, grid.fft_size, norm="ortho")[:, -len(synthesis) :]
    waveform = np.zeros((len(spectra) - 1) * grid.hop + grid.fft_size, np.float32)
    overlap_add(for_kernels(ends), synthesis, grid.hop, waveform[grid.fft_size - len(synthesis) :])
    return waveform
