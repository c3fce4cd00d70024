"""The settings of a training run, as ``recipe.yaml`` holds them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

import yaml

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError, quoted, suggestion
from streamhpss.methods.learned.designs import INTERFACES, Design
from streamhpss.parameters import LATENCIES, is_between

SHIPPED_RECIPE = Path(__file__).with_name("recipe.yaml")
# The range of each number in a recipe. Where the bounds are integers, the value must be one.
_RANGES = {
    "seed": (0, 2**32),
    "steps": (1, 10**9),
    "learning_rate": (1e-9, 1.0),
    "weight_decay": (0.0, 1.0),
    "warm_up": (0.0, 1.0),
    "cool_down": (0.0, 1.0),
    "averaging_window": (0.0, 1.0),
    "corpus_songs": (1, 10**6),
    "validation_songs": (1, 10**6),
    "share_of_steps": (1e-6, 100.0),
    "mixes_per_step": (0.0, 100.0),
    "turns": (1, 64),
    "size": (1, 1024),
    "frames": (16, 8192),
}
# A segment must be a whole number of a network's steps, and of its strides.
_FRAME_MULTIPLE = 4


@dataclass(frozen=True)
class Schedule:
    """``warm_up``, ``cool_down`` and ``averaging_window`` are shares of the steps."""

    seed: int
    steps: int
    learning_rate: float
    weight_decay: float
    warm_up: float
    cool_down: float
    averaging_window: float

    def rate_at(self, step: int) -> float:
        """The learning rate: a linear warm-up, a constant, and a linear decay to nearly zero."""
        rising = step / max(self.warm_up * self.steps, 1)
        falling = (self.steps - step) / max(self.cool_down * self.steps, 1) + 0.005
        return self.learning_rate * min(rising, 1, falling)

    def averaging_window_at(self, step: int) -> float:
        """The time constant, in steps, of the exponential moving average of the weights."""
        return max(min(step / 10, self.averaging_window * self.steps), 1)


@dataclass(frozen=True)
class Batch:
    """A batch of ``size`` segments of ``frames`` frames.

    ``turns`` is how many such batches a latency mode has in each round of steps.
    """

    turns: int
    size: int
    frames: int


@dataclass(frozen=True)
class NetworkRecipe:
    """``mixes_per_step`` is for a network that learns from stored mixes: how many to store."""

    design: Design
    batches: Mapping[str, Batch]
    share_of_steps: float = 1.0
    mixes_per_step: float = 0.0

    @property
    def modes_in_turn(self) -> list[str]:
        """The latency mode of each step in a round, with each mode's turns spread evenly."""
        turns = [
            ((turn + 0.5) / batch.turns, mode)
            for mode, batch in self.batches.items()
            for turn in range(batch.turns)
        ]
        return [mode for _, mode in sorted(turns)]


@dataclass(frozen=True)
class Recipe:
    schedule: Schedule
    corpus_songs: int
    validation_songs: int
    networks: Mapping[str, NetworkRecipe]

    @classmethod
    def read(cls, *paths: Path) -> Self:
        """The shipped recipe, overridden by each of these files in turn."""
        content = _load(SHIPPED_RECIPE)
        recipe = cls._parse(content)
        for path in paths:
            try:
                content = _merged(content, _load(path))
                recipe = cls._parse(content)
            except StreamhpssError as error:
                raise StreamhpssError(f"{path}: {error}") from None
        return recipe

    @classmethod
    def _parse(cls, content: Mapping[str, Any]) -> Self:
        _check_keys(content["networks"], INTERFACES, "networks")
        networks = {name: _network(name, content["networks"][name]) for name in INTERFACES}
        schedule = _parse_dataclass(Schedule, content["schedule"], "schedule")
        return _parse_dataclass(cls, content, "a recipe", schedule=schedule, networks=networks)

    def write(self, path: Path) -> None:
        with replacing(path) as temporary:
            temporary.write_text(yaml.safe_dump(asdict(self), sort_keys=False))

    def schedule_of(self, network: str) -> Schedule:
        steps = round(self.networks[network].share_of_steps * self.schedule.steps)
        return replace(self.schedule, steps=max(steps, 1))


def _load(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(path.read_bytes())
    except (yaml.YAMLError, RecursionError) as error:
        raise StreamhpssError(f"not YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise StreamhpssError("a recipe is a list of 'name: value' lines")
    return content


def _merged(base: Any, override: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    return base | {key: _merged(base.get(key), value) for key, value in override.items()}


def _check_keys(entries: object, known: Any, what: str) -> None:
    if not isinstance(entries, dict):
        raise StreamhpssError(f"{what} takes 'name: value' lines, not {quoted(entries)}")
    for key in entries:
        if key not in known:
            raise StreamhpssError(f"unknown key {quoted(key)} in {what}: {suggestion(key, known)}")


def _number(name: str, value: Any) -> float:
    low, high = _RANGES[name]
    # YAML reads 1e-3 as text.
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            raise StreamhpssError(f"{name} takes a number, not {quoted(value)}") from None
    if not is_between(value, low, high) or (isinstance(low, int) and value % 1):
        kind = "a whole number" if isinstance(low, int) else "a number"
        raise StreamhpssError(f"{name} takes {kind} from {low} to {high}, not {quoted(value)}")
    return type(low)(value)


def _parse_dataclass(kind: Any, entries: Any, what: str, **parsed: Any) -> Any:
    """Build the dataclass ``kind`` from the numbers in ``entries`` and the fields in ``parsed``."""
    _check_keys(entries, kind.__dataclass_fields__, what)
    numbers = {key: _number(key, value) for key, value in entries.items() if key not in parsed}
    fields = [key for key in kind.__dataclass_fields__ if not hasattr(kind, key)]
    if missing := [key for key in fields if key not in entries]:
        raise StreamhpssError(f"{what} lacks {', '.join(missing)}")
    return kind(**numbers, **parsed)


def _network(name: str, entries: Any) -> NetworkRecipe:
    _check_keys(entries, NetworkRecipe.__dataclass_fields__, name)
    design = Design.parse(name, entries["design"])
    modes = LATENCIES if design.directions == 1 else ("high",)
    _check_keys(entries["batches"], modes, f"the batches of {name}")
    batches = {
        mode: _parse_dataclass(Batch, batch, f"{name}'s batch at {mode} latency")
        for mode, batch in entries["batches"].items()
    }
    if any(batch.frames % _FRAME_MULTIPLE for batch in batches.values()):
        raise StreamhpssError(f"the frames of {name} must be multiples of {_FRAME_MULTIPLE}")
    return _parse_dataclass(NetworkRecipe, entries, name, design=design, batches=batches)
