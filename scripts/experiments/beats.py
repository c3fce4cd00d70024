"""`find_beats` and librosa's tracker, on songs with a beats.txt and on loops named by tempo."""

import re
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import librosa
import numpy as np
import soundfile
import soxr
from mir_eval.beat import f_measure

from experiments import load_clips, table
from streamhpss import find_beats
from streamhpss.io.folders import audio_files
from streamhpss.training.studio.sound import held_out

# Most labelled songs are at one tempo and start on a bar line, which a tracker could get right by
# chance. So each is replayed at these tape speeds, from a random start.
_SPEEDS = (0.7, 0.85, 1, 1.2, 1.4)
_LATEST_START_SECONDS = 3
_TEMPO_TOLERANCE = 0.04
# The produced songs of docs/sources.md are in 4/4 at one tempo, with a bar line at their start.
_PRODUCED_TEMPOS = {
    "hydrogen": 132,
    "lithium": 124,
    "potassium": 90,
    "rubidium": 132,
    "sodium": 140,
}


def _librosa_beats(audio: np.ndarray, rate: int) -> np.ndarray:
    mono = soxr.resample(audio.mean(axis=1), rate, 22_050)
    return librosa.beat.beat_track(y=mono, sr=22_050, units="time")[1]


def _scores(audio: np.ndarray, rate: int, beats: np.ndarray, downbeats: np.ndarray) -> list[float]:
    found = find_beats(audio, rate)
    return [
        f_measure(beats, found.times),
        f_measure(downbeats, found.times[found.numbers == 1]),
        f_measure(beats, _librosa_beats(audio, rate)),
    ]


def _song_scores(folder: Path, with_drums: bool) -> Iterator[list[float]]:
    rng = np.random.default_rng(0)
    for clip in load_clips(folder):
        if not (labels := folder / clip.name / "beats.txt").exists():
            continue
        times, numbers = np.loadtxt(labels).T
        mix = clip.rest + with_drums * clip.drums
        for speed in _SPEEDS:
            start = rng.uniform(0, _LATEST_START_SECONDS)
            audio = soxr.resample(mix[int(start * clip.rate) :], clip.rate * speed, clip.rate)
            beats = (times[times >= start] - start) / speed
            yield _scores(audio, clip.rate, beats, beats[numbers[times >= start] == 1])


def _has_tempo(times: np.ndarray, bpm: float) -> bool:
    """Whether the beats are at this tempo, its half or its double."""
    if len(times) < 2:
        return False
    ratio = 60 / np.median(np.diff(times)) / bpm
    return any(abs(ratio / factor - 1) < _TEMPO_TOLERANCE for factor in (0.5, 1, 2))


def _loop_rows(folder: Path) -> Iterator[list]:
    results: dict[bool, list[tuple[bool, bool]]] = {False: [], True: []}
    for path in audio_files(folder):
        if named := re.search(r"(\d+) ?bpm", path.stem, re.IGNORECASE):
            audio, rate = soundfile.read(path, always_2d=True)
            trackers = find_beats(audio, rate).times, _librosa_beats(audio, rate)
            ours, theirs = (_has_tempo(times, int(named[1])) for times in trackers)
            results[held_out(path.name)].append((ours, theirs))
    for name, rows in (("all", results[False] + results[True]), ("held out", results[True])):
        yield [name, len(rows), *np.sum(rows, axis=0, dtype=int)]


def report(arguments: Namespace) -> None:
    table(
        ["F-measure", "beats", "downbeats", "librosa's beats"],
        (
            [name, *np.mean(list(_song_scores(arguments.songs, with_drums)), axis=0)]
            for name, with_drums in (("songs", True), ("without their drums", False))
        ),
    )
    if arguments.drums:
        table(["loops", "count", "tempo found", "by librosa"], _loop_rows(arguments.drums))


def whole_songs(arguments: Namespace) -> None:
    scores = {}
    for clip in load_clips(arguments.songs):
        bpm = next(bpm for name, bpm in _PRODUCED_TEMPOS.items() if name in clip.name)
        beats = np.arange(0, len(clip.drums) / clip.rate, 60 / bpm)
        scores[clip.name] = _scores(clip.drums + clip.rest, clip.rate, beats, beats[::4])
    scores["mean"] = list(np.mean(list(scores.values()), axis=0))
    heading = ["F-measure", "beats", "downbeats", "librosa's beats"]
    table(heading, ([name, *row] for name, row in scores.items()))
