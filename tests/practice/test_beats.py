"""Finding beats and bars. The band is made up here, and has nothing in common with the corpus."""

import functools
import itertools

import numpy as np
import pytest
import soxr
from scipy.signal import lfilter
from scipy.special import log_softmax

from signals import noise, stems, tone
from streamhpss import StreamhpssError, find_beats, separate
from streamhpss.practice.beats import beats_of, decoding, network
from streamhpss.practice.beats.network import (
    PLACES,
    TEMPOS,
    Activations,
    activations_of,
    shipped_weights,
)
from streamhpss.practice.beats.spectrograms import (
    COLUMNS,
    FRAME_RATE,
    spectrogram,
    spectrogram_of_blocks,
)

RATE = 16_000
# MIDI notes: each bar's bass note and chord.
CHORDS = ((43, 59, 62, 67), (40, 59, 64, 67), (36, 60, 64, 67), (38, 57, 62, 66))


def band(times, meter=4, drumless_bars=(), silent_bars=()):
    """Drums, bass and chords on these beats, of which the first is a "one"."""
    rng = np.random.default_rng(0)
    audio = np.zeros(int((times[-1] + 3) * RATE))
    time = np.arange(2 * RATE) / RATE

    def play(at, sound):
        audio[round(at * RATE) :][: len(sound)] += rng.uniform(0.8, 1) * sound

    def note(number, seconds):
        phase = 2 * np.pi * 440 * 2 ** ((number - 69) / 12) * time
        envelope = np.exp(-time / seconds) * np.clip((seconds - time) / 0.03, 0, 1)
        return envelope * sum(np.sin(n * phase) / n**1.5 for n in range(1, 6))

    def burst(decay):
        return rng.normal(size=len(time)) * np.exp(-time / decay)

    kick = np.sin(2 * np.pi * (52 * time + 2 - 2 * np.exp(-time / 0.02))) * np.exp(-time / 0.08)
    for beat, (start, end) in enumerate(itertools.pairwise(times)):
        bar, place = divmod(beat, meter)
        if bar in silent_bars:
            continue
        length = end - start
        bass, *chord = CHORDS[bar % len(CHORDS)]
        play(start, 0.2 * note(bass + (7 if place == 2 else 0), length))
        for number in chord:
            play(start, (0.04 if place else 0.08) * note(number, length))
        if bar not in drumless_bars:
            is_kick = place == 0 or (meter, place) == (4, 2)
            play(start, 0.6 * kick if is_kick else 0.15 * burst(0.05))
            for at in (start, start + length / 2):
                play(at, 0.03 * np.diff(burst(0.015), prepend=0))
    return audio[: int(times[-1] * RATE)].astype(np.float32)


def steady(bpm, beats, first=0.3):
    return first + np.arange(beats + 1) * 60 / bpm


def assert_found(beats, times, meter, tolerance):
    """Every beat that the band played is found once, with its number, and nothing between them."""
    played = times[:-1]
    inside = (beats.times > played[0] - 0.1) & (beats.times < played[-1] + 0.1)
    np.testing.assert_allclose(beats.times[inside], played, atol=tolerance)
    assert list(beats.numbers[inside]) == list(np.arange(len(played)) % meter + 1)


@pytest.mark.parametrize(("bpm", "meter"), [(76, 4), (113, 4), (152, 4), (96, 3), (140, 3)])
def test_the_beats_of_a_steady_band_are_found_within_3_ms_and_numbered(bpm, meter):
    times = steady(bpm, 8 * meter)
    assert_found(find_beats(band(times, meter), RATE), times, meter, 0.003)


def test_it_follows_a_band_that_speeds_up_by_a_fifth_and_slows_down_again():
    tempos = 100 + 20 * np.sin(np.linspace(0, np.pi, 64)) ** 2
    times = np.cumsum([0.3, *60 / tempos])
    assert_found(find_beats(band(times), RATE), times, 4, 0.003)


def test_it_counts_on_through_bars_with_no_drums_and_through_a_silent_bar():
    times = steady(120, 64)
    audio = band(times, drumless_bars=range(3, 9), silent_bars=[12])
    assert_found(find_beats(audio, RATE), times, 4, 0.02)


@pytest.mark.parametrize("skipped", [1, 2, 3])
def test_a_song_may_start_in_the_middle_of_a_bar(skipped):
    times = steady(120, 32)
    start = times[skipped] - 0.2
    beats = find_beats(band(times)[int(start * RATE) :], RATE)
    assert list(beats.numbers[:5]) == [(skipped + n) % 4 + 1 for n in range(5)]
    assert beats.times[0] == pytest.approx(0.2, abs=0.003)


@pytest.mark.parametrize(
    "change",
    [
        lambda audio: (1e-5 * audio, RATE),
        lambda audio: ((10_000 * audio).astype(np.int16), RATE),
        lambda audio: (np.stack([audio, -audio], axis=1), RATE),
        lambda audio: (soxr.resample(audio, RATE, 44_100), 44_100),
        lambda audio: (np.where(np.arange(len(audio)) == 9999, np.nan, audio), RATE),
    ],
    ids=["quiet", "integers", "opposite channels", "44.1 kHz", "NaN"],
)
def test_how_a_song_is_stored_does_not_move_its_beats(change):
    times = steady(113, 24)
    assert_found(find_beats(*change(band(times))), times, 4, 0.003)


