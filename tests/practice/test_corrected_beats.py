"""The user's corrections, through the real decoder, on activations that the test makes."""

import numpy as np
import pytest

from known_beats import steady
from streamhpss.practice.beat_grid import Run
from streamhpss.practice.beats.network import PLACES, TEMPOS, Activations
from streamhpss.practice.beats.spectrograms import FRAME_RATE, SILENCE_DB
from streamhpss.practice.corrected_beats import Searched, grid_of
from streamhpss.practice.corrections import Corrections, parse_bars, parse_bpm, parse_meter

# 120 BPM, with a pickup of one beat. The downbeats are at 1 s, 3 s and so on.
BEATS = steady(40, first=0.5, pickup=1)


def grid(*runs, seconds=21, **corrections):
    """The grid of a song in which the network is sure of these beats, and of no others."""
    frames = seconds * FRAME_RATE
    logits = np.full(frames, -9, np.float32)
    places = np.zeros((frames, len(PLACES)), np.float32)
    tempos = np.full((frames, len(TEMPOS) + 1), -9, np.float32)
    tempos[:, -1] = 0
    for run in runs:
        rows = np.round(run.times * FRAME_RATE).astype(int)
        logits[rows] = 9
        places[rows] = [[0 if p == (run.meter, n) else -9 for p in PLACES] for n in run.numbers]
        for first, last, interval in zip(rows, rows[1:], np.diff(run.times), strict=False):
            tempos[first - 2 : last + 3] = -9
            tempos[first - 2 : last + 3, np.abs(TEMPOS - 60 / interval).argmin()] = 0
    hits = np.full((frames, 2), [SILENCE_DB, 0], np.float16)
    part = Searched(0, seconds, Activations(logits, places, tempos, hits))
    return grid_of([part], Corrections(**corrections), seconds)


def downbeats(found):
    return found.times[found.numbers == 1]


@pytest.mark.parametrize(
    ("corrections", "period", "first_downbeats"),
    [
        ({}, 0.5, [1, 3]),
        ({"bpm": 125}, 0.5, [1, 3]),
        ({"bpm": 60}, 1, [1, 5]),
        ({"bpm": 30}, 2, [1, 9]),
        ({"bpm": 240}, 0.25, [1, 2]),
        ({"meter": 2}, 0.5, [1, 2]),
        ({"downbeat": 7.55}, 0.5, [1.5, 3.5]),
        ({"downbeat": 7.55, "meter": 5}, 0.5, [2.5, 5]),
        ({"downbeat": 7.55, "bpm": 60}, 1, [3.5, 7.5]),
        # The user taps between the tracked beats.
        ({"downbeat": 7.25, "bpm": 118}, 0.5, [1.25, 3.25]),
    ],
)
def test_the_tempo_the_meter_and_the_one_are_as_the_user_says(corrections, period, first_downbeats):
    found = grid(BEATS, **corrections)
    assert np.diff(found.times) == pytest.approx(period, abs=0.002)
    assert downbeats(found)[:2] == pytest.approx(first_downbeats, abs=0.002)
    assert np.diff(downbeats(found)) == pytest.approx(np.ptp(first_downbeats), abs=0.002)


@pytest.mark.parametrize(("bpm", "stride"), [(60, 2), (240, 1)])
def test_a_halved_or_doubled_tempo_still_follows_a_band_that_drifts(bpm, stride):
    drifting = Run(0.5 + np.cumsum([0, *np.linspace(0.6, 0.41, 39)]), BEATS.numbers)
    found = grid(drifting, bpm=bpm)
    kept = drifting.times[stride - 1 :: stride]
    assert found.times[:: 3 - stride] == pytest.approx(kept, abs=0.012)


def test_a_tempo_that_is_no_half_or_double_is_tracked_anew():
    assert np.diff(grid(BEATS, bpm=80).times).mean() == pytest.approx(0.75, rel=0.13)


def test_a_given_tempo_evens_out_a_song_that_was_tracked_at_two():
    times = np.concatenate([np.arange(0.5, 12, 0.5), np.arange(12, 20.5, 0.75)])
    slowing = Run(times, np.arange(len(times)) % 4 + 1)
    assert np.diff(grid(slowing).times).max() > 0.7
    assert np.diff(grid(slowing, bpm=120).times) == pytest.approx(0.5, abs=0.05)


def test_no_beat_is_invented_unless_a_tempo_is_given():
    assert not len(grid(meter=3, downbeat=1))
    found = grid(bpm=100, meter=3, downbeat=1)
    assert found.times == pytest.approx(np.arange(0.4, 21, 0.6))
    assert list(found.numbers[:5]) == [3, 1, 2, 3, 1]


def test_a_pause_has_no_beat_unless_the_user_taps_there():
    runs = steady(16, first=1), steady(16, first=50)
    found = grid(*runs, seconds=60, bpm=120)
    assert found.beat_at(30) is None
    assert found.nearest_line(30, "bar") is None
    assert found.marks_of_bars(4, 4) == pytest.approx((6.98, 8.98), abs=0.002)
    assert found.bar_of(found.beat_at(50)) == 5
    tapped = grid(*runs, seconds=60, bpm=120, downbeat=30.2)
    assert tapped.times[tapped.beat_at(30.3)] == pytest.approx(30.2)
    assert np.diff(tapped.times).min() > 0.49


def test_bars_a_tempo_and_a_meter_are_read_as_people_type_them():
    assert {parse_bars(text) for text in ("17-32", "17 – 32", "17..32", "17 to 32")} == {(17, 32)}
    assert parse_bars("5") == (5, 5)
    assert {parse_bpm(text) for text in ("112.5", "112,5", "112.5 BPM")} == {112.5}
    assert {parse_meter(text) for text in ("3", "3/4", " 3 / 8")} == {3}
