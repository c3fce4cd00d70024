"""The network hears a few seconds at once. What it makes of each section must fit the song."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import log_softmax, logit

from streamhpss.practice.beats import beats_of
from streamhpss.practice.beats.network import PLACES, TEMPOS, Activations
from streamhpss.practice.beats.spectrograms import FRAME_RATE, SILENCE_DB


class Section(NamedTuple):
    """The beats that the network is sure of. It takes the first for a "one"."""

    times: np.ndarray
    has_drums: bool = True


def heard(*sections):
    frames = round((sections[-1].times[-1] + 0.2) * FRAME_RATE)
    probabilities = np.full(frames, 0.002)
    places = np.zeros((frames, len(PLACES)))
    tempos = np.zeros((frames, len(TEMPOS) + 1))
    hits = np.tile([SILENCE_DB, 0.0], (frames, 1))
    for times, has_drums in sections:
        for beat, (time, interval) in enumerate(zip(times, np.gradient(times), strict=True)):
            row = round(time * FRAME_RATE)
            near = np.arange(row - 3, row + 4)
            probabilities[near] += 0.95 * np.exp(-0.5 * (near - time * FRAME_RATE) ** 2)
            places[near] = 8 * np.eye(len(PLACES))[beat % 4]
            tempo = np.abs(np.log(TEMPOS * interval / 60)).argmin()
            tempos[row - 3 : row + 100] = 8 * np.eye(len(TEMPOS) + 1)[tempo]
            if has_drums:
                hits[row] = -20, time * FRAME_RATE - row
    arrays = logit(probabilities), log_softmax(places, 1), log_softmax(tempos, 1), hits
    return Activations(*(array.astype(np.float32) for array in arrays))


def played(tempos, first=0.3):
    return first + np.cumsum([0, *60 / np.asarray(tempos[:-1])])


def at(times, positions):
    return np.interp(positions, np.arange(len(times)), times)


def assert_counted(beats, times, tolerance=0.02):
    np.testing.assert_allclose(beats.times, times, atol=tolerance)
    assert list(beats.numbers) == list(np.arange(len(times)) % 4 + 1)


STEADY = played([124] * 240)
DRIFTING = played(104 + 4 * np.sin(np.arange(240) / 25))


@pytest.mark.parametrize("step", [0.5, 2], ids=["double", "half"])
@pytest.mark.parametrize("start", [0, 96, 176], ids=["first", "middle", "last"])
def test_a_section_heard_at_double_or_half_the_tempo_gets_that_of_the_song(step, start):
    other = at(DRIFTING, np.arange(start, start + 63.1, step))
    parts = DRIFTING[:start], other, DRIFTING[start + 64 :]
    beats = beats_of(heard(*(Section(part) for part in parts if len(part))))
    assert len(beats.times) >= len(DRIFTING) - 1
    assert_counted(beats, DRIFTING[: len(beats.times)], 0.03)


def with_middle(times, positions, has_drums):
    middle = Section(at(times, positions), has_drums)
    return Section(times[:96]), middle, Section(times[144:])


@pytest.mark.parametrize(
    ("positions", "has_drums"),
    [
        (np.arange(96.5, 143), True),
        (np.arange(96, 143.5, 4 / 3), False),
        (np.arange(96, 143.5, 3 / 4), False),
    ],
    ids=["offbeats", "three against four", "dotted eighths"],
)
def test_a_metronome_runs_on_through_a_section_that_misleads(positions, has_drums):
    assert_counted(beats_of(heard(*with_middle(STEADY, positions, has_drums))), STEADY)


def test_each_song_of_an_album_has_its_own_metronome():
    songs = STEADY, played([101] * 240, STEADY[-1] + 0.6)
    sections = [part for song in songs for part in with_middle(song, np.arange(96.5, 143), True)]
    assert_counted(beats_of(heard(*sections)), np.concatenate(songs))


@pytest.mark.parametrize("step", [4 / 3, 3 / 4, 3 / 2])
def test_drums_that_change_the_tempo_are_followed_even_if_they_return_to_the_grid(step):
    sections = with_middle(STEADY, np.arange(96, 143.5, step), True)
    times = np.concatenate([section.times for section in sections])
    assert_counted(beats_of(heard(*sections)), times)


def test_a_band_that_drifts_while_the_drums_rest_is_followed():
    sections = with_middle(DRIFTING, np.arange(96, 144), False)
    assert_counted(beats_of(heard(*sections)), DRIFTING)


def test_a_bar_of_seven_eighths_moves_the_rest_of_the_song():
    times = STEADY - 30 / 124 * (np.arange(240) >= 140)
    found = beats_of(heard(Section(times[:139]), Section(times[140:]))).times
    np.testing.assert_allclose(found[:130], times[:130], atol=0.02)
    np.testing.assert_allclose(found[-90:], times[-90:], atol=0.02)


@pytest.mark.parametrize("bpm", [100, 170, 200])
def test_a_song_that_is_cut_on_its_first_hit_keeps_that_beat(bpm):
    times = played([bpm] * 32)
    cut = round(times[0] * FRAME_RATE) + 1
    beats = beats_of(Activations(*(array[cut:] for array in heard(Section(times)))))
    assert_counted(beats, np.maximum(times - cut / FRAME_RATE, 0))


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_sections_are_times_rise_and_numbers_count_up(seed):
    rng = np.random.default_rng(seed)
    grid = played([rng.uniform(80, 150)] * 500)
    edges = [0, *np.sort(rng.choice(np.arange(8, 490, 8), 7, replace=False)), 499]
    sections = []
    for start, end in itertools.pairwise(edges):
        step = rng.choice([1, 1, 1, 1, 1, 2, 0.5, 0.75, 1.1])
        positions = np.arange(start + rng.choice([0, 0, 0, 0.5, 0.3]), end - 0.5, step)
        sections.append(Section(at(grid, positions), rng.random() < 0.6))
    beats = beats_of(heard(*sections))
    assert 0.2 < np.diff(beats.times).min() <= np.diff(beats.times).max() < 1.4
    assert all(now in (1, before + 1) for before, now in itertools.pairwise(beats.numbers))