def babble(seconds):
    """Like speech: syllables of random lengths and vowels on a gliding pitch, and pauses."""
    rng = np.random.default_rng(0)
    parts = []
    while sum(map(len, parts)) < seconds * RATE:
        length = int(rng.uniform(0.08, 0.3) * RATE)
        sound = np.cumsum(np.linspace(*rng.uniform(95, 150, 2), length)) / RATE % 1 - 0.5
        for hertz in (rng.uniform(300, 800), rng.uniform(1000, 2300)):
            sound = lfilter([1, -1], [1, -1.94 * np.cos(2 * np.pi * hertz / RATE), 0.94], sound)
        consonant = 0.02 * np.diff(rng.normal(size=int(rng.uniform(0.01, 0.1) * RATE)))
        pause = np.zeros(int(rng.uniform(0.2, 0.6) * RATE) * (rng.random() < 0.15))
        parts += [consonant, 0.1 * np.hanning(length) ** 0.5 * sound / sound.std(), pause]
    return np.concatenate(parts)


@pytest.mark.parametrize(
    "sound",
    [
        lambda: np.zeros(10 * RATE),
        lambda: np.zeros((0, 2)),
        lambda: np.ones(1),
        lambda: 1.0 * (np.arange(10 * RATE) == 5 * RATE),
        lambda: noise(10 * RATE),
        lambda: sum(tone(hertz, 10, RATE) for hertz in (220, 277, 330)),
        lambda: babble(20),
    ],
    ids=["silence", "nothing", "one sample", "one click", "noise", "a chord", "speech"],
)
def test_no_beat_is_invented(sound):
    beats = find_beats(sound(), RATE)
    assert beats.times.shape == beats.numbers.shape == (0,)


@pytest.mark.parametrize(
    ("audio", "rate", "cause"), [(np.zeros(99), 0, "rate"), (np.zeros((9, 2, 2)), RATE, "shape")]
)
def test_a_wrong_argument_is_named(audio, rate, cause):
    with pytest.raises(StreamhpssError, match=cause):
        find_beats(audio, rate)


@functools.cache
def activations_at_110():
    found = separate(band(steady(110, 32)), RATE)
    rows = spectrogram(found.percussive[:, None], found.harmonic[:, None], RATE)
    return activations_of(rows, shipped_weights())


@pytest.mark.parametrize("factor", [0.5, 1, 2])
def test_a_rough_tempo_from_the_user_picks_the_pulse_and_the_beats_stay_on_the_band(factor):
    beats = beats_of(activations_at_110(), bpm=1.05 * 110 * factor)
    pulses = (beats.times - 0.3) * 110 / 60 * max(factor, 1)
    assert np.median(np.diff(beats.times)) == pytest.approx(60 / 110 / factor, abs=0.005)
    assert np.abs(pulses - pulses.round())[1:-1].max() < 0.06


@pytest.mark.parametrize("meter", [2, 3, 5, 7])
def test_a_meter_from_the_user_holds_in_every_bar(meter):
    numbers = beats_of(activations_at_110(), meter=meter).numbers
    assert len(numbers) >= 32
    assert list(numbers[1:]) == list(numbers[:-1] % meter + 1)


@pytest.mark.parametrize("block", [777, 10**7])
def test_the_spectrogram_does_not_depend_on_how_the_stems_are_cut(block):
    drums, rest = (stem + noise(*stem.shape) / 100 for stem in stems(43, 8000))
    blocks = [(drums[n : n + block], rest[n : n + block]) for n in range(0, len(drums), block)]
    np.testing.assert_allclose(
        spectrogram_of_blocks(blocks, 8000).clip(min=-100),
        spectrogram(drums, rest, 8000).clip(min=-100),
        atol=0.13,
    )


def test_a_long_song_goes_through_the_network_in_chunks_with_the_same_result(monkeypatch):
    rows = np.random.default_rng(0).normal(-40, 10, (3000, COLUMNS)).astype(np.float16)
    whole = activations_of(rows, shipped_weights())
    monkeypatch.setattr(network, "_CHUNK_FRAMES", 1100)
    for expected, found in zip(whole, activations_of(rows, shipped_weights()), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-3)


def random_activations(rng, frames):
    tempos = rng.normal(0, 3, (frames, len(TEMPOS) + 1))
    tempos[:, -1] = -20
    places = rng.normal(0, 3, (frames, len(PLACES)))
    hits = np.column_stack([rng.normal(-40, 20, frames), rng.uniform(-0.5, 0.5, frames)])
    arrays = rng.normal(-2, 4, frames), log_softmax(places, 1), log_softmax(tempos, 1), hits
    return Activations(*(array.astype(np.float32) for array in arrays))


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_network_says_times_rise_and_numbers_count_up(seed):
    rng = np.random.default_rng(seed)
    frames = int(rng.integers(700, 2000))
    bpm = rng.choice([None, 30, 111, 300])
    beats = beats_of(random_activations(rng, frames), bpm)
    assert len(beats.times) == len(beats.numbers) > 3
    assert beats.times[0] >= 0
    assert beats.times[-1] <= frames / FRAME_RATE
    assert np.diff(beats.times).min() > 0.1
    assert all(now in (1, before + 1) for before, now in itertools.pairwise(beats.numbers))


@pytest.mark.parametrize("seed", range(5))
def test_the_viterbi_search_ends_with_the_best_score_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    frames = 17
    shortest = 3
    beat_scores, tempo_scores, costs = (
        rng.normal(size=shape).astype(np.float32) for shape in (frames, (frames, 3), (3, 3))
    )

    def score(frame, interval):
        previous = frame - shortest - interval
        before = [score(previous, n) - costs[interval, n] for n in range(3) if previous >= 0]
        return max(before, default=0) + beat_scores[frame] + tempo_scores[frame, interval]

    ends = [(f, n) for f in range(frames) for n in range(3) if f + shortest + n >= frames]
    origins = np.zeros((frames, 3), np.uint8)
    found = decoding._best_path(beat_scores, tempo_scores.copy(), shortest, costs, origins)
    assert found == max(ends, key=lambda end: score(*end))
