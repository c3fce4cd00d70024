"""Scoring methods on songs, with two baselines: no separation, and the ideal mask."""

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
    nonsilent_windows,
    sdr,
    si_sdr,
)
from streamhpss.evaluate.songs import Song
from streamhpss.methods.settings import Settings

NOTHING = "nothing"
IDEAL = "ideal mask"
Scores = dict[str, float]


@dataclass(frozen=True)
class Configuration:
    """A method with its settings. With no ``latency`` it separates the whole signal."""

    label: str
    settings: Settings
    latency: str | None = None

    def separate_drums(self, audio: Floats, rate: int) -> Floats:
        separation = Separation(rate, audio.shape[1], self.settings, self.latency)
        return np.concatenate([stems.percussive for stems in separation.run(lambda: [audio])])


def ideal_drums(drums: Floats, rest: Floats, rate: int) -> Floats:
    """The drums as separated by the ideal Wiener mask, which is made from the true stems."""
    grid = stream_grid(rate, "high")
    drums_stft = stft(drums, grid)
    rest_stft = stft(rest, grid)
    power = np.abs(drums_stft) ** 2
    mask = power / (power + np.abs(rest_stft) ** 2 + np.float32(1e-30))
    return istft(mask * (drums_stft + rest_stft), grid, np.empty_like(drums))


def score_song(
    song: Song, configurations: Sequence[Configuration], estimates: Mapping[str, Path], quick: bool
) -> Iterator[tuple[str, Scores]]:
    """Yield the label and the scores of each configuration, estimate and baseline.

    ``estimates`` maps a label to the drums file of another tool. With ``quick``, only the drum SDRs
    are computed.
    """
    drums, others, rate = song.load_stems()
    rest = others.sum(axis=0)
    # On MUSDB18, museval skips a window in which any of the four stems is silent. It refuses a
    # stem that is silent throughout; here such a stem is ignored.
    nonsilent = nonsilent_windows([drums, *filter(np.any, others)], rate)
    mix = drums + rest
    bss = None if quick else BssEval([drums, rest])

    def scores(percussive: Floats, substitute: Floats | None = None) -> Scores:
        metrics = {
            "drum_sdr": sdr(drums, percussive),
            "drum_sdr_a": a_weighted_sdr(drums, percussive, rate),
        }
        stems = percussive if substitute is None else substitute, mix - percussive
        scored = nonsilent & nonsilent_windows(stems, rate)
        metrics["drum_sdr_museval"] = median_sdr(drums, percussive, rate, scored)
        for index, (name, truth) in enumerate({"percussive": drums, "harmonic": rest}.items()):
            if bss:
                metrics[f"{name}_si_sdr"] = si_sdr(truth, stems[index])
                keys = (f"{name}_{measure}" for measure in ("sdr", "sir", "sar"))
                metrics |= zip(keys, bss(index, stems[index]), strict=True)
        return metrics

    # Scale-invariant metrics are undefined for silence, so they score the mix as both stems.
    yield NOTHING, scores(np.zeros_like(mix), substitute=mix)
    for configuration in configurations:
        metrics = scores(configuration.separate_drums(mix, rate))
        if not quick:
            # Separate each true stem alone. Whatever lands in the other stem has leaked.
            leaked_rest = configuration.separate_drums(rest, rate)
            leaked_drums = drums - configuration.separate_drums(drums, rate)
            metrics["rest_leak"] = decibels(energy(leaked_rest), energy(rest))
            metrics["drums_leak"] = decibels(energy(leaked_drums), energy(drums))
        yield configuration.label, metrics
    for label, path in estimates.items():
        yield label, scores(load_estimate(path, mix.shape, rate))
    yield IDEAL, scores(ideal_drums(drums, rest, rate))


def averaged(songs: Sequence[Scores], average: Callable[[list[float]], Any]) -> Scores:
    """Apply ``average`` to each metric over the songs, leaving out NaN."""
    columns = {key: [song[key] for song in songs if not np.isnan(song[key])] for key in songs[0]}
    return {key: float(average(values)) if values else np.nan for key, values in columns.items()}
