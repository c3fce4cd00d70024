"""The experiments on real songs. Every figure is a mean drum SDR in dB."""

from argparse import Namespace
from functools import partial

import numpy as np
import soundfile
import soxr

from experiments import KAM_SETTINGS, learn, load_clips, mean_score, table
from streamhpss import Processor
from streamhpss.dsp.grid import stream_grid
from streamhpss.evaluate.metrics import sdr
from streamhpss.parameters import DEFAULTS
from streamhpss.presets import load_preset

# The papers' large ranks are slow, so their experiments use only the start of each song.
_SECONDS = 8
_ITERATIONS = 100
# `learn` writes a lower sparsity into its presets. This restores the default.
_DEFAULT_SPARSITY = {"sparsity": DEFAULTS["sparsity"]}


def kam(arguments: Namespace) -> None:
    clips = load_clips(arguments.songs, _SECONDS)
    rounds = (1, 2, 3, 5, 10)
    score = partial(mean_score, clips, method="kam", **KAM_SETTINGS)
    table(
        ["iterations", *rounds],
        (
            [name, *(score(kam_iterations=count, spatial=spatial) for count in rounds)]
            for name, spatial in (("spatial model", True), ("identity covariances", False))
        ),
    )


def spnmf(arguments: Namespace) -> None:
    clips = load_clips(arguments.songs, _SECONDS)
    ours = partial(mean_score, clips, method="spnmf")
    paper = load_preset("paper").parameters | {"iterations": _ITERATIONS}

    def both(name: str, **options: object) -> list:
        return [name, mean_score(clips, **paper | options), ours(**options)]

    def dictionary(name: str, options: str) -> list:
        path = learn(arguments.drums, arguments.scratch / f"{name}.yaml", *options.split())
        return [
            name,
            mean_score(clips, preset=path, **paper),
            ours(preset=path, **_DEFAULT_SPARSITY),
        ]

    columns = ["`paper` settings", "our defaults"]
    table(["divergence", *columns], (both(n, divergence=n) for n in ("euclidean", "kl", "is")))
    table(["harmonic rank", *columns], (both(str(n), harmonic_rank=n) for n in (4, 16, 100)))
    kinds = {
        "NMF at rank 12": "--rank 12 --divergence kl",
        "NMF at rank 100": "--rank 100 --divergence kl",
        "100 STFT frames": "--rank 100 --frames",
    }
    table(["dictionary", *columns], (dictionary(*kind) for kind in kinds.items()))
    methods = {
        "`spnmf`": {},
        "`spnmf`, `blind`": {"blind": True},
        "`spnmf`, `phase_refinement`": {"phase_refinement": True},
        **{f"`{name}`": {"method": name} for name in ("nmpcf", "conmf", "median")},
    }
    table(["method", *columns], (both(name, **options) for name, options in methods.items()))


def genres(arguments: Namespace) -> None:
    clips = load_clips(arguments.songs)
    members = {name: songs.split(",") for name, songs in (g.split("=") for g in arguments.genre)}
    names = [preset.name for preset in load_preset("auto").listen_for]

    def scores(preset: str, streaming: bool) -> np.ndarray:
        options = {"method": arguments.method, "preset": preset, "streaming": streaming}
        return np.array([clip.score(**options) for clip in clips])

    found = {name: np.array([scores(name, False), scores(name, True)]) for name in [*names, "auto"]}

    def row(name: str) -> list:
        own = [clip.name in members.get(name, ()) for clip in clips]
        gains = (found[name] - found["universal"])[:, own]
        lead = "{:+.2f}, {:+.2f}".format(*gains.mean(axis=1)) if any(own) else ""
        return [f"`{name}`", *found[name].mean(axis=1), sum(own) or "", lead]

    heading = ["preset", "whole", "streamed", "songs of its genre", "its lead on those"]
    table(heading, map(row, found))


def own_kit(arguments: Namespace) -> None:
    """Learn from the first half of each song's drums, and separate the second half of its mix."""
    halves = []
    for number, clip in enumerate(load_clips(arguments.songs)):
        middle = len(clip.drums) // 2
        path = arguments.scratch / f"{number}.wav"
        soundfile.write(path, clip.drums[:middle], clip.rate, "FLOAT")
        halves.append((clip.part(middle, None), learn(path, path.with_suffix(".yaml"))))

    def row(name: str, **mode: object) -> list:
        options = {"method": arguments.method, **mode}
        clips = [clip for clip, _ in halves]
        own = (
            np.mean([clip.score(preset=preset, **options, **extra) for clip, preset in halves])
            for extra in ({}, _DEFAULT_SPARSITY)
        )
        return [name, mean_score(clips, **options), mean_score(clips, adapt=0.5, **options), *own]

    heading = ["`universal`", "with `adapt=0.5`", "own kit", "own kit, usual `sparsity`"]
    table([f"`{arguments.method}`", *heading], [row("whole"), row("streamed", streaming=True)])


def drift(arguments: Namespace) -> None:
    """One minute of the songs, sixty times over through one Processor."""
    clips = load_clips(arguments.songs)
    rate = 44_100
    samples_per_song = -(-60 * rate // len(clips))
    drums, rest = (
        np.concatenate(
            [
                soxr.resample(vars(c)[stem].mean(axis=1), c.rate, rate)[:samples_per_song]
                for c in clips
            ]
        )
        for stem in ("drums", "rest")
    )
    # With a whole number of hops in the loop, its frames fall alike in every pass. Otherwise the
    # score would vary by 0.1 dB.
    length = len(drums) - len(drums) % stream_grid(rate, "normal").hop
    drums, rest = drums[:length], rest[:length]
    processor = Processor(rate, 1, method=arguments.method)
    passes = (processor.split(drums + rest).percussive[processor.latency :] for _ in range(60))
    scores = [sdr(drums[: len(output)], output) for output in passes]
    table(["minute", 1, 2, 30, 60], [[f"`{arguments.method}`", *np.take(scores, [0, 1, 29, 59])]])
