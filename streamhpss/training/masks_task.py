"""Training the two networks that make the masks."""

from collections.abc import Iterator

import torch

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.features import BANDS, DRUMS, SINGLE_BINS, TONES
from streamhpss.methods.learned.masking import FIRST_COEFFICIENT, LOGIT
from streamhpss.training.examples import Examples, Segment
from streamhpss.training.loss import MaskLoss
from streamhpss.training.model import Model
from streamhpss.training.recipe import NetworkRecipe
from streamhpss.training.studio.sound import RATE, Rng
from streamhpss.training.task import Example, Loss, Task

# The learning-rate scale of the complex filter, whose gradient is noisy until the mask is good.
_FILTER_SCALE = 0.3


class MasksTask(Task[Segment]):
    """For the network ``"stream"`` or ``"whole"``.

    ``without_spnmf`` zeroes SPNMF's two features.
    """

    score_formats = ("drum SDR {:.2f} dB", "A-weighted {:.2f} dB")

    def __init__(
        self,
        recipe: NetworkRecipe,
        training: Examples,
        validation: Examples,
        without_spnmf: bool = False,
    ) -> None:
        super().__init__(recipe)
        self._examples = (training, validation)
        self._without_spnmf = without_spnmf
        self._losses = {
            mode: MaskLoss(stream_grid(RATE, mode), recipe.design.stride(mode), batch.frames)
            for mode, batch in recipe.batches.items()
        }

    def model(self) -> Model:
        scales = torch.ones(BANDS, OUTPUTS)
        scales[:SINGLE_BINS, FIRST_COEFFICIENT:] = _FILTER_SCALE
        initial_outputs = torch.zeros(BANDS, OUTPUTS)
        # The mask starts at about a quarter.
        initial_outputs[:, LOGIT] = -1
        return Model(self.recipe.design, scales, initial_outputs)

    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[Example[Segment]]:
        design = self.recipe.design
        frames = self.recipe.batches[mode].frames
        examples = self._examples[validation]
        song = examples.song(rng, stream_grid(RATE, mode), design, frames)
        for segment in song.segments:
            if self._without_spnmf:
                segment.bands[..., [TONES, DRUMS]] = 0
            bands = segment.bands[: None if design.looks_ahead else frames]
            yield Example(bands, segment, song.given_genre)

    def loss(self, mode: str, outputs: Floats, target: Segment) -> Loss:
        return self._losses[mode](outputs, target)

    def finished(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        if self._without_spnmf:
            for feature in (TONES, DRUMS):
                arrays["encode"][:, feature :: self.recipe.design.features] = 0
        return arrays
