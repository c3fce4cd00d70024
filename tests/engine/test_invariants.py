"""What always holds, for every method and mode."""

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from signals import RATE, level, mix, noise, sdr, stems, tone
from streamhpss import Processor, separate
from streamhpss.dsp.state import Flat
from streamhpss.parameters import LATENCIES, METHODS, PARAMETERS, STREAMING_METHODS

STREAMS = [{"method": m, "latency": latency} for m in STREAMING_METHODS for latency in LATENCIES]
SHORT_FIT = {method: {"iterations": 12} for method in PARAMETERS["iterations"].methods}
WHOLES = [{"method": method, **SHORT_FIT.get(method, {})} for method in METHODS]
MODES = WHOLES + [stream | {"streaming": True} for stream in STREAMS]


def name(options):
    return f"{options['method']}-{options.get('latency', 'whole')}"


every_mode = pytest.mark.parametrize("mode", MODES, ids=name)
# Without look-ahead, the grids differ only in their hop. The default method is tried on all.
every_grid = pytest.mark.parametrize(
    "mode",
    [mode for mode in MODES if mode["method"] == "learned" or mode.get("latency") != "low"],
    ids=name,
)
every_stream = pytest.mark.parametrize("stream", STREAMS, ids=name)
few_examples = settings(max_examples=6)
rates = st.sampled_from([8000, 22_050, 44_100, 48_000])


@every_mode
@few_examples
@given(
    rates, st.integers(0, 6000), st.sampled_from([(), (1,), (2,), (5,)]), st.sampled_from([1, 2.5])
)
def test_stems_have_the_inputs_shape_and_sum_to_it(mode, rate, length, channels, margin):
    audio = noise(length, *channels)
    found = separate(audio, rate, margin=margin, **mode)
    parts = [part for part in vars(found).values() if part is not None]
    assert len(parts) == (2 if margin == 1 else 3)
    assert all(part.shape == audio.shape and part.dtype == audio.dtype for part in parts)
    np.testing.assert_allclose(sum(parts), audio, atol=1e-6)


@every_stream
@few_examples
@given(rates, st.integers(1, 3), st.sampled_from([np.float32, np.float64]))
def test_at_unity_the_mix_is_the_delayed_input_bit_for_bit(stream, rate, channels, dtype):
    processor = Processor(rate, channels, **stream)
    audio = np.random.default_rng(0).normal(size=(processor.latency + 999, channels)).astype(dtype)
    delayed = np.pad(audio, ((processor.latency, 0), (0, 0)))[: len(audio)]
    assert processor.process(audio).tobytes() == delayed.tobytes()


@every_stream
@few_examples
@given(st.lists(st.integers(0, 20_000), max_size=30))
def test_the_output_does_not_depend_on_the_blocks(stream, cuts):
    audio = mix(0.5)
    whole, in_blocks = (Processor(RATE, 2, percussive_db=-20, **stream) for _ in range(2))
    found = np.concatenate([in_blocks.process(block) for block in np.split(audio, sorted(cuts))])
    assert np.array_equal(found, whole.process(audio))


@every_mode
@settings(max_examples=3)
@given(st.sampled_from([1e-6, 1e-3, 0.3, 32_768, 1e9]))
def test_the_output_does_not_depend_on_the_level(mode, gain):
    audio = mix(0.6) + noise(int(0.6 * RATE), 2) / 100
    scaled = separate(audio * np.float32(gain), RATE, **mode).percussive / gain
    assert sdr(separate(audio, RATE, **mode).percussive, scaled) > 60


def scores_by_rate(mode, content_rate, rates):
    """The SDR of the drums and of their highs, as (rates, clips, 2), taken at ``content_rate``.

    The clips are the demo at several tape speeds. A first second is left out, since where the
    frames fall on the very first hit is chance.
    """
    # From clip to clip, two rounds of repeats vary by 0.6 dB, and a random start by up to 3 dB.
    has_two_rounds = mode == {"method": "learned"}
    clips = 12 if has_two_rounds or not METHODS[mode["method"]] else 4
    seconds = 10 if has_two_rounds else 4
    scores = np.zeros((len(rates), clips, 2))
    for clip, tape_speed in enumerate(np.linspace(0.84, 1.16, clips)):
        start = 1.3 * (clip % 4)
        drums, rest = (
            soxr.resample(part[int(start * RATE) :, 0], RATE * tape_speed, content_rate)
            for part in stems(start + seconds * tape_speed)
        )
        for row, rate in enumerate(rates):
            true, mixture = (soxr.resample(x, content_rate, rate) for x in (drums, drums + rest))
            found = separate(mixture, rate, **mode).percussive
            pair = [soxr.resample(x, rate, content_rate)[content_rate:] for x in (true, found)]
            # The first difference is a high-pass filter.
            scores[row, clip] = sdr(*pair), sdr(*np.diff(pair))
    return scores


