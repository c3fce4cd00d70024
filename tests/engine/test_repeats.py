import numpy as np
import pytest
import soxr

from signals import noise, sdr, stems
from streamhpss import Processor, separate
from streamhpss.engine.repeats import search
from streamhpss.engine.repeats.whole import Backfitting
from streamhpss.parameters import LATENCIES

RATE = 16_000
MODES = [{}, *({"streaming": True, "latency": latency} for latency in LATENCIES)]
every_mode = pytest.mark.parametrize("mode", MODES, ids=lambda mode: mode.get("latency", "whole"))
both_methods = pytest.mark.parametrize("method", ["learned", "hybrid"])


def sdr_gain(drums, rest, part=slice(None), **options):
    """The dB of drum SDR that the repeats stage adds, over the samples ``part``."""
    plain, refined = (separate(drums + rest, RATE, repeats=n, **options).percussive for n in (0, 2))
    return sdr(drums[part], refined[part]) - sdr(drums[part], plain[part])


def non_repeating_stems(seconds, seed):
    """Drums and notes of which no two are alike, with no steady tempo."""
    rng = np.random.default_rng(seed)
    time = np.arange(RATE // 2) / RATE
    drums, rest = np.zeros((2, int((seconds + 1) * RATE)))
    for start in np.cumsum(rng.uniform(0.2, 0.6, 3 * seconds)):
        thud = soxr.resample(rng.standard_normal(250), 500, RATE) + 0.2 * rng.standard_normal(
            len(time)
        )
        if start < seconds:
            drums[int(start * RATE) :][: len(time)] += thud * np.exp(
                -time / rng.uniform(0.02, 0.07)
            )
    for start in np.arange(0, seconds, 0.45):
        phase = 2 * np.pi * rng.uniform(45, 200) * time
        note = sum(rng.random() / n * np.sin(n * phase + rng.uniform(0, 7)) for n in range(1, 6))
        rest[int(start * RATE) :][: len(time)] += 0.5 * note * np.hanning(len(time)) ** 0.3
    return drums[: seconds * RATE], rest[: seconds * RATE]


@every_mode
@both_methods
def test_drums_that_repeat_come_out_cleaner(mode, method):
    drums = stems(12, RATE)[0][:, 0]
    assert sdr_gain(drums, 0.4 * non_repeating_stems(12, 0)[1], method=method, **mode) > (
        0.3 if mode else 1
    )


@every_mode
@both_methods
def test_where_nothing_repeats_it_does_no_harm(mode, method):
    assert sdr_gain(*non_repeating_stems(12, 1), method=method, **mode) > -0.1


def test_a_clip_of_one_bar_gains_too():
    drums, rest = (part[:, 0] for part in stems(2.4, RATE))
    assert sdr_gain(drums, rest) > 0


@pytest.mark.parametrize("method", ["median", "kam", "spnmf"])
def test_it_follows_any_method_but_only_when_asked(method):
    drums, rest = stems(9.6, RATE)
    plain, usual = (separate(drums + rest, RATE, method=method, **o) for o in ({"repeats": 0}, {}))
    assert np.array_equal(plain.percussive, usual.percussive)
    refined = separate(drums + rest, RATE, method=method, repeats=1).percussive
    assert 0 < sdr(plain.percussive, refined) < 40


def gain_from_a_solo_copy(seconds, **options):
    """The dB that a hit in a mix gains from a solo copy of it ``seconds`` earlier (or later)."""
    hit = non_repeating_stems(2, 2)[0]
    _, rest = non_repeating_stems(20, 3)
    here = slice(16 * RATE, 18 * RATE) if seconds > 0 else slice(0, 2 * RATE)
    there = slice(here.start - seconds * RATE, here.stop - seconds * RATE)
    rest[there] = 0.01 * rest[there]
    gains = []
    for other in (hit, non_repeating_stems(2, 4)[0]):
        drums = np.zeros_like(rest)
        drums[here], drums[there] = hit, other
        gains.append(sdr_gain(drums, rest, here, method="hybrid", **options))
    return gains[0] - gains[1]


def test_a_stream_looks_back_fifteen_seconds_with_no_more_delay_and_a_whole_signal_both_ways():
    assert gain_from_a_solo_copy(15, streaming=True) > 0.3
    assert min(gain_from_a_solo_copy(15), gain_from_a_solo_copy(-15)) > 0.3
    assert len({Processor(RATE, 1, repeats=rounds).latency for rounds in (0, 2)}) == 1


@pytest.mark.parametrize("taps", [24, 37, 64])
def test_the_search_correlates_at_every_lag(taps):
    pattern = noise(taps)
    signal = noise(200, seed=1)
    found = np.empty(2 * search.LAG_BATCH, "f")
    search.correlate(pattern, signal, found)
    np.testing.assert_allclose(found, np.correlate(signal, pattern)[: len(found)], atol=1e-6)


@every_mode
def test_a_nearly_silent_frame_with_loud_neighbours_stays_finite(mode):
    rng = np.random.default_rng(0)
    time = np.arange(RATE // 2) / RATE
    hits = [noise(len(time), seed=n)[: rng.integers(RATE // 5, RATE // 2)] * 5 for n in range(40)]
    audio = np.concatenate(
        [hit * np.exp(-time[: len(hit)] / rng.uniform(0.002, 0.006)) for hit in hits]
    )
    assert np.isfinite(separate(audio, RATE, method="hybrid", **mode).percussive).all()


def test_a_neighbour_that_is_far_louder_than_the_frame_does_not_overflow():
    sources = np.tile(noise(2, 1000) * (np.arange(1000) < 300), 8)
    sources[:, 4000:4300] *= np.where(np.arange(300) < 100, 1, 1e-19)
    sources += 1e-20 * noise(*sources.shape, seed=1)
    stage = Backfitting(sources)
    stage.search()
    assert all(np.isfinite(part).all() for part in stage.candidates())


@every_mode
def test_it_has_no_effect_on_a_binary_mask(mode):
    audio = sum(stems(4.8, RATE))
    options = {"method": "hybrid", "power": np.inf} | mode
    plain, refined = (separate(audio, RATE, repeats=n, **options).percussive for n in (0, 2))
    assert sdr(plain, refined) > 100
