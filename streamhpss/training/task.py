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
    """A network's (frames, bands, features) input, the loss's target, and the genre input."""

    features: Floats
    target: Target
    genre: str = GENRES[0]


class Loss(NamedTuple):
    """``gradient`` is with respect to the network's outputs.

    ``scores`` are for the log. They match the task's ``score_formats``, and are NaN where
    undefined.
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
    def model(self) -> Model:
        """A new, randomly initialised network."""

    @abstractmethod
    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[Example[Target]]:
        """The segments of one random song, in order, for a latency mode."""

    @abstractmethod
    def loss(self, mode: str, outputs: Floats, target: Target) -> Loss:
        """The loss of one segment's (frames, bands, OUTPUTS) outputs."""

    def finished(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        """Post-process a model's arrays for the weights file."""
        return arrays


class StatefulBatch:
    """A batch whose rows are endless streams of songs, in one latency mode.

    Each row's LSTM state carries over from segment to segment, and usually from song to song too.
    That teaches the network to stay stable over hours.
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
            # The first songs are cut to different lengths, so that the rows do not all start new
            # ones in the same step.
            yield from itertools.islice(song, None if number else 2 + row % 4)

    def close(self) -> None:
        """Free the songs now.

        The streams refer back to this batch, which makes a reference cycle.
        """
        self._streams.clear()

    def step(self, model: Model, in_bfloat16: bool) -> list[tuple[float, ...]]:
        """Run each row's next segment, and return the scores.

        It also backpropagates, unless torch's gradients are off.
        """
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
