"""The training loop of the beat network. It takes under an hour, so it keeps no checkpoints."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from streamhpss.atomic import replacing
from streamhpss.practice.beats.spectrograms import FRAME_RATE
from streamhpss.presets.archive import VERSION
from streamhpss.training.beats.examples import Examples
from streamhpss.training.beats.model import Model, losses
from streamhpss.training.beats.stems import Song
from streamhpss.training.muon import Muon
from streamhpss.training.recipe import Schedule
from streamhpss.training.studio.sound import Rng, pick
from streamhpss.training.trainer import has_fast_bfloat16

_log = logging.getLogger(__name__)
SCHEDULE = Schedule(
    seed=0,
    steps=14_000,
    learning_rate=0.003,
    weight_decay=0.05,
    warm_up=0.01,
    cool_down=0.7,
    averaging_window=0,
)
# A batch holds about this many seconds, as examples of one of these lengths.
_BATCH_SECONDS = 160
_EXAMPLE_SECONDS = (5, 10, 20, 20, 20, 32, 32)
_VALIDATIONS = 10
_VALIDATION_BATCHES = 30


def _batch(rng: Rng, examples: Examples) -> list[Tensor]:
    seconds = pick(rng, _EXAMPLE_SECONDS)
    rows = [examples.example(rng, seconds * FRAME_RATE) for _ in range(_BATCH_SECONDS // seconds)]
    return [torch.from_numpy(np.stack(field)) for field in zip(*rows, strict=True)]


def _validate(model: Model, examples: Examples, batches: int) -> Tensor:
    rng = np.random.default_rng(0)
    model.eval()
    with torch.no_grad():
        found = [_batch(rng, examples) for _ in range(batches)]
        mean = torch.stack([losses(model(inputs), *targets) for inputs, *targets in found]).mean(0)
    model.train()
    return mean


def train(training: list[Song], validation: list[Song], schedule: Schedule, path: Path) -> None:
    """Train from a random start, and write the weights to ``path`` at every validation."""
    torch.manual_seed(schedule.seed)
    rng = np.random.default_rng(schedule.seed)
    examples = Examples(training)
    model = Model()
    in_bfloat16 = has_fast_bfloat16()
    matrices = [layer.weight for name, layer in model.layers.items() if name != "head"]
    others = [model.layers["head"].weight, *(layer.bias for layer in model.layers.values())]
    optimisers = (
        Muon(matrices, schedule.weight_decay, in_bfloat16),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0),
    )
    for step in range(1, schedule.steps + 1):
        inputs, *targets = _batch(rng, examples)
        model.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=in_bfloat16):
            outputs = model(inputs)
        losses(outputs.float(), *targets).sum().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = schedule.rate_at(step)
            optimiser.step()
        if _VALIDATIONS * (step - 1) // schedule.steps < _VALIDATIONS * step // schedule.steps:
            batches = min(_VALIDATION_BATCHES, schedule.steps)
            scores = _validate(model, Examples(validation), batches)
            _log.info("step %d, validation loss: beats %.3f, bars %.3f, tempo %.3f", step, *scores)
            arrays: dict[str, Any] = model.arrays()
            with replacing(path) as temporary, temporary.open("wb") as file:
                np.savez(file, allow_pickle=False, version=VERSION, **arrays)
