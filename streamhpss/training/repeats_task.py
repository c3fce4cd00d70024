"""Training the networks that correct the drums from similar passages elsewhere in a song.

`engine.repeats.candidates` proposes corrections, called deltas, and such a network gives each a
weight. It learns to remove the error that the networks before it leave.
"""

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
from streamhpss.engine.repeats.candidates import DELTAS, DRUMS, FEATURES, REST
from streamhpss.errors import StreamhpssError
from streamhpss.methods.base import FrameBuffer
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.network import NetworkWeights, run_whole
from streamhpss.methods.learned.stream import Stream
from streamhpss.methods.learned.whole import Whole
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LATENCIES
from streamhpss.training.library import Library
from streamhpss.training.mixing import band_limit, mix
from streamhpss.training.model import Model
from streamhpss.training.recipe import NetworkRecipe, Schedule
from streamhpss.training.studio.effects import phase_scrambled
from streamhpss.training.studio.sound import RATE, Rng, Sound, log_uniform
from streamhpss.training.synthetic_signals import synthetic_signals
from streamhpss.training.task import Example, Loss, Task

_MIX_SECONDS = 15
_VALIDATION_SONGS = 48
# The chance of a synthetic signal in place of music.
_P_IS_SYNTHETIC = 0.05
# The chance that the drums, the rest or both never repeat. Without such mixes, the networks learn
# to treat every unique sound as an error.
_P_HAS_NO_REPEATS = 0.2
# The rows of an example's signals: the two estimates, `DRUMS` and `REST`, and then the true drums.
_ESTIMATES = slice(REST + 1)
_TRUE_DRUMS = REST + 1
# The chance that a whole-signal mix is cut into clips that are separated alone, and the range of
# their lengths. A short clip has few neighbours, so the networks must learn to rely less on them.
_P_IS_CUT_INTO_CLIPS = 0.2
_CLIP_SECONDS = (0.3, 6.0)
# The repeats stage works at a low sample rate, which is this many times lower than the mixes'.
_DECIMATION = round(RATE / whole.RATE)
# Floors under the error, as shares of the drums' and of the mix's energy.
_DRUMS_FLOOR = 10 ** (-22 / 10)
_MIX_FLOOR = 10 ** (-35 / 10)


class Correction(NamedTuple):
    """The target of the loss.

    ``deltas`` is (frames, DELTAS, 2, bins), and ``wanted`` has the spectra that their weighted sum
    should equal: the true drums less the estimate. ``floor`` is a constant for each frame, which is
    added to the error's energy before the logarithm.
    """

    deltas: Floats
    wanted: Spectra
    floor: float


@kernel
def _separate_and_downmix(
    method: Stream,
    frame: FrameBuffer,
    projection: stream.Projection,
    mixture: Spectra,
    drums: Spectra,
    out: Spectra,
) -> None:
    """Run a stream's method over ``mixture``, and downmix to mono as the repeats stage does.

    ``out`` is (frames, 3, bins): the estimated drums, the estimated rest, and the true ``drums``.
    """
    lookahead = len(mixture) - len(out)
    for number in range(len(mixture)):
        frame.advance()
        for channel in range(mixture.shape[1]):
            for k in range(mixture.shape[2]):
                frame.spectra[frame.newest, channel, k] = mixture[number, channel, k]
        method.split(frame)
        if number >= lookahead:
            projection.update(frame.spectra[frame.oldest], frame.drums())
            for k in range(out.shape[2]):
                true_drums = 0j
                for channel in range(mixture.shape[1]):
                    true_drums += projection.axis[channel] * drums[number - lookahead, channel, k]
                out[number - lookahead, DRUMS, k] = projection.sources[DRUMS, k]
                out[number - lookahead, REST, k] = projection.sources[REST, k]
                out[number - lookahead, _TRUE_DRUMS, k] = true_drums


@kernel
def _extract_features(
    past: stream.PastRepeats, sources: Spectra, features: Floats, deltas: Floats
) -> None:
    for frame in range(len(sources)):
        past.extract(sources[frame], features[frame], deltas[frame])


