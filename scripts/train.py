"""Train the network of the `learned` method. See docs/training.md."""

import argparse
import copy
import itertools
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch

from streamhpss.atomic import replacing
from streamhpss.dsp.grid import stream_grid
from streamhpss.methods.parts.network import mode_of
from streamhpss.parameters import LATENCIES
from studio import RATE
from training.examples import STRETCHES, Stretch, learn_dictionaries, song_stretches
from training.library import Library
from training.loss import Objective
from training.model import Model, State

CLIPS = 12
# Each turn has clips of its own, so that successive steps hear different songs.
TURNS = ("normal", "high", "low", "normal", "high")
_WARM_UP, _COOL_DOWN = 60, 0.8
# The weights that are written out are a running mean, which is steadier than the last step.
_AVERAGED_STEPS = 200


class Lanes:
    """Endless streams in one latency mode. The network's state runs on from song to song, which
    teaches it to stay sound over hours, and starts afresh now and then."""

    def __init__(self, seed: list[int], library: Library, dictionaries: list, latency: str) -> None:
        self._grid, self._rng = stream_grid(RATE, latency), np.random.default_rng(seed)
        self._library, self._dictionaries = library, dictionaries
        self._objective = Objective(self._grid)
        self._state: State = {}
        self._streams = [self._stream(lane) for lane in range(CLIPS)]

    def _stream(self, lane: int) -> Iterator[Stretch]:
        for song in itertools.count():
            if self._rng.random() < 0.4:
                for part in itertools.chain(*self._state.values()):
                    part.unflatten(1, (CLIPS, -1))[:, lane] = 0
            stretches = song_stretches(self._rng, self._library, self._dictionaries, self._grid)
            yield from itertools.islice(stretches, None if song else 1 + lane % STRETCHES)

    def fetch(self) -> list[Stretch]:
        self._state = {name: tuple(map(torch.clone, parts)) for name, parts in self._state.items()}
        return [next(stream) for stream in self._streams]

    def hear(self, stretches: list[Stretch], model: Model, bfloat16: bool) -> float:
        """Add the gradient of what `fetch` gave, if torch keeps one, and give the error in dB."""
        bands = torch.from_numpy(np.stack([stretch.bands for stretch in stretches], axis=1))
        with torch.autocast("cpu", enabled=bfloat16):
            bands = bands.bfloat16() if bfloat16 else bands
            heads = model(bands, mode_of(self._grid), self._grid.lookahead > 0, self._state)
        clips = heads.detach().transpose(0, 1).contiguous().numpy()
        losses = list(map(self._objective, clips, stretches))
        if heads.requires_grad:
            gradient = np.stack([loss.gradient for loss in losses], axis=1)
            heads.backward(torch.from_numpy(gradient) / CLIPS)
        return float(np.mean([loss.error_db for loss in losses]))


def validate(model: Model, library: Library, dictionaries: list, bfloat16: bool) -> str:
    """The mean error against the mix, on the same held-out mixes each time."""
    scores = []
    for latency in LATENCIES:
        lanes = Lanes([0], library, dictionaries, latency)
        with torch.no_grad():
            errors = [lanes.hear(lanes.fetch(), model, bfloat16) for _ in range(10)]
        scores.append(f"{latency} {np.mean(errors):.2f} dB")
    return ", ".join(scores)


