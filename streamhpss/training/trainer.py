"""Training one network: its steps, its schedule and its checkpoints."""

import copy
import logging
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError
from streamhpss.methods.learned.network import NetworkWeights
from streamhpss.training.growing import grown
from streamhpss.training.model import LstmStates
from streamhpss.training.muon import Muon
from streamhpss.training.recipe import Schedule
from streamhpss.training.task import StatefulBatch, Task

_log = logging.getLogger(__name__)
# Each epoch seeds its mixes from the step number, so a resumed run equals an uninterrupted one.
EPOCH_STEPS = 500
# How many times a network is validated, and on how many batches in each latency mode.
_VALIDATIONS = 20
_VALIDATION_STEPS = 60
_MAX_GRADIENT_NORM = 3.0
# A segment of drums alone can score without limit, so the log clips each score to this.
_MAX_SCORE_DB = 20


def has_fast_bfloat16() -> bool:
    """Where the processor multiplies bfloat16 itself, training takes half the time with it."""
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))


class Trainer:
    """Resumes from ``checkpoint`` if that exists, and else starts from ``initial`` or at random."""

    def __init__(
        self, task: Task, schedule: Schedule, checkpoint: Path, initial: NetworkWeights | None
    ) -> None:
        torch.manual_seed(schedule.seed)
        self._task = task
        self._schedule = schedule
        self._checkpoint = checkpoint
        self._in_bfloat16 = has_fast_bfloat16()
        self._model = task.model()
        if initial is not None:
            self._model.load_arrays(grown(initial, self._model.design, self._model.arrays()))
        self.average = copy.deepcopy(self._model)
        matrices = self._model.hidden_matrices()
        others = [p for p in self._model.parameters() if all(p is not m for m in matrices)]
        self._optimisers = (
            Muon(matrices, schedule.weight_decay, self._in_bfloat16),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0, fused=True),
        )
        self._modes = task.recipe.modes_in_turn
        self._states: list[LstmStates] = [{} for _ in self._modes]
        self.step = 0
        self.cpu_seconds = 0.0
        if checkpoint.exists():
            self._resume()

    def _resume(self) -> None:
        try:
            # torch does not check the archive's checksums itself.
            with zipfile.ZipFile(self._checkpoint) as archive:
                if archive.testzip():
                    raise zipfile.BadZipFile
            saved = torch.load(self._checkpoint)
            for part, state in zip(self._parts(), saved["parts"], strict=True):
                part.load_state_dict(state)
        except (zipfile.BadZipFile, RuntimeError, KeyError):
            raise StreamhpssError(
                f"{self._checkpoint}: damaged; delete it to train this network from the start"
            ) from None
        self.step = saved["step"]
        self.cpu_seconds = saved["cpu_seconds"]
        self._states = saved["states"]

    def _parts(self) -> list[Any]:
        return [self._model, self.average, *self._optimisers]

    @property
    def weights(self) -> NetworkWeights:
        """The exponential moving average of the weights, which is steadier than the last step's."""
        return NetworkWeights(self.average.design, self._task.finished(self.average.arrays()))

    def epochs(self) -> Iterator[None]:
        """Train to the end of the schedule, and yield after each checkpoint."""
        name = self._checkpoint.stem
        steps = self._schedule.steps
        while self.step < steps:
            first_step = self.step
            started = time.process_time()
            scores = self._epoch()
            self.cpu_seconds += time.process_time() - started
            self._save()
            hours = self.cpu_seconds / 3600
            _log.info(
                "%s, step %d, %.2f CPU hours: %s",
                name,
                self.step,
                hours,
                self._format_scores(scores),
            )
            if _VALIDATIONS * first_step // steps < _VALIDATIONS * self.step // steps:
                _log.info("%s, step %d, validation: %s", name, self.step, self.validate())
            yield

    def _save(self) -> None:
        state = {
            "step": self.step,
            "cpu_seconds": self.cpu_seconds,
            "states": self._states,
            "parts": [part.state_dict() for part in self._parts()],
        }
        with replacing(self._checkpoint) as temporary:
            torch.save(state, temporary)

    def _epoch(self) -> list[tuple[float, ...]]:
        schedule = self._schedule
        model = self._model
        # Many batches take turns, so that successive steps see different songs.
        batches = [
            StatefulBatch(self._task, mode, [schedule.seed, self.step, turn], states)
            for turn, (mode, states) in enumerate(zip(self._modes, self._states, strict=True))
        ]
        scores = []
        for _ in range(min(EPOCH_STEPS, schedule.steps - self.step)):
            self.step += 1
            model.zero_grad()
            scores += batches[self.step % len(batches)].step(model, self._in_bfloat16)
            torch.nn.utils.clip_grad_norm_(
                model.parameters(), _MAX_GRADIENT_NORM, error_if_nonfinite=True
            )
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate_at(self.step)
                optimiser.step()
            smoothing = 1 / schedule.averaging_window_at(self.step)
            for mean, latest in zip(self.average.parameters(), model.parameters(), strict=True):
                mean.data.lerp_(latest.data, smoothing)
        for batch in batches:
            batch.close()
        return scores

    def validate(self) -> str:
        """The scores on the same held-out mixes each time, in full precision as the engine runs."""
        texts = []
        for mode in self._task.recipe.batches:
            batch = StatefulBatch(self._task, mode, [0], {}, validation=True)
            scores = []
            with torch.no_grad():
                for _ in range(min(_VALIDATION_STEPS, self._schedule.steps)):
                    scores += batch.step(self.average, in_bfloat16=False)
            texts.append(f"{mode}: {self._format_scores(scores)}")
            batch.close()
        return "; ".join(texts)

    def _format_scores(self, scores: list[tuple[float, ...]]) -> str:
        """The mean of each score, formatted for the log."""
        means = np.ma.masked_invalid(np.minimum(scores, _MAX_SCORE_DB)).mean(axis=0).filled(np.nan)
        pairs = zip(self._task.score_formats, means, strict=True)
        return ", ".join(text.format(mean) for text, mean in pairs)
