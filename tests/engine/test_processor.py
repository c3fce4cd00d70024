import threading
import tracemalloc

import numpy as np
import pytest

from signals import RATE, agreement, level, mix, noise, tone
from streamhpss import Processor, StreamhpssError, separate
from streamhpss.parameters import LATENCIES, STREAMING_METHODS


@pytest.mark.parametrize(
    ("options", "rest", "drums"),
    [
        ({"percussive_db": -np.inf}, 1, 0),
        ({"harmonic_db": 6.0206, "output_db": -6.0206}, 1, 0.5),
        ({"balance": -1}, 1, 0),
        ({"balance": 0.75}, 0.25, 1),
        ({"harmonic_mute": True}, 0, 1),
        ({"percussive_mute": True, "harmonic_db": "mute"}, 0, 0),
        ({"percussive_mute": True, "output_db": -9, "bypass": True}, 1, 1),
        ({"harmonic_db": -20, "margin": 3}, 0.1, 1),
    ],
)
def test_the_mix_is_the_stems_under_their_faders(options, rest, drums):
    stems = Processor(RATE, 2, **options).split(mix(0.5))
    others = stems.harmonic + (0 if stems.residual is None else stems.residual)
    expected = rest * others + drums * stems.percussive
    np.testing.assert_allclose(Processor(RATE, 2, **options).process(mix(0.5)), expected, atol=1e-5)


def test_a_fader_glides_for_twenty_milliseconds_even_if_it_turns_round():
    processor, steady = Processor(RATE, 1), np.ones(4000)
    processor.process(steady)
    processor.set(output_db="mute")
    down = processor.process(steady[:500])
    processor.set(output_db=0)
    up = processor.process(steady)
    assert 0.2 < down[-1] < 0.6
    assert np.abs(np.diff([1, *down, *up])).max() < 0.002
    assert up[800] < 1
    assert (up[882:] == 1).all()


@pytest.mark.parametrize("latency", LATENCIES)
def test_a_new_method_is_crossfaded_in_with_no_gap_and_the_same_delay(latency):
    audio = 0.5 * tone(220, 3)
    processor = Processor(RATE, 1, method="median", latency=latency, percussive_mute=True)
    delay, out = processor.latency, [processor.process(audio[:RATE])]
    processor.set(method="hybrid", preset="rock")
    out = np.concatenate([*out, processor.process(audio[RATE:])])
    assert processor.latency == delay
    assert np.abs(out[delay:] - audio[:-delay])[RATE // 2 :].max() < 0.02


def test_after_a_change_the_new_method_is_what_plays():
    audio = mix(2)
    changed, fresh = Processor(RATE, 2, method="spnmf"), Processor(RATE, 2, method="median")
    changed.split(audio[:RATE])
    changed.set(method="median")
    expected = fresh.split(audio).percussive[-RATE // 2 :]
    assert np.array_equal(changed.split(audio[RATE:]).percussive[-RATE // 2 :], expected)


def test_hardness_changes_while_it_runs():
    processor = Processor(RATE, 2, method="median")
    assert processor.split(mix(0.5)).residual is None
    processor.set(margin=4, power=np.inf)
    assert level(processor.split(mix(0.5)).residual, mix(0.5)) > -20


def test_set_is_safe_from_another_thread():
    processor, audio = Processor(RATE, 2), mix(2)
    changes = [{"method": method, "margin": n + 1} for n, method in enumerate(STREAMING_METHODS)]
    thread = threading.Thread(target=lambda: [processor.set(**change) for change in changes * 2])
    thread.start()
    out = np.concatenate([processor.process(block) for block in np.array_split(audio, 400)])
    thread.join()
    assert np.array_equal(out[processor.latency :], audio[: -processor.latency])


def test_a_refused_change_changes_nothing():
    processor = Processor(RATE, 2)
    for wrong in ({"balance": 9}, {"method": "conmf"}, {"preset": "nowhere"}):
        with pytest.raises(StreamhpssError):
            processor.set(output_db="mute", **wrong)
    assert processor.process(mix(0.2)).any()


def test_reset_forgets_the_sound_and_keeps_the_settings():
    processor = Processor(RATE, 2)
    processor.set(percussive_db=-12, method="hybrid")
    first = processor.process(mix(0.5))
    processor.reset()
    assert np.array_equal(processor.process(mix(0.5)), first)


def test_a_streamed_separation_is_the_processors_less_its_delay():
    processor = Processor(RATE, 2, latency="low")
    late = processor.split(mix(0.5)).percussive[processor.latency :]
    found = separate(mix(0.5), RATE, streaming=True, latency="low").percussive
    assert np.array_equal(found[: len(late)], late)


@pytest.mark.parametrize("method", STREAMING_METHODS)
def test_a_frame_allocates_no_buffer(method):
    processor, block = Processor(192_000, 2, method=method), noise(16, 2)
    tracemalloc.start()
    for _ in range(600):
        processor.process(block)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # One row of magnitudes at this rate is 18 kB.
    assert peak < 12_000


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: separate(np.zeros((2, 44_100)), RATE), "transpose"),
        (lambda: Processor(RATE, 2).process(np.zeros((2, 256))), "transpose"),
        (lambda: Processor(RATE, 2).process(np.zeros(256)), "the processor has 2"),
        (lambda: separate(np.zeros((4, 4, 4)), RATE), "shape"),
        (lambda: separate("song.wav", RATE), "real numbers"),
        (lambda: separate(np.zeros(9, complex), RATE), "real numbers"),
        (lambda: separate(np.zeros(9), 44.1), "sample rate"),
        (lambda: Processor(RATE, 10**6), "channel count"),
        (lambda: Processor(RATE, 2, latency="lo"), "did you mean 'low'"),
        (lambda: Processor(RATE, 2, method="nmpcf"), "needs the whole signal"),
        (lambda: Processor(RATE, 2, method="spnmf", blind=True), "needs the whole signal"),
        (lambda: separate(np.zeros(9), RATE, blind=True), "option of spnmf"),
        (lambda: Processor(RATE, 2, percusive_db=0), "did you mean 'percussive_db'"),
        (lambda: Processor(RATE, 2, harmonic_kernel=31), "0.02 to 10 s"),
    ],
)
def test_a_mistake_gets_one_line_with_the_remedy(call, words):
    with pytest.raises(StreamhpssError, match=words) as raised:
        call()
    assert "\n" not in str(raised.value)


def test_integers_lists_and_views_are_audio_too():
    audio = (mix(0.3) * 20_000).astype(np.int16)
    expected = separate(audio.astype(np.float32), RATE).percussive
    frozen = np.asfortranarray(audio, np.float32)
    frozen.flags.writeable = False
    for form in (audio, audio.tolist(), frozen, audio.astype(">f4")):
        assert agreement(expected, separate(form, RATE).percussive) > 100
