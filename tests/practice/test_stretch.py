import functools
import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from signals import RATE, frequency, level, mix, noise, roughness, sdr, stems, tone
from streamhpss import separate
from streamhpss.practice.stretch import Stretcher

SPEEDS = (0.25, 0.4, 0.5, 0.8, 0.97, 1.2, 1.5, 2)
# Uneven, so that the hits fall anywhere in a hop.
HIT_TIMES = np.cumsum([0, 0.41, 0.263, 0.187, 0.52, 0.163, 0.171, 0.33, 0.297, 0.24])
TIME = np.arange(RATE // 2) / RATE


def stretch(audio, speed, pitch=0, sizes=(4096,), channels=None, rate=RATE, **options):
    stretcher = Stretcher(rate, channels or audio.shape[1] // 2, speed, pitch, **options)
    out = []
    for size in itertools.cycle(sizes):
        if block := len(audio[:size]):
            stretcher.write(audio[:block])
            audio = audio[block:]
        else:
            stretcher.finish()
        while len(block := stretcher.read(size)):
            out.append(block)
        if stretcher.has_ended:
            return np.concatenate(out)
    raise AssertionError


def without_drums(audio):
    return np.column_stack([audio, np.zeros_like(audio)])


def with_drums(seconds):
    return np.hstack([mix(seconds), stems(seconds)[0]]).astype(np.float32)


def ring(hertz, decay):
    return np.sin(2 * np.pi * hertz * TIME) * np.exp(-TIME / decay)


def burst(decay):
    return 3 * noise(len(TIME)) * np.exp(-TIME / decay)


@functools.cache
def played(instrument):
    """The hits, and the drums that the separation finds in them, mistakes included."""
    kick = np.sin(2 * np.pi * (55 * TIME + 3 * (1 - np.exp(-TIME / 0.02)))) * np.exp(-TIME / 0.05)
    snare = ring(190, 0.03) / 2 + burst(0.03)
    hat = np.diff(burst(0.015), prepend=0) / 2
    sounds = {"claves": [ring(2500, 0.012)], "kit": [kick, hat, snare, hat]}[instrument]
    audio = np.zeros(round((HIT_TIMES[-1] + 0.6) * RATE), np.float32)
    for time, sound in zip(HIT_TIMES, itertools.cycle(sounds)):
        audio[round(time * RATE) :][: len(sound)] += sound / 2
    return np.column_stack([audio, separate(audio, RATE).percussive])


def hits_in(audio):
    """The times and the heights in dB of the bursts of the envelope, down to weak ghosts."""
    audio = np.abs(np.pad(audio, RATE))
    envelope = maximum_filter1d(audio, RATE // 50)
    decibels = 20 * np.log10(envelope / envelope.max() + 0.03)
    peaks, _ = find_peaks(decibels, prominence=5)
    near = [slice(peak - RATE // 40, peak + RATE // 40) for peak in peaks]
    starts = [part.start + np.argmax(audio[part] > audio[part].max() / 2) for part in near]
    return np.array(starts) / RATE - 1, 20 * np.log10(envelope[peaks])


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize("instrument", ["claves", "kit"])
def test_every_hit_comes_out_once_in_its_place_and_at_its_height(instrument, speed):
    song = played(instrument)
    times, heights = hits_in(stretch(song, speed)[:, 0])
    assert times == pytest.approx(HIT_TIMES / speed, abs=0.01)
    assert heights == pytest.approx(hits_in(song[:, 0])[1], abs=3)


@pytest.mark.parametrize(("speed", "pitch"), [(1, -12), (1, 12), (0.5, 5), (1.5, -3)])
def test_transposed_hits_stay_single_and_in_place(speed, pitch):
    times, _ = hits_in(stretch(played("claves"), speed, pitch)[:, 0])
    assert times == pytest.approx(HIT_TIMES / speed, abs=0.01)


def test_hits_stay_single_when_the_drums_are_not_separated():
    times, _ = hits_in(stretch(without_drums(played("kit")[:, 0]), 0.5)[:, 0])
    assert times == pytest.approx(HIT_TIMES / 0.5, abs=0.01)


@pytest.mark.parametrize("speed", [0.25, 0.6, 1.5])
def test_an_attack_keeps_its_waveform_over_a_chord_that_rings_on(speed):
    hit = (ring(2500, 0.012) + burst(0.005)).astype(np.float32) / 2
    drums = np.pad(hit, (RATE, RATE // 2))
    out = stretch(np.column_stack([drums + (tone(220, 2) + tone(330, 2)) / 4, drums]), speed)
    count = RATE // 50
    near = round(RATE / speed) + np.arange(-RATE // 200, RATE // 200)
    assert max(sdr(hit[:count], out[at : at + count, 1]) for at in near) > 25
    assert roughness((out[:, 0] - out[:, 1])[RATE // 10 : -RATE // 10]) < 2e-3


@pytest.mark.parametrize("speed", [0.25, 0.5, 2])
def test_a_cymbals_wash_fills_the_time_between_hits_evenly(speed):
    wash = noise(2 * RATE) / 3
    out = stretch(np.column_stack([wash, wash]) + played("claves")[: 2 * RATE, :1], speed)[:, 0]
    levels = [
        level(part, wash[:1024])
        for part in np.split(out[: len(out) // 1024 * 1024], len(out) // 1024)
    ]
    assert min(levels[:-2]) > -4
    assert np.median(levels) == pytest.approx(0, abs=2)


@pytest.mark.parametrize("hertz", [55, 440, 5000])
@pytest.mark.parametrize(
    ("speed", "pitch"), [(0.25, 0), (0.4, 0), (1.5, 0), (2, -12), (0.25, 12), (1, 0.3), (0.8, -5)]
)
def test_a_tone_has_the_right_pitch_to_two_cents_and_a_steady_level(hertz, speed, pitch):
    out = stretch(without_drums(tone(hertz, 2 * speed)), speed, pitch)[:, 0]
    assert len(out) == 2 * RATE
    middle = out[RATE // 2 : -RATE // 2]
    assert 1200 * np.log2(frequency(middle) / hertz) == pytest.approx(100 * pitch, abs=2)
    assert np.abs(middle).reshape(20, -1).max(axis=1) == pytest.approx(1, abs=0.03)


def test_at_normal_speed_and_pitch_no_sample_changes():
    song = with_drums(2)
    assert np.array_equal(stretch(song, 1), song)


@pytest.mark.parametrize(("speed", "pitch"), [(0.7, 0), (1.3, -2)])
def test_the_samples_do_not_depend_on_the_blocks(speed, pitch):
    song = with_drums(2)
    whole = stretch(song, speed, pitch, sizes=[10 * RATE])
    assert np.array_equal(stretch(song, speed, pitch, sizes=[1, 63, 700, 5001]), whole)


def test_the_level_and_the_phase_between_the_channels_are_kept():
    song = with_drums(2)
    out = stretch(song[:, [0, 0, 2, 2]] * [1, -0.5, 1, -0.5], 0.6, 2)
    assert sdr(-0.5 * out[:, ::2], out[:, 1::2]) > 100
    phase = 2 * np.pi * 440 * np.arange(RATE) / RATE
    circle = stretch(without_drums(np.column_stack([np.sin(phase), np.cos(phase)])), 0.6)
    assert np.hypot(*circle[RATE // 4 : -RATE // 4, :2].T) == pytest.approx(1, abs=0.01)


def test_the_pieces_of_a_kit_add_up_to_the_stretched_drums():
    song = with_drums(2)
    drums = song[:, 2:]
    pieces = [
        drums * share
        for share in np.random.default_rng(0).dirichlet([1] * 4, drums.shape).transpose(2, 0, 1)
    ]
    out = stretch(np.hstack([song[:, :2], *pieces]), 0.7, channels=2, drum_stems=4)
    together = out[:, 2:].reshape(-1, 4, 2).sum(axis=1)
    assert sdr(stretch(song, 0.7)[:, 2:], together) > 40


def test_hits_follow_the_time_map_through_changes_of_speed():
    stretcher = Stretcher(RATE, 1, 0.5)
    stretcher.set_speed(1.5, input_time=1)
    stretcher.set_speed(0.8, input_time=2)
    expected = np.interp(HIT_TIMES, [0, 1, 2, 6], np.cumsum([0, 2, 1 / 1.5, 5]))
    assert [stretcher.time_map.output_at(time) for time in HIT_TIMES] == pytest.approx(expected)
    assert [stretcher.time_map.input_at(time) for time in expected] == pytest.approx(HIT_TIMES)
    stretcher.write(played("claves"))
    stretcher.finish()
    assert hits_in(stretcher.read(10 * RATE)[:, 0])[0] == pytest.approx(expected, abs=0.002)


def test_the_speed_changes_without_a_click_and_back_at_normal_the_samples_are_the_songs():
    song = without_drums(tone(220, 9))
    stretcher = Stretcher(RATE, 1, 1)
    stretcher.write(song)
    out = []
    for speed in (1, 0.25, 2, 0.9, 1.3, 0.6, 1, 1, 1, 1):
        stretcher.set_speed(speed)
        out.append(stretcher.read(RATE // 2)[:, 0])
    assert roughness(np.concatenate(out)) < 1.1 * roughness(song)
    assert np.abs(np.concatenate(out)).reshape(-1, 441).max(axis=1) == pytest.approx(1, abs=0.02)
    end = round(stretcher.time_map.input_at(5) * RATE)
    assert any(
        np.array_equal(out[-1], song[at - RATE // 2 : at, 0]) for at in (end - 1, end, end + 1)
    )


@pytest.mark.parametrize("rate", [1000, 8000, 192_000])
@pytest.mark.parametrize("frames", [1, 3000])
def test_the_length_is_exact_at_any_rate_however_short_the_input(rate, frames):
    for speed, pitch in ((0.25, 12), (0.9, -12)):
        out = stretch(noise(frames, 2), speed, pitch, rate=rate)
        assert len(out) == round(frames / speed) and np.isfinite(out).all()


def test_memory_does_not_grow_with_the_song():
    stretcher = Stretcher(8000, 1, 2)
    block = noise(8000, 2)
    held = []
    tracemalloc.start()
    for second in range(20):
        stretcher.write(block)
        stretcher.set_speed(2 - second % 2 / 10)
        stretcher.read(8000)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[4] < 2 * block.nbytes
