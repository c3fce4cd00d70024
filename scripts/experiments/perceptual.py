"""PEASS (Emiya et al. 2011), by which the KAM paper judges itself. It is slow: allow an hour."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import librosa
import numpy as np

from experiments import KAM_SETTINGS, Clip, load_clips, table
from streamhpss import separate

_SECONDS = 5
_ROUNDS = (1, 2, 3, 5, 10)
_MEASURES = {"OPS": "overall", "TPS": "target", "IPS": "interference", "APS": "artifact"}
_HEADING = [f"{stem} {name}" for stem in ("drums", "rest") for name in _MEASURES]


def peass(clip: Clip, drums: np.ndarray) -> list[float]:
    """The four scores of the percussive stem, and then those of the harmonic one."""
    try:
        from peass import predict_perceptual_evaluation_scores as predict
    except ImportError:
        raise SystemExit("this needs PEASS: .venv/bin/pip install python-peass") from None
    sources = [clip.drums.astype(float), clip.rest.astype(float)]
    found = []
    for estimate in (drums, clip.drums + clip.rest - drums):
        scores = predict(sources, estimate.astype(float), sampling_frequency_hz=clip.rate)
        found += [getattr(scores, f"{name}_perceptual_score") for name in _MEASURES.values()]
        sources.reverse()
    return found


def _ours(clip: Clip, **options: object) -> np.ndarray:
    return separate(clip.drums + clip.rest, clip.rate, **options).percussive


def _row(clips: list[Clip], name: str, find: Callable[[Clip], np.ndarray]) -> list:
    """Each song is separated whole, and its middle is scored."""
    scores = []
    for clip in clips:
        start = max(len(clip.drums) - _SECONDS * clip.rate, 0) // 2
        end = start + _SECONDS * clip.rate
        scores.append(peass(clip.part(start, end), find(clip)[start:end]))
    return [name, *np.mean(scores, axis=0)]


def _stereo_clips(arguments: Namespace) -> list[Clip]:
    """A spatial model has nothing to go by in mono."""
    return [clip for clip in load_clips(arguments.songs) if clip.drums.shape[1] == 2]


def kam(arguments: Namespace) -> None:
    clips = _stereo_clips(arguments)
    kam = partial(_ours, method="kam", **KAM_SETTINGS)
    rows = (
        _row(clips, f"{count}, {words}", partial(kam, kam_iterations=count, spatial=spatial))
        for words, spatial in (("spatial", True), ("identity", False))
        for count in _ROUNDS
    )
    table(["iterations", *_HEADING], rows, 1)


def methods(arguments: Namespace) -> None:
    finders = {
        "`learned`": _ours,
        "`hybrid`": partial(_ours, method="hybrid"),
        "librosa": lambda clip: librosa.effects.percussive((clip.drums + clip.rest).T).T,
        "the true stems": lambda clip: clip.drums,
        "half the mix as each": lambda clip: (clip.drums + clip.rest) / 2,
    }
    clips = _stereo_clips(arguments)
    table(["", *_HEADING], (_row(clips, *entry) for entry in finders.items()), 1)
