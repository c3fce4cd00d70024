"""The task of the two networks that make the masks."""

from collections.abc import Iterator

import torch

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.features import BANDS, DRUMS, SINGLE_BINS, TONES
from streamhpss.methods.learned.masking import LOGIT, WEIGHTS
from streamhpss.training.examples import Examples, Stretch
from streamhpss.training.loss import Objective
from streamhpss.training.model import Model
from streamhpss.training.recipe import NetworkRecipe
from streamhpss.training.studio.sound import RATE, Rng
from streamhpss.training.task import Example, Loss, Task

# The filter learns slowly, since its gradient is noisy until the mask is good.
_FILTER_SCALE = 0.3


class MasksTask(Task[Stretch]):
    """For the network ``"stream"`` or ``"whole"``. ``without_spnmf`` silences those two inputs."""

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
        self._objectives = {
            mode: Objective(stream_grid(RATE, mode), recipe.design.stride(mode), batch.frames)
            for mode, batch in recipe.batches.items()
        }

    def model(self) -> Model:
        scales = torch.ones(BANDS, OUTPUTS)
        scales[:SINGLE_BINS, WEIGHTS:] = _FILTER_SCALE
        first_outputs = torch.zeros(BANDS, OUTPUTS)
        first_outputs[:, LOGIT] = -1
        return Model(self.recipe.design, scales, first_outputs)

    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[Example[Stretch]]:
        design = self.recipe.design
        frames = self.recipe.batches[mode].frames
        examples = self._examples[validation]
        song = examples.song(rng, stream_grid(RATE, mode), design, frames)
        for stretch in song.stretches:
            if self._without_spnmf:
                stretch.bands[..., [TONES, DRUMS]] = 0
            bands = stretch.bands[: None if design.looks_ahead else frames]
            yield Example(bands, stretch, song.given_genre)

    def loss(self, mode: str, outputs: Floats, target: Stretch) -> Loss:
        return self._objectives[mode](outputs, target)

    def finished(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        if self._without_spnmf:
            for feature in (TONES, DRUMS):
                arrays["encode"][:, feature :: self.recipe.design.features] = 0
        return arrays
