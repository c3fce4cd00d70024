"""The levels that a view which zooms draws a song from."""

import tracemalloc

import numpy as np
import pytest

from signals import RATE, noise
from streamhpss.live.practice.overview import Overview


@pytest.mark.parametrize(("start", "end", "columns"), [(0, 6, 6), (1.5, 4.5, 3), (2.9, 3.1, 40)])
def test_each_column_has_its_stems_peak_and_rms_across_sections(start, end, columns):
    swell = np.linspace(0.2, 2, 6 * RATE, dtype=np.float32)[:, None]
    stems = {"percussive": noise(6 * RATE, 2) * swell, "harmonic": noise(6 * RATE, 2, seed=1)}
    audio = np.hstack([sum(stems.values()), stems["percussive"]])
    overview = Overview(RATE)
    for number in (1, 0):
        overview.add(number, number * 3 * RATE, audio[number * 3 * RATE :][: 3 * RATE])
    reply = overview.peaks(start, end, columns)
    edges = (np.linspace(start, end, columns + 1) * RATE + 1e-6).astype(int)
    for name, stem in stems.items():
        parts = np.split(stem, edges)[1:-1]
        levels = reply["stems"][name]
        assert levels["peak"] == pytest.approx([np.abs(part).max() for part in parts], rel=0.002)
        assert levels["rms"] == pytest.approx([np.sqrt(np.mean(p**2)) for p in parts], rel=0.003)
    assert reply["loudest"] == pytest.approx(np.abs(stems["percussive"]).max(), rel=0.001)


def test_what_is_not_separated_yet_is_none_and_a_column_may_be_finer_than_the_levels():
    overview = Overview(RATE)
    overview.add(1, RATE, np.full((RATE, 4), 0.5, np.float32))
    assert overview.peaks(0, 3, 3)["stems"]["percussive"]["rms"] == [None, 0.5, None]
    assert overview.peaks(1.5, 1.51, 10)["stems"]["percussive"]["rms"] == [0.5] * 10


def test_an_hour_takes_a_few_megabytes():
    rate = 1000
    section = noise(30 * rate, 4)
    tracemalloc.start()
    overview = Overview(rate)
    for number in range(120):
        overview.add(number, number * len(section), section)
    assert None not in overview.peaks(0, 3600, 1000)["stems"]["harmonic"]["peak"]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6
