"""The interface of a method: the mix's spectra in, the stems' spectra out.

A method's module holds a class `Whole` and, if it streams, a class `Stream`. Neither knows of
blocks or files. Both produce the percussive stem and, with a margin, the residual. The engine gets
the harmonic stem by subtraction. The module may also hold its own `weighers` for the repeats stage,
and the path ``SHIPPED_WEIGHTS``, so that new weights outdate its renders.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid, whole_grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import apply_masks, link_channels, link_frame, scale_bins, soft_masks
from streamhpss.dsp.memory import check_section
from streamhpss.dsp.state import State, zeros
from streamhpss.dsp.stft import stft
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS
from streamhpss.stem_table import DRUMS_ROW, ESTIMATED_STEMS, RESIDUAL_ROW

# The most copies of its factors that a factorisation holds, with their gradients.
_FACTOR_COPIES = 8


def workload(settings: Settings, rate: int, channels: int) -> str:
    """The subject of a memory error's message: the method and the audio format."""
    plural = "" if channels == 1 else "s"
    return f"{settings['method']} with these settings, on {channels} channel{plural} at {rate} Hz,"


class FrameBuffer(State):
    """A stream method's input and output at each hop.

    ``spectra`` is a ring buffer of (channels, bins) frames. The method reads the frame at
    ``newest``, and splits the one at ``oldest`` into `stems`. That one is ``grid.lookahead`` frames
    earlier, so without look-ahead the two are the same. A method that sets ``limits_post_echo``
    has the engine's limiter run on that frame's stems.
    """

    def __init__(self, grid: Grid, channels: int) -> None:
        self.spectra = zeros(grid.lookahead + 1, channels, grid.bins, dtype=np.complex64)
        self.newest = grid.lookahead
        self.oldest = 0
        self.power, self.margin = 2.0, 1.0
        self.limits_post_echo = False
        self.stem_spectra = zeros(len(ESTIMATED_STEMS), channels, grid.bins, dtype=np.complex64)

    @kernel
    def advance(self) -> None:
        """Make room for a new frame at ``newest``."""
        self.newest = (self.newest + 1) % len(self.spectra)
        self.oldest = (self.oldest + 1) % len(self.spectra)
        self.limits_post_echo = False

    @inlined
    def has_residual(self) -> bool:
        return self.margin > 1

    @inlined
    def stems(self) -> Spectra:
        """The stems that the method must fill at this margin, (stems, channels, bins)."""
        count = len(self.stem_spectra) if self.has_residual() else RESIDUAL_ROW
        return self.stem_spectra[:count]

    @inlined
    def drums(self) -> Spectra:
        """The percussive stem, (channels, bins)."""
        return self.stem_spectra[DRUMS_ROW]


class StreamMethod(State):
    """Splits one frame at a time, in a kernel. Its members are all of its state."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        pass

    @abstractmethod
    def split(self, frame: FrameBuffer) -> None:
        """A `kernel` that fills the frame's stems."""

    @property
    def picked_preset(self) -> str | None:
        """The name of the candidate that ``auto`` has picked, or None if the method picks none."""
        return None


