"""Training one network: its steps, its schedule and its checkpoints."""

import copy
import itertools
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch

from streamhpss.atomic import replacing
from streamhpss.dsp.arrays import Floats
from streamhpss.training.model import Memory, Model
from streamhpss.training.muon import Muon
from streamhpss.training.studio.sound import Rng

_log = logging.getLogger(__name__)
Example = TypeVar("Example")
# Each epoch draws its mixes afresh from the seed, so a run that resumes is the run that it was.
EPOCH_STEPS = 240
_WARM_UP_STEPS, _COOL_DOWN_SHARE = 100, 0.5
# The weights that are written out are a running mean, which is steadier than the last step.
_AVERAGED_STEPS = 500
_FORGETTING_ODDS, _VALIDATION_STEPS = 0.4, 30


class Loss(NamedTuple):
    """``gradient`` is along a network's verdicts.

    ``scores`` are in dB, or NaN where there is none.
    """

    value: float
    gradient: Floats
    scores: tuple[float, ...]


class Course(ABC, Generic[Example]):
    """What a network learns from. Successive steps take the latency modes of ``turns`` in turn."""

    turns: tuple[str, ...]
    clips: int
    score_names: tuple[str, ...]
    # The steps that were done when this epoch began.
    step = 0

    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[tuple[Floats, Example]]:
        """A song's stretches in order: the network's input, and what `loss` needs."""

    @abstractmethod
    def loss(self, mode: str, verdicts: Floats, example: Example) -> Loss: ...

    def finished(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        """A model's arrays as the engine should have them."""
        return arrays


class _Lanes:
    """Endless streams in one mode. The network's state runs on from song to song, which teaches
    it to stay sound over hours, and starts afresh now and then."""

    def __init__(
        self, course: Course, mode: str, seed: list[int], memory: Memory, validation: bool = False
    ):
        self._course, self._mode, self._memory = course, mode, memory
        self._rng, self._validation = np.random.default_rng(seed), validation
        self._streams = [self._stream(lane) for lane in range(course.clips)]

    def _stream(self, lane: int) -> Iterator[tuple[Floats, Any]]:
        for song in itertools.count():
            if self._rng.random() < _FORGETTING_ODDS:
                for part in itertools.chain(*self._memory.values()):
                    part.unflatten(1, (self._course.clips, -1))[:, lane] = 0
            # First songs of different lengths keep the lanes from all starting new ones at once.
            stretches = self._course.song(self._rng, self._mode, self._validation)
            yield from itertools.islice(stretches, None if song else 3 + lane % 4)

    def close(self) -> None:
        """The streams refer back to this, so their songs would wait for the garbage collector."""
        self._streams.clear()

    def hear(self, model: Model) -> list[tuple[float, ...]]:
        """Add the gradient of each lane's next stretch, if torch keeps one, and give the scores."""
        self._memory.update(
            {name: tuple(map(torch.clone, parts)) for name, parts in self._memory.items()}
        )
        inputs, examples = zip(*map(next, self._streams), strict=True)
        verdicts = model(torch.from_numpy(np.stack(inputs, axis=1)), self._mode, self._memory)
        clips = verdicts.detach().contiguous().numpy()
        losses = [
            self._course.loss(self._mode, *pair) for pair in zip(clips, examples, strict=True)
        ]
        if verdicts.requires_grad:
            verdicts.backward(
                torch.from_numpy(np.stack([loss.gradient for loss in losses])) / len(losses)
            )
        return [loss.scores for loss in losses]


@dataclass(frozen=True)
class Schedule:
    """In the last ``settling`` steps the running mean of the weights forgets nothing."""

    steps: int
    learning_rate: float
    seed: int
    settling: int = 0

    def rate_at(self, step: int) -> float:
        cooling = (1 - step / self.steps) / _COOL_DOWN_SHARE + 0.005
        return self.learning_rate * min(step / _WARM_UP_STEPS, 1, cooling)

    def averaged_at(self, step: int) -> float:
        """How many steps the running mean spans."""
        unsettled = min(step, self.steps - self.settling)
        return min((unsettled + 9) / 10, _AVERAGED_STEPS) + step - unsettled


class Trainer:
    """Resumes from ``checkpoint`` if that exists, and else starts from ``first`` or at random."""

    def __init__(
        self,
        course: Course,
        schedule: Schedule,
        checkpoint: Path,
        first: Mapping[str, Floats] | None,
    ):
        torch.manual_seed(schedule.seed)
        self._course, self._schedule, self._checkpoint = course, schedule, checkpoint
        self._model, self.step, self._seconds = course.model(), 0, 0.0
        if first is not None:
            self._model.load_arrays(first)
        self.average, matrices = copy.deepcopy(self._model), self._model.matrices()
        others = [
            p for p in self._model.parameters() if all(p is not matrix for matrix in matrices)
        ]
        adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0, fused=True)
        self._optimisers = Muon(matrices, weight_decay=0.04), adam
        self._memories: list[Memory] = [{} for _ in course.turns]
        if checkpoint.exists():
            saved = torch.load(checkpoint)
            for part, state in zip(self._parts(), saved["parts"], strict=True):
                part.load_state_dict(state)
            self.step = saved["step"]
            self._seconds = saved["seconds"]
            self._memories = saved["memories"]

    def _parts(self) -> list[Any]:
        return [self._model, self.average, *self._optimisers]

    def epochs(self) -> Iterator[None]:
        """Train to the end, with a pause after each checkpoint."""
        while self.step < self._schedule.steps:
            started, scores = time.monotonic(), self._epoch()
            self._seconds += time.monotonic() - started
            state = {"step": self.step, "seconds": self._seconds, "memories": self._memories}
            with replacing(self._checkpoint) as draft:
                torch.save(state | {"parts": [part.state_dict() for part in self._parts()]}, draft)
            name, hours = self._checkpoint.stem, self._seconds / 3600
            _log.info("%s, step %d, %.2f h: %s", name, self.step, hours, self._words(scores))
            if self.step % (8 * EPOCH_STEPS) == 0 or self.step == self._schedule.steps:
                _log.info("%s, step %d, validation: %s", name, self.step, self._validate())
            yield

    def _epoch(self) -> list[tuple[float, ...]]:
        course, schedule, model, scores = self._course, self._schedule, self._model, []
        course.step = self.step
        turns = [
            _Lanes(course, mode, [schedule.seed, self.step, turn], memory)
            for turn, (mode, memory) in enumerate(zip(course.turns, self._memories, strict=True))
        ]
        for _ in range(min(EPOCH_STEPS, schedule.steps - self.step)):
            self.step += 1
            model.zero_grad()
            scores += turns[self.step % len(turns)].hear(model)
            torch.nn.utils.clip_grad_norm_(model.parameters(), 3.0, error_if_nonfinite=True)
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate_at(self.step)
                optimiser.step()
            for mean, latest in zip(self.average.parameters(), model.parameters(), strict=True):
                mean.data.lerp_(latest.data, 1 / schedule.averaged_at(self.step))
        for lanes in turns:
            lanes.close()
        return scores

    def _validate(self) -> str:
        """On the same held-out mixes each time."""
        words = []
        for mode in dict.fromkeys(self._course.turns):
            lanes = _Lanes(self._course, mode, [0], {}, validation=True)
            with torch.no_grad():
                steps = range(min(_VALIDATION_STEPS, self._schedule.steps))
                scores = [score for _ in steps for score in lanes.hear(self.average)]
            words.append(f"{mode}: {self._words(scores)}")
            lanes.close()
        return "; ".join(words)

    def _words(self, scores: list[tuple[float, ...]]) -> str:
        means = np.ma.masked_invalid(scores).mean(axis=0).filled(np.nan)
        return ", ".join(
            f"{name} {mean:.2f} dB"
            for name, mean in zip(self._course.score_names, means, strict=True)
        )
