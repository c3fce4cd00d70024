"""Training the genre classifier of the `auto` preset."""

from collections.abc import Iterator

import numpy as np
import torch
from scipy.special import log_softmax

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import HOPS_PER_NORMAL_HOP, stream_grid
from streamhpss.methods.learned.designs import OUTPUTS, Design
from streamhpss.parameters import GENRES
from streamhpss.training.examples import Examples
from streamhpss.training.model import Model
from streamhpss.training.recipe import NetworkRecipe
from streamhpss.training.studio.sound import RATE, Rng
from streamhpss.training.task import Example, Loss, Task


class GenreTask(Task[int]):
    """The classifier gets the same features as the stream's mask network, of design ``stream``.

    The target is an index into `GENRES`, which is 0 for a mix of genres or a synthetic signal. The
    loss is the cross-entropy.
    """

    score_formats = ("cross-entropy {:.3f}", "accuracy {:.1%}")

    def __init__(
        self, recipe: NetworkRecipe, stream: Design, training: Examples, validation: Examples
    ) -> None:
        super().__init__(recipe)
        self._stream = stream
        self._examples = (training, validation)

    def model(self) -> Model:
        shape = (self.recipe.design.bands, OUTPUTS)
        return Model(self.recipe.design, torch.ones(shape), torch.zeros(shape))

    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[Example[int]]:
        stride = HOPS_PER_NORMAL_HOP[mode]
        frames = self.recipe.batches[mode].frames * stride
        song = self._examples[validation].song(rng, stream_grid(RATE, mode), self._stream, frames)
        for segment in song.segments:
            yield Example(segment.bands[:frames:stride], GENRES.index(song.genre))

    def loss(self, mode: str, outputs: Floats, target: int) -> Loss:
        frames, bands, _ = outputs.shape
        log_probabilities = log_softmax(outputs[..., : len(GENRES)].mean(axis=1), axis=1)
        error = np.exp(log_probabilities)
        error[:, target] -= 1
        gradient = np.zeros_like(outputs)
        gradient[..., : len(GENRES)] = error[:, None] / (frames * bands)
        cross_entropy = -float(log_probabilities[:, target].mean())
        accuracy = float(np.mean(log_probabilities.argmax(axis=1) == target))
        return Loss(cross_entropy, gradient, (cross_entropy, accuracy))