class WholeMethod(ABC):
    """Splits one section of a signal at a time. `split` may run on several threads at once.

    A long signal comes in sections of ``section`` seconds. Each has ``context`` seconds more on
    both sides and ``run_up`` more before that, whose result is dropped, and overlaps the next by
    ``crossfade`` seconds.
    """

    section = 30.0
    context = 1.0
    run_up = 0.0
    crossfade = 2.0
    # How many passes over all sections must gather `statistics` before any is split.
    statistics_passes = 0
    # Whether `split` may write a single stem over its input spectra, to save memory.
    in_place = False
    # Whether the engine limits the stems' echo after a sudden drop in level.
    limits_post_echo = False
    # For the memory estimate: the most float32 (frames, bins) arrays that `split` holds beside its
    # arguments, for all channels together and for each channel.
    shared_arrays = 8
    channel_arrays = 0

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        self.settings = settings
        self.grid = whole_grid(rate, settings["frame_length"], settings["overlap"])

    @property
    def splits_in_place(self) -> bool:
        """Whether the drums are written over the input spectra, which have room for no residual."""
        return self.in_place and not self.settings.stems.has_residual

    def spectra_of(self, audio: Floats) -> Spectra:
        """The STFT of (samples, channels), as `split` and `statistics` take it."""
        self.check_memory(*audio.shape)
        return stft(audio, self.grid)

    def memory_for(self, samples: int, channels: int) -> int:
        """About how many bytes it takes to separate a section of this length."""
        settings = self.settings
        frames = samples // self.grid.hop + settings["overlap"]
        stems = len(settings.stems.estimated)
        spectra = 1 if self.splits_in_place else 1 + stems
        arrays = self.shared_arrays + channels * (2 * spectra + self.channel_arrays)
        # The audio is there as the input, as a padded copy and as each stem.
        floats = arrays * frames * self.grid.bins + (2 + stems) * samples * channels
        if settings["method"] in PARAMETERS["harmonic_rank"].methods:
            drum_rank = max(settings["drum_rank"], settings.preset.dictionary.drums.shape[1])
            floats += (
                _FACTOR_COPIES * (settings["harmonic_rank"] + drum_rank) * (frames + self.grid.bins)
            )
        return 4 * floats

    def check_memory(self, samples: int, channels: int) -> None:
        what = workload(self.settings, self.grid.rate, channels)
        check_section(what, self.memory_for(samples, channels))

    @abstractmethod
    def split(self, spectra: Spectra, stems: Spectra) -> None:
        """Split (frames, channels, bins) ``spectra`` into ``stems``, each of that shape.

        ``stems`` has a row for each of ``settings.stems.estimated``.
        """

    def pick_preset(self, sections: Iterable[Spectra]) -> int | None:
        """For a preset with candidates, such as ``auto``: the index of the one that suits a signal.

        A method that returns None must leave ``sections`` unread. The engine then picks the
        candidate whose dictionary fits best.
        """
        return None

    def statistics(self, spectra: Spectra, own: slice) -> np.ndarray:
        """This pass's statistics of the frames ``own`` of a section.

        They are summed over sections.
        """
        raise NotImplementedError

    def finish_pass(self, total: np.ndarray) -> None:
        """End a pass, given the sum of `statistics` over all sections."""
        raise NotImplementedError


class MaskStream(StreamMethod):
    """A stream that gives every channel the same mask, which keeps the stereo image."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        self.magnitudes = zeros(grid.bins)
        self.harmonic = zeros(grid.bins)
        self.percussive = zeros(grid.bins)
        self.masks = zeros(len(ESTIMATED_STEMS), grid.bins)

    @abstractmethod
    def estimate(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        """A `kernel` that takes the newest frame's magnitudes and fills the two estimates.

        All three are (bins,). The estimates are for the frame ``grid.lookahead`` before the newest,
        and only their ratio matters.
        """

    @kernel
    def split(self, frame: FrameBuffer) -> None:
        link_frame(frame.spectra[frame.newest], self.magnitudes)
        self.estimate(self.magnitudes, self.harmonic, self.percussive)
        mask_frame(frame, self.harmonic, self.percussive, self.masks)


@inlined
def mask_frame(frame: FrameBuffer, harmonic: Floats, percussive: Floats, masks: Floats) -> None:
    """Fill the stems by masking the oldest frame. ``masks`` is (stems, bins) of scratch space."""
    stems = frame.stems()
    spectrum = frame.spectra[frame.oldest]
    soft_masks(harmonic, percussive, frame.power, frame.margin, masks[: len(stems)])
    for stem in range(len(stems)):
        for channel in range(len(spectrum)):
            scale_bins(spectrum[channel], masks[stem], stems[stem, channel])


class MaskWhole(WholeMethod):
    """The whole-signal counterpart of `MaskStream`."""

    in_place = True

    @abstractmethod
    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        """The harmonic and percussive magnitudes, (frames, bins). Only their ratio matters."""

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        magnitudes = np.empty((len(spectra), self.grid.bins), np.float32)
        link_channels(spectra, magnitudes)
        harmonic, percussive = map(np.ascontiguousarray, self.estimate(spectra, magnitudes))
        masks = np.empty((len(stems), *magnitudes.shape), np.float32)
        soft_masks(harmonic, percussive, self.settings["power"], self.settings["margin"], masks)
        apply_masks(spectra, masks, stems)