class RepeatsTask(Task[Correction]):
    """Trains ``stream_repeats``, or for whole signals ``first_repeats`` or ``later_repeats``.

    The last two are for the first round of correction and for the later rounds. ``libraries`` are
    the training and the validation songs.

    ``earlier`` has the trained networks that run before this one. Separating a mix with them costs
    far more than a training step. So there is a fixed number of mixes, and each one's result is
    cached in ``folder``, at the repeats stage's low sample rate.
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
        mixes_per_mode = recipe.mixes_per_step * schedule.steps / len(recipe.batches)
        self._mix_count = max(round(mixes_per_mode), 1)
        self._is_stream = recipe.design.directions == 1
        self._settings = Settings.resolve()

    def model(self) -> Model:
        design = self.recipe.design
        shape = (design.bands, OUTPUTS)
        return Model(design, output_scales=torch.ones(shape), initial_outputs=torch.zeros(shape))

    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[Example[Correction]]:
        count = min(_VALIDATION_SONGS, self._mix_count) if validation else self._mix_count
        number = int(rng.integers(count))
        cuts = [] if validation else _clip_boundaries(np.random.default_rng([self._seed, number]))
        signals = self._signals(mode, validation, number, cuts)
        if self._is_stream:
            spectra = signals
            features, deltas, wanted = self._stream_example(mode, signals)
        else:
            spectra = analyse(signals, whole.WINDOW, whole.HOP)
            clips = np.split(signals, [cut // _DECIMATION for cut in cuts], axis=1)
            parts = zip(*map(self._whole_example, clips), strict=True)
            features, deltas, wanted = map(np.concatenate, parts)
        drums, rest, true_drums = (np.abs(spectra) ** 2).sum(axis=2).mean(axis=0)
        floor = float(_DRUMS_FLOOR * true_drums + _MIX_FLOOR * (drums + rest) + 1e-20)
        frames = min(self.recipe.batches[mode].frames, len(deltas))
        first = int(rng.integers(len(deltas) % frames + 1))
        for start in range(first, len(deltas) - frames + 1, frames):
            part = slice(start, start + frames)
            yield Example(features[part], Correction(deltas[part], wanted[part], floor))

    def loss(self, mode: str, outputs: Floats, target: Correction) -> Loss:
        """The logarithm of the energy of the waveform's error, after the correction.

        The score is the gain in dB over no correction.
        """
        grid = (
            stream_grid(RATE, mode).narrowed(stream.FRAME)
            if self._is_stream
            else Grid(rate=0, fft_size=whole.FRAME, hop=whole.HOP, synthesis_size=whole.FRAME)
        )
        bins = outputs.shape[1]
        analysis, synthesis = window_pair(grid)
        # t is the frame, k the bin, s the delta, and p the real or imaginary part.
        change = np.einsum("tks,tspk->tpk", outputs[..., :DELTAS], target.deltas)
        # The error's spectra, before and after the correction.
        before = -target.wanted
        after = -target.wanted
        after[:, :bins] += change[:, 0] + 1j * change[:, 1]
        waveforms = [_synthesised(spectra, grid, synthesis) for spectra in (before, after)]
        # Convert the floor from one-sided STFT power to the waveform's energy.
        floor = target.floor * len(outputs) * 2 * grid.hop / float(analysis @ analysis)
        old_energy, new_energy = (float(waveform @ waveform) + floor for waveform in waveforms)
        # Backpropagate: the adjoint of synthesis is analysis under the synthesis window.
        adjoint = np.pad(synthesis, (grid.fft_size - len(synthesis), 0))
        spectrum_gradient = analyse(waveforms[1][None], adjoint, grid.hop)[:, 0, :bins]
        # The derivative of log(Σ x²) is 2x / Σ x². Each bin but the first counts twice, since it
        # stands for a pair in the full spectrum.
        scales = np.where(np.arange(bins), 4 / new_energy, 2 / new_energy).astype(np.float32)
        spectrum_gradient = spectrum_gradient * scales
        parts = np.stack([spectrum_gradient.real, spectrum_gradient.imag], axis=1)
        gradient = np.zeros_like(outputs)
        gradient[..., :DELTAS] = np.einsum("tpk,tspk->tks", parts, target.deltas)
        return Loss(np.log(new_energy), gradient, (10 * np.log10(old_energy / new_energy),))

    def _stream_example(self, mode: str, signals: Spectra) -> tuple[Floats, Floats, Spectra]:
        """A stream's features, deltas and wanted correction, from the spectra of `_signals`."""
        features = np.empty((len(signals), stream.BINS, FEATURES), np.float32)
        deltas = np.empty((len(signals), DELTAS, 2, stream.BINS), np.float32)
        _extract_features(
            stream.PastRepeats(stream_grid(RATE, mode)),
            signals,
            features.reshape(len(signals), -1),
            deltas,
        )
        return features, deltas, signals[:, _TRUE_DRUMS] - signals[:, DRUMS]

    def _whole_example(self, signals: Floats) -> tuple[Floats, Floats, Spectra]:
        """Like `_stream_example`, for one clip. For ``later_repeats``, after the first round."""
        stage = whole.Backfitting(signals[_ESTIMATES])
        stage.search()
        if "first_repeats" in self._earlier:
            features, deltas = stage.candidates()
            stage.correct(run_whole(self._earlier["first_repeats"], features), deltas)
        return *stage.candidates(), stage.spectra_of(signals[_TRUE_DRUMS] - stage.drums)

    def _signals(self, mode: str, validation: bool, number: int, cuts: list[int]) -> np.ndarray:
        """The estimated drums and rest, and the true drums, of mix ``number``, cached on disk.

        For a stream they are (frames, 3, bins) spectra, and else (3, samples). The estimates are
        scaled to an RMS of one.
        """
        kind = mode if self._is_stream else "whole"
        split = "held-out" if validation else "train"
        path = self._folder / f"{kind}-{split}-{number}.npz"
        if not path.exists():
            rng = np.random.default_rng([self._seed, validation, number, LATENCIES.index(mode)])
            length = _MIX_SECONDS * RATE
            is_music = validation or rng.random() >= _P_IS_SYNTHETIC
            if is_music:
                drums, rest, _ = mix(rng, self._libraries[validation], length, band_limit(rng))
                drums, rest = _perhaps_scrambled(rng, drums, rest)
            else:
                drums, rest = synthetic_signals(rng, length)
            if self._is_stream:
                signals: np.ndarray = self._streamed(mode, drums, drums + rest)
            else:
                clips = np.split(np.stack([drums.T, (drums + rest).T]), cuts, axis=1)
                signals = np.hstack([self._separated(*clip) for clip in clips])
            sources = signals[:, _ESTIMATES] if self._is_stream else signals[_ESTIMATES]
            signals /= max(np.sqrt(np.mean(np.abs(sources) ** 2)), 1e-20)
            self._folder.mkdir(exist_ok=True)
            with replacing(path) as temporary, temporary.open("wb") as file:
                np.savez(file, signals=np.ascontiguousarray(signals))
        try:
            # Unlike a bare array, an archive has a checksum.
            with np.load(path) as archive:
                return archive["signals"]
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
            raise StreamhpssError(f"{path}: damaged; delete it, and it is made again") from None

    def _streamed(self, mode: str, drums: Floats, mixture: Floats) -> Spectra:
        grid = stream_grid(RATE, mode)
        channels = len(drums)
        drum_spectra, spectra = (
            analyse(x, window_pair(grid)[0], grid.hop) for x in (drums, mixture)
        )
        out = np.empty((len(spectra) - grid.lookahead, 3, stream.FRAME // 2 + 1), np.complex64)
        method = Stream(grid, channels, self._settings, self._earlier)
        _separate_and_downmix(
            method,
            FrameBuffer(grid, channels),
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
        # This overwrites the mix's spectra with those of the drums.
        method.split(spectra, spectra[None])
        estimated_drums = istft(spectra, method.grid, np.empty_like(mixture))
        axis, sources = whole.downmix_and_resample(
            mixture, estimated_drums, RATE, self.recipe.design.normalises_input
        )
        return np.vstack([sources, soxr.resample(drums @ axis, RATE, whole.RATE, "LQ")])


def _clip_boundaries(rng: Rng) -> list[int]:
    """Where one clip of a mix ends and the next begins, in samples. Most mixes stay whole."""
    if rng.random() >= _P_IS_CUT_INTO_CLIPS:
        return []
    shortest = _CLIP_SECONDS[0]
    ends = np.cumsum(
        [log_uniform(rng, *_CLIP_SECONDS) for _ in range(int(_MIX_SECONDS / shortest))]
    )
    return [int(end * whole.RATE) * _DECIMATION for end in ends[ends < _MIX_SECONDS - shortest]]


def _perhaps_scrambled(rng: Rng, drums: Sound, rest: Sound) -> tuple[Sound, Sound]:
    """Sometimes scramble the phase, afresh every few tenths of a second, so no waveform repeats.

    Of those times, it is the drums' in 40%, both in 40%, and the rest's in 20%.
    """
    draw = rng.random() / _P_HAS_NO_REPEATS
    return (
        phase_scrambled(rng, drums, seconds=0.2) if draw < 0.8 else drums,
        phase_scrambled(rng, rest, seconds=0.5) if 0.4 < draw < 1 else rest,
    )


def _synthesised(spectra: Spectra, grid: Grid, synthesis: Floats) -> Floats:
    """Overlap-add (frames, bins) spectra to samples, aligned as `analyse` frames them."""
    ends = np.fft.irfft(spectra, grid.fft_size, norm="ortho")[:, -len(synthesis) :]
    waveform = np.zeros((len(spectra) - 1) * grid.hop + grid.fft_size, np.float32)
    overlap_add(for_kernels(ends), synthesis, grid.hop, waveform[grid.fft_size - len(synthesis) :])
    return waveform
