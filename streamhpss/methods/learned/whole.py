"""`learned` on a whole signal: a bidirectional network runs over each passage between gaps."""

from collections.abc import Iterable, Mapping

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers, Spectra
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.silence import SONG_GAP_SECONDS, split_at_gaps
from streamhpss.dsp.simd import LANES, load, store
from streamhpss.dsp.state import zeros
from streamhpss.dsp.stft import stft
from streamhpss.methods.base import WholeMethod
from streamhpss.methods.learned.features import (
    BAND_FEATURES,
    BANDS,
    BIN_FEATURES,
    BINS,
    HARMONIC_RANK,
    SINGLE_BINS,
    STEREO_VALUE_COUNT,
    Features,
    summed_over_bands,
)
from streamhpss.methods.learned.genre import GenreClassifier, classifier_among
from streamhpss.methods.learned.masking import (
    FILTER_REACH,
    MEDIAN_AHEAD,
    PREDICTION_ERROR_AHEAD,
    Masking,
)
from streamhpss.methods.learned.network import NetworkWeights, run_whole
from streamhpss.methods.settings import Settings

# The bin features are stored as 16-bit fixed point until the masking needs them, which halves a
# section's memory.
_FIXED_POINT_SCALE = 4096
_VALUES_PER_FRAME = BIN_FEATURES * BINS


@kernel
def _extract_features(
    features: Features,
    spectra: Spectra,
    silence: Spectra,
    frame: Floats,
    bands: Floats,
    bins: Integers,
    stereo: Floats,
) -> None:
    """Fill ``bands``, ``bins`` and ``stereo`` for each frame, and with silence after the last.

    ``frame`` is scratch space for one frame's bin features.
    """
    for number in range(len(bins)):
        spectrum = spectra[number] if number < len(spectra) else silence
        features.extract(spectrum, bands[number], frame, stereo[number])
        for row in range(BIN_FEATURES):
            values = frame[row]
            stored = bins[number, row * BINS :]
            for k in range(BINS):
                stored[k] = np.int32(values[k] * np.float32(_FIXED_POINT_SCALE))


@kernel
def _mask(
    masking: Masking,
    outputs: Floats,
    stereo: Floats,
    bins: Integers,
    recent: FrameDelay,
    spectra: Spectra,
    low_bins: Spectra,
    power: float,
    margin: float,
    split: Spectra,
    stems: Spectra,
    first: int,
) -> None:
    """Mask a passage's ``spectra`` into ``stems``, from the frame ``first`` on.

    ``low_bins`` is a padded copy of the bins that the filter reads, since ``stems`` may overwrite
    ``spectra``. ``recent`` and ``split`` are scratch space.
    """
    for number in range(-MEDIAN_AHEAD, len(spectra)):
        newest = recent.advance()
        for at in range(0, _VALUES_PER_FRAME, LANES):
            stored = load(bins, (number + MEDIAN_AHEAD) * _VALUES_PER_FRAME + at)
            store(newest, at, stored * (1 / _FIXED_POINT_SCALE))
        if number >= 0:
            masking.decode(
                outputs[number], recent.delayed(0), recent.delayed(PREDICTION_ERROR_AHEAD), newest
            )
            masking.apply(
                spectra[number],
                low_bins,
                number + FILTER_REACH,
                stereo[number],
                power,
                margin,
                split,
            )
            for stem in range(len(stems)):
                for channel in range(spectra.shape[1]):
                    copy(split[stem, channel], stems[stem, first + number, channel])


def _silent_frames(spectra: Spectra) -> np.ndarray:
    is_silent = np.count_nonzero(spectra[..., 0], axis=1) == 0
    # Bin 0 rules out most frames cheaply, and only the others are checked in full.
    is_silent[is_silent] = ~spectra[is_silent].any(axis=(1, 2))
    return is_silent


@kernel
def _classify(
    features: Features,
    classifier: GenreClassifier,
    spectra: Spectra,
    bands: Floats,
    bins: Floats,
    stereo: Floats,
) -> None:
    for number in range(len(spectra)):
        features.extract(spectra[number], bands, bins, stereo)
        classifier.update(bands)


