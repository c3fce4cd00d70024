"""What faults in a recording cost, and what a genre's preset gains. Figures are drum SDR in dB."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from experiments import MODES, Clip, load_clips, mean_score, table
from streamhpss import separate
from streamhpss.evaluate.metrics import sdr
from streamhpss.parameters import GENRES
from streamhpss.training.library import Library
from streamhpss.training.mixing import mix
from streamhpss.training.studio.sound import RATE

_OFFSET = 0.02
_LATE_SECONDS = 0.015
_DROP_DB = -30
_AFTER_DROP_SECONDS = 2.5
_MIXES_PER_GENRE = 60
_MIX_SECONDS = 9


def _on_both_stems(clip: Clip, change: Callable[[np.ndarray], np.ndarray]) -> Clip:
    return replace(clip, drums=change(clip.drums), rest=change(clip.rest))


def _flipped(clip: Clip) -> Clip:
    return _on_both_stems(clip, lambda stem: stem * np.float32([1, -1]))


def _late(clip: Clip) -> Clip:
    delay = round(_LATE_SECONDS * clip.rate)
    return _on_both_stems(
        clip, lambda stem: np.column_stack([stem[:, 0], np.pad(stem[:-delay, 1], (delay, 0))])
    )


def _with_offset(clip: Clip) -> Clip:
    return replace(clip, rest=clip.rest + np.float32(_OFFSET))


def _found_drums(clip: Clip, options: dict) -> np.ndarray:
    return separate(clip.drums + clip.rest, clip.rate, **options).percussive


def _cost_of_a_drop(clip: Clip, found: np.ndarray, options: dict) -> float:
    """The volume drops in the middle of the song, and only the seconds after that are scored."""
    middle = len(clip.drums) // 2
    after = slice(middle, middle + round(_AFTER_DROP_SECONDS * clip.rate))
    gains = np.ones((len(clip.drums), 1), np.float32)
    gains[middle:] = 10 ** (_DROP_DB / 20)
    dropped = _on_both_stems(clip, lambda stem: stem * gains)
    steady_score = sdr(clip.drums[after], found[after])
    return steady_score - sdr(dropped.drums[after], _found_drums(dropped, options)[after])


def _costs(clip: Clip, options: dict) -> list[float]:
    found = _found_drums(clip, options)
    score = sdr(clip.drums, found)
    costs = [score - change(clip).score(**options) for change in (_flipped, _late, _with_offset)]
    return [*costs, _cost_of_a_drop(clip, found, options)]


def _cost_rows(clips: list[Clip]) -> Iterator[list]:
    for mode in ("whole", "normal"):
        # A song whose drums pause after the drop has no score there.
        yield [mode, *np.nanmean([_costs(clip, MODES[mode]) for clip in clips], axis=0)]


def faults(arguments: Namespace) -> None:
    clips = load_clips(arguments.songs)
    stereo = [clip for clip in clips if clip.drums.shape[1] == 2]
    heading = "a flipped channel", "a late channel", "an offset", "a drop in level"
    table([f"cost, on {len(stereo)} stereo songs", *heading], _cost_rows(stereo))
    table(
        ["whole", "the mix", "its drums alone"],
        ([clip.name, clip.score(), replace(clip, rest=0 * clip.rest).score()] for clip in clips),
    )


def _genre_rows(library: Library) -> Iterator[list]:
    for genre in GENRES[1:]:
        rng = np.random.default_rng(0)
        clips: list[Clip] = []
        while len(clips) < _MIXES_PER_GENRE:
            drums, rest, _ = mix(rng, library, _MIX_SECONDS * RATE, genre=genre)
            if drums.any() and rest.any():
                clips.append(Clip(genre, drums.T, rest.T, RATE))
        universal, own, auto = (
            mean_score(clips, streaming=True, preset=name) for name in (GENRES[0], genre, "auto")
        )
        yield [f"`{genre}`", universal, own - universal, auto - universal]


def genres(arguments: Namespace) -> None:
    """``songs`` is the corpus, whose validation songs nothing was trained on."""
    library = Library(sorted((arguments.songs / "validation").iterdir()), {})
    heading = "at `normal`", "`universal`", "its own preset's gain", "`auto`'s gain"
    table([*heading], _genre_rows(library))