def assert_alike(scores, mode):
    """At another rate the frames fall elsewhere on each hit, so only the mean over clips can agree.

    nmpcf and conmf start at random. Another grid gives another start, which may converge badly.
    """
    allowed = 0.75 if METHODS[mode["method"]] else 2
    assert np.ptp(scores.mean(axis=1), axis=0).max() < allowed, scores


@every_grid
def test_a_song_separates_alike_at_every_rate(mode):
    assert_alike(scores_by_rate(mode, 7000, (8000, 44_100, 48_000, 192_000))[..., 0], mode)


@every_grid
def test_a_song_with_its_cymbals_separates_alike_at_every_rate_that_holds_them(mode):
    assert_alike(scores_by_rate(mode, 40_000, (44_100, 48_000, 96_000)), mode)


@every_mode
@settings(max_examples=4)
@given(st.sampled_from([-1.0, 0.0, 1.0, 0.3]))
def test_the_stereo_image_stays_put_whatever_the_phase(mode, right):
    mono = mix(0.6)[:, 0] + noise(int(0.6 * RATE)) / 100
    found = separate(np.stack([mono, right * mono], axis=1), RATE, **mode).percussive
    assert level(found[:, 1] - right * found[:, 0], found) < -60
    assert sdr(separate(mono, RATE, **mode).percussive, found[:, 0]) > 25


@every_mode
def test_silence_gives_silence(mode):
    found = separate(np.zeros((9000, 2)), RATE, margin=2, **mode)
    assert not any(part.any() for part in vars(found).values())


@pytest.mark.parametrize("method", STREAMING_METHODS)
def test_minutes_of_silence_leave_nothing_stuck_and_nothing_denormal(method):
    drums, rest = stems(2.4, 8000)
    options = {"adapt": 0.3} if method in PARAMETERS["adapt"].methods else {}
    fresh, after_silence = (Processor(8000, 2, method=method, **options) for _ in range(2))
    after_silence.split(drums + rest)
    after_silence.split(np.zeros((120 * 8000, 2), np.float32))
    numbers = [
        array for _, array in Flat(after_silence._engine).arrays if array.dtype == np.float32
    ]
    assert len(numbers) > 10
    for state in numbers:
        assert not ((state != 0) & (np.abs(state) < np.finfo(np.float32).tiny)).any()
    truth = drums[8000 - fresh.latency : -fresh.latency]
    first, later = (
        sdr(truth, p.split(drums + rest).percussive[8000:]) for p in (fresh, after_silence)
    )
    assert later > first - 1


@every_mode
@settings(max_examples=3)
@given(st.sampled_from([np.nan, np.inf, -np.inf]), st.integers(0, 9000))
def test_a_nan_or_infinite_sample_counts_as_silence(mode, value, index):
    clean = mix(0.4)
    clean[index, 0] = 0
    damaged = clean.copy()
    damaged[index, 0] = value
    expected = separate(clean, RATE, **mode)
    found = separate(damaged, RATE, **mode)
    assert np.array_equal(found.percussive, expected.percussive)
    assert np.array_equal(found.harmonic, expected.harmonic)


@pytest.mark.parametrize("method", STREAMING_METHODS)
@pytest.mark.parametrize("spike", [1e14, 3e38])
def test_a_stream_recovers_from_a_huge_spike(method, spike):
    drums, rest = stems(14.4, 8000)
    audio = drums + rest
    expected = separate(audio, 8000, method=method, streaming=True).percussive
    audio[500] = spike
    found = separate(audio, 8000, method=method, streaming=True).percussive
    assert np.isfinite(found).all()
    end = slice(-3 * 8000, None)
    assert sdr(drums[end], found[end]) > sdr(drums[end], expected[end]) - 1


@every_stream
def test_the_stems_are_as_late_as_the_latency_says(stream):
    processor = Processor(RATE, 1, **stream)
    click = np.zeros(RATE // 2, np.float32)
    click[3000] = 1
    assert np.abs(processor.split(click).percussive).argmax() == 3000 + processor.latency


@pytest.mark.parametrize("mode", [m for m in MODES if METHODS[m["method"]]], ids=name)
def test_drums_go_one_way_and_tones_the_other(mode):
    drums = stems(2.4)[0][:, 0]
    chord = 0.1 * (tone(440, 2.4) + tone(554, 2.4) + tone(659, 2.4))
    assert (
        sdr(chord, separate(drums + chord, RATE, **mode).harmonic) > sdr(chord, drums + chord) + 2
    )
