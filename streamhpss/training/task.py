"""What a network is trained on, and how its examples are gathered into batches."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch

from streamhpss.dsp.arrays import Floats
from streamhpss.parameters import GENRES
from streamhpss.training.model import LstmStates, Model
from streamhpss.training.recipe import NetworkRecipe
from streamhpss.training.studio.sound import Rng

Target = TypeVar("Target")
# The chance that the network's state is reset where one song follows another.
_RESET_CHANCE = 0.4


@dataclass(frozen=True)
class Example(Generic[Target]):
    """A network's (frames, bands, features) input, the loss's target, and the genre it is told."""

    features: Floats
    target: Target
    genre: str = GENRES[0]


class Loss(NamedTuple):
    """``gradient`` is with respect to the network's outputs.

    ``scores`` fit the task's ``score_formats``, and are NaN where there is none.
    """

    value: float
    gradient: Floats
    scores: tuple[float, ...]


class Task(ABC, Generic[Target]):
    """One network's model, examples and loss."""

    score_formats: tuple[str, ...]

    def __init__(self, recipe: NetworkRecipe) -> None:
        self.recipe = recipe

    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[Example[Target]]:
        """A song's stretches, in order."""

    @abstractmethod
    def loss(self, mode: str, outputs: Floats, target: Target) -> Loss: ...

    def finished(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        """A model's arrays as the engine should have them."""
        return arrays


class StatefulBatch:
    """Endless streams of songs in one latency mode, side by side.

    The network's state mostly runs on from song to song, which keeps it stable over hours.
    """

    def __init__(
        self, task: Task, mode: str, seed: list[int], states: LstmStates, validation: bool = False
    ) -> None:
        self._task = task
        self._mode = mode
        self._states = states
        self._validation = validation
        self._rng = np.random.default_rng(seed)
        self._size = task.recipe.batches[mode].size
        self._streams = [self._stream(row) for row in range(self._size)]

    def _stream(self, row: int) -> Iterator[Example[Any]]:
        for number in itertools.count():
            if self._rng.random() < _RESET_CHANCE:
                for part in itertools.chain(*self._states.values()):
                    part.unflatten(1, (self._size, -1))[:, row] = 0
            song = self._task.song(self._rng, self._mode, self._validation)
            # First songs of different lengths keep the rows from all starting new ones at once.
            yield from itertools.islice(song, None if number else 2 + row % 4)

    def close(self) -> None:
        """The streams refer back to this, so their songs would wait for the garbage collector."""
        self._streams.clear()

    def step(self, model: Model, in_bfloat16: bool) -> list[tuple[float, ...]]:
        """Run each row's next stretch, add its gradient if torch keeps one, and give the scores."""
        examples = [next(stream) for stream in self._streams]
        features = torch.from_numpy(np.stack([example.features for example in examples], axis=1))
        genres = [example.genre for example in examples]
        with torch.autocast("cpu", torch.bfloat16, enabled=in_bfloat16):
            features = features.bfloat16() if in_bfloat16 else features
            outputs = model(features, self._mode, genres, self._states).float()
        losses = [
            self._task.loss(self._mode, row, example.target)
            for row, example in zip(outputs.detach().numpy(), examples, strict=True)
        ]
        if outputs.requires_grad:
            gradients = np.stack([loss.gradient for loss in losses])
            outputs.backward(torch.from_numpy(gradients).div_(len(losses)))
        return [loss.scores for loss in losses]