def optimisers_for(model: Model) -> list[torch.optim.Optimizer]:
    """Muon for the hidden matrices: in a few thousand steps it gets much further than Adam."""
    named = dict(model.named_parameters())
    hidden = [
        name for name in named if "weight" in name and not name.startswith(("encode", "head"))
    ]
    return [
        torch.optim.Muon(
            [named[name] for name in hidden], weight_decay=0.03, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.AdamW(
            [named[name] for name in named if name not in hidden], betas=(0.9, 0.98), weight_decay=0
        ),
    ]


def save(run: Path, model: Model, average: Model, optimisers: list, step: int) -> None:
    states = [optimiser.state_dict() for optimiser in optimisers]
    with replacing(run / "checkpoint.pt") as draft:
        torch.save({"model": model.state_dict(), "optimisers": states, "step": step}, draft)
    with replacing(run / "weights.npz") as draft, draft.open("wb") as file:
        np.savez_compressed(file, version=1, **average.arrays())


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("run", type=Path, help="folder for the checkpoint and weights.npz; a run in it resumes")
    add("--corpus", type=Path, help="what build_corpus.py wrote, validation split included")
    for name, text in (
        ("songs", "folders of songs, each a folder of stems, as in MUSDB18-HQ"),
        ("drums", "folders of drum recordings"),
        ("other", "folders of recordings without drums"),
        ("vocals", "folders of singing and speech"),
        ("validation", "folders of songs that are only measured"),
    ):
        add(f"--{name}", type=Path, nargs="+", default=[], metavar="DIR", help=text)
    add("--start-from", type=Path, metavar="WEIGHTS", help="weights to go on from")
    add("--steps", type=int, default=15_500)
    add("--learning-rate", type=float, default=3e-3)
    add("--without-spnmf", action="store_true", help="to measure what those inputs add")
    add("--seed", type=int, default=0)
    add("--threads", type=int, default=1)
    add("--bfloat16", action="store_true", help="faster on processors that have it")
    return parser.parse_args()


def libraries(arguments: argparse.Namespace) -> tuple[Library, Library]:
    def built(split: str, name: str) -> list[Path]:
        return [arguments.corpus / split / name] if arguments.corpus else []

    if not (arguments.corpus or arguments.validation):
        raise SystemExit("give --corpus, or --validation with songs that are kept out of training")
    roles = ("drums", "other", "vocals")
    loose = {role: getattr(arguments, role) + built("train", role) for role in roles}
    held = {role: built("validation", role) for role in roles}
    return (
        Library(arguments.songs + built("train", "songs"), loose),
        Library(arguments.validation + built("validation", "songs"), held),
    )


def main() -> None:
    arguments = parse_arguments()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    arguments.run.mkdir(parents=True, exist_ok=True)
    model, done = Model(), 0
    optimisers = optimisers_for(model)
    if (checkpoint := arguments.run / "checkpoint.pt").exists():
        saved = torch.load(checkpoint)
        model.load_state_dict(saved["model"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        done = saved["step"]
    elif arguments.start_from:
        model.load_arrays(dict(np.load(arguments.start_from)))
    training, validation = libraries(arguments)
    dictionaries = learn_dictionaries(np.random.default_rng(arguments.seed), training, 24)
    turns = [
        Lanes([arguments.seed, done, turn], training, dictionaries, latency)
        for turn, latency in enumerate(TURNS)
    ]
    average = copy.deepcopy(model)
    errors, started, mixer = [], time.monotonic(), ThreadPoolExecutor(1)
    coming = mixer.submit(turns[(done + 1) % len(turns)].fetch)
    for step in range(done + 1, arguments.steps + 1):
        pace = min(step / _WARM_UP, 1, (1 - step / arguments.steps) / _COOL_DOWN + 0.01)
        model.zero_grad()
        stretches, coming = coming.result(), mixer.submit(turns[(step + 1) % len(turns)].fetch)
        errors.append(turns[step % len(turns)].hear(stretches, model, arguments.bfloat16))
        torch.nn.utils.clip_grad_norm_(model.parameters(), 2.0, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = arguments.learning_rate * pace
            optimiser.step()
        if arguments.without_spnmf:
            model.deafen_to_spnmf()
        for mean, latest in zip(average.parameters(), model.parameters(), strict=True):
            mean.data.lerp_(latest.data, max(1 / _AVERAGED_STEPS, 1 / (step - done)))
        if step % 100 == 0 or step == arguments.steps:
            save(arguments.run, model, average, optimisers, step)
            seconds = time.monotonic() - started
            print(f"step {step}: error {np.mean(errors):.2f} dB after {seconds:.0f} s", flush=True)
            errors.clear()
        if step % 1000 == 0 or step == arguments.steps:
            print("validation:", validate(average, validation, dictionaries, arguments.bfloat16))


if __name__ == "__main__":
    main()
