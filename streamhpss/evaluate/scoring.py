"""Scoring methods on songs, beside doing nothing and the ideal mask."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.stft import istft, stft
from streamhpss.engine.separation import Separation
from streamhpss.evaluate.estimates import load_estimate
from streamhpss.evaluate.metrics import (
    BssEval,
    a_weighted_sdr,
    decibels,
    energy,
    median_sdr,
    sdr,
    si_sdr,
    sounding_windows,
)
from streamhpss.evaluate.songs import Song
from streamhpss.methods.settings import Settings

NOTHING, IDEAL = "nothing", "ideal mask"
Scores = dict[str, float]


@dataclass(frozen=True)
class Contender:
    """``latency`` is None for the whole-signal mode."""

    label: str
    settings: Settings
    latency: str | None = None

    def drums_of(self, audio: Floats, rate: int) -> Floats:
        separation = Separation(rate, audio.shape[1], self.settings, self.latency)
        return np.concatenate([stems.percussive for stems in separation.run(lambda: [audio])])


def ideal_drums(drums: Floats, rest: Floats, rate: int) -> Floats:
    """The Wiener mask of the true stems."""
    grid = stream_grid(rate, "high")
    wanted, unwanted = stft(drums, grid), stft(rest, grid)
    power = np.abs(wanted) ** 2
    mask = power / (power + np.abs(unwanted) ** 2 + np.float32(1e-30))
    return istft(mask * (wanted + unwanted), grid, np.empty_like(drums))


def score_song(
    song: Song, contenders: Sequence[Contender], estimates: Mapping[str, Path], quick: bool
) -> Iterator[tuple[str, Scores]]:
    """Each row's label and scores. ``quick`` gives the drum SDRs alone.

    ``estimates`` are files of drums that other tools found, by their labels.
    """
    true_stems, rate = song.load_stems()
    drums = true_stems[0]
    rest = true_stems[1:].sum(axis=0)
    # On MUSDB18, museval passes over a window in which any of the four stems is silent. It
    # refuses a stem that is silent throughout, which here counts as absent.
    sounding = sounding_windows([drums, *filter(np.any, true_stems[1:])], rate)
    mix, bss = drums + rest, None if quick else BssEval([drums, rest])

    def scores(percussive: Floats, stand_in: Floats | None = None) -> Scores:
        found = {
            "drum_sdr": sdr(drums, percussive),
            "drum_sdr_a": a_weighted_sdr(drums, percussive, rate),
        }
        stems = percussive if stand_in is None else stand_in, mix - percussive
        scored = sounding & sounding_windows(stems, rate)
        found["drum_sdr_museval"] = median_sdr(drums, percussive, rate, scored)
        for index, (name, truth) in enumerate({"percussive": drums, "harmonic": rest}.items()):
            if bss:
                found[f"{name}_si_sdr"] = si_sdr(truth, stems[index])
                keys = (f"{name}_{measure}" for measure in ("sdr", "sir", "sar"))
                found |= zip(keys, bss(index, stems[index]), strict=True)
        return found

    # Silence has no scale-free scores, so for those the untouched mix stands for both stems.
    yield NOTHING, scores(np.zeros_like(mix), mix)
    for contender in contenders:
        found = scores(contender.drums_of(mix, rate))
        if not quick:
            taken, left = contender.drums_of(rest, rate), drums - contender.drums_of(drums, rate)
            found["rest_leak"] = decibels(energy(taken), energy(rest))
            found["drums_leak"] = decibels(energy(left), energy(drums))
        yield contender.label, found
    for label, path in estimates.items():
        yield label, scores(load_estimate(path, mix.shape, rate))
    yield IDEAL, scores(ideal_drums(drums, rest, rate))


def averaged(songs: Sequence[Scores], average: Callable[[list[float]], Any]) -> Scores:
    """Each measure's mean or median over the songs for which it has a value."""
    columns = {key: [song[key] for song in songs if not np.isnan(song[key])] for key in songs[0]}
    return {key: float(average(values)) if values else np.nan for key, values in columns.items()}