class Whole(WholeMethod):
    section = 24.0
    context = 0.5
    run_up = 0.5
    crossfade = 0.25
    in_place = True
    shared_arrays = 2

    def __init__(
        self, rate: int, settings: Settings, networks: Mapping[str, NetworkWeights]
    ) -> None:
        self.settings = settings
        self.grid = stream_grid(rate, "high")
        self._networks = networks
        self._weights = networks["whole"]
        self.limits_post_echo = self._weights.design.normalises_input
        dictionary = settings.preset.dictionary
        spacing = self.grid.spacing
        self._dictionary = summed_over_bands(dictionary.drums_on(spacing, BINS))
        self._basis = summed_over_bands(dictionary.harmonic_on(spacing, BINS, HARMONIC_RANK))

    def spectra_of(self, audio: Floats) -> Spectra:
        """The STFT, with frames until the signal has left the window.

        If the frames stopped sooner, the end of a tone would look like a click.
        """
        self.check_memory(*audio.shape)
        return stft(audio, self.grid, to_silence=True)

    def memory_for(self, samples: int, channels: int) -> int:
        """The features and the network's activations are the same size at every rate."""
        design = self._weights.design
        activations = design.groups * (
            design.encoder_width + 2 * design.width + design.narrow_cells
        )
        frame = 2 * _VALUES_PER_FRAME + 4 * (
            BANDS * BAND_FEATURES + activations // design.frames_per_step
        )
        return super().memory_for(samples, channels) + samples // self.grid.hop * frame

    def pick_preset(self, sections: Iterable[Spectra]) -> int | None:
        classifier = classifier_among(self.settings.preset.listen_for, self.grid, self._networks)
        if classifier is None:
            return None
        buffers = (
            zeros(BANDS * BAND_FEATURES),
            zeros(BIN_FEATURES, BINS),
            zeros(STEREO_VALUE_COUNT),
        )
        features = None
        for spectra in sections:
            features = features or self._features("stream", channels=spectra.shape[1])
            _classify(features, classifier, spectra[~_silent_frames(spectra)], *buffers)
        return classifier.choice(0)

    def _features(self, network: str, channels: int) -> Features:
        design = self._networks[network].design
        adapt = self.settings["adapt"]
        return Features(self.grid, channels, design, self._dictionary, self._basis, adapt)

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        is_silent = _silent_frames(spectra)
        stems[:, is_silent] = 0
        for passage in split_at_gaps(is_silent, self.grid.frames_in(SONG_GAP_SECONDS)):
            self._split_passage(spectra[passage], stems, passage.start)

    def _split_passage(self, spectra: Spectra, stems: Spectra, first: int) -> None:
        grid = self.grid
        settings = self.settings
        count, channels, _ = spectra.shape
        design = self._weights.design
        features = self._features("whole", channels)
        # Frames of silence are appended for the look-ahead features, and to complete a step.
        frames = count + MEDIAN_AHEAD
        frames += -frames % design.frames_per_step
        bands = np.empty((frames, BANDS * BAND_FEATURES), np.float32)
        bins = np.empty((frames, _VALUES_PER_FRAME), np.int16)
        stereo = np.empty((frames, STEREO_VALUE_COUNT), np.float32)
        silence = np.zeros_like(spectra[0])
        _extract_features(
            features, spectra, silence, zeros(BIN_FEATURES, BINS), bands, bins, stereo
        )
        outputs = run_whole(self._weights, bands, settings["genre"]).reshape(frames, -1)
        low_bins = np.pad(
            spectra[..., : SINGLE_BINS + FILTER_REACH],
            ((FILTER_REACH, FILTER_REACH), (0, 0), (0, 0)),
        )
        recent = FrameDelay(MEDIAN_AHEAD, BIN_FEATURES, BINS)
        split = np.empty((len(stems), *spectra.shape[1:]), np.complex64)
        _mask(
            Masking(grid),
            outputs,
            stereo,
            bins,
            recent,
            spectra,
            low_bins,
            settings["power"],
            settings["margin"],
            split,
            stems,
            first,
        )
