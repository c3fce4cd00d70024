"""The experiments behind the figures in the docs. Each prints Markdown tables."""

import io
from collections.abc import Iterable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamhpss import separate
from streamhpss.cli import run
from streamhpss.evaluate.metrics import sdr
from streamhpss.evaluate.songs import find_songs
from streamhpss.parameters import LATENCIES

# The KAM paper's FFT of 4096 and kernels of 17, at 44.1 kHz.
KAM_SETTINGS = {"frame_length": 0.093, "harmonic_kernel": 0.39, "percussive_kernel": 183}
# The options of `separate` for a whole signal, and for a stream in each latency mode.
MODES: dict[str, dict] = {"whole": {}} | {
    latency: {"streaming": True, "latency": latency} for latency in reversed(LATENCIES)
}


@dataclass(frozen=True)
class Clip:
    name: str
    drums: np.ndarray
    rest: np.ndarray
    rate: int

    def part(self, start: int | None, end: int | None) -> "Clip":
        return Clip(self.name, self.drums[start:end], self.rest[start:end], self.rate)

    def mono(self) -> "Clip":
        drums, rest = (stem.mean(axis=1, keepdims=True) for stem in (self.drums, self.rest))
        return Clip(self.name, drums, rest, self.rate)

    def score(self, **options: object) -> float:
        return sdr(self.drums, separate(self.drums + self.rest, self.rate, **options).percussive)


def load_clips(folder: Path, seconds: int | None = None) -> list[Clip]:
    clips = [Clip(song.name, *song.load()) for song in find_songs(folder)]
    return [clip.part(0, seconds and seconds * clip.rate) for clip in clips]


def mean_score(clips: list[Clip], **options: object) -> float:
    return float(np.mean([clip.score(**options) for clip in clips]))


def learn(recordings: Path, preset: Path, *options: str) -> Path:
    """``streamhpss learn``, as a user would run it."""
    with redirect_stdout(io.StringIO()):
        if run(["learn", str(recordings), "-o", str(preset), *options]):
            raise SystemExit(1)
    return preset


def table(heading: list, rows: Iterable[list], digits: int = 2) -> None:
    print("\n| " + " | ".join(map(str, heading)) + " |\n" + "|---" * len(heading) + "|")
    for row in rows:
        cells = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
