import copy
import pickle
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soxr

from signals import RATE, level, mix, noise, sdr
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


def test_a_fader_glides_for_twenty_milliseconds_even_if_it_reverses():
    processor = Processor(RATE, 1)
    steady = np.ones(4000)
    processor.process(steady)
    processor.set(output_db="mute")
    down = processor.process(steady[:500])
    processor.set(output_db=0)
    up = processor.process(steady)
    assert 0.2 < down[-1] < 0.6
    assert np.abs(np.diff([1, *down, *up])).max() < 0.002
    assert up[800] < 1
    assert (up[882:] == 1).all()


def crossfade_progress(found, old, new):
    """For each 128 samples, where ``found`` lies between ``old`` (0) and ``new`` (1)."""
    windows = [np.reshape(x[: len(x) // 128 * 128], (-1, 128)) for x in (found - old, new - old)]
    return (windows[0] * windows[1]).sum(axis=1) / np.square(windows[1]).sum(axis=1)


@pytest.mark.parametrize("latency", LATENCIES)
def test_a_new_method_is_crossfaded_in_with_no_gap_and_the_same_delay(latency):
    audio = noise(3 * RATE)
    options = {"latency": latency, "harmonic_kernel": 0.1}
    old, new, changed = (Processor(RATE, 1, method="median", **options) for _ in range(3))
    new.set(percussive_kernel=40)
    delay = changed.latency
    before = changed.split(audio[:RATE]).percussive
    changed.set(percussive_kernel=40)
    found = np.concatenate([before, changed.split(audio[RATE:]).percussive])
    ends = (processor.split(audio).percussive[RATE:] for processor in (old, new))
    progress = crossfade_progress(found[RATE:], *ends)
    assert changed.latency == delay
    assert (progress[0], progress[-1]) == (0, 1)
    assert 0.05 < np.sum((progress > 0.1) & (progress < 0.9)) * 128 / RATE < 0.1


@pytest.mark.parametrize("change", [{"power": 8}, {"margin": 4}], ids=str)
def test_power_and_margin_glide(change):
    audio = noise(RATE)
    old, new, changed = (Processor(RATE, 1, method="median", latency="low") for _ in range(3))
    new.set(**change)
    changed.split(audio[: RATE // 2])
    changed.set(**change)
    ends = (processor.split(audio).percussive[RATE // 2 :] for processor in (old, new))
    progress = crossfade_progress(changed.split(audio[RATE // 2 :]).percussive, *ends)
    assert progress[-1] == 1
    assert np.sum((progress > 0.05) & (progress < 0.95)) * 128 / RATE > 0.01


@pytest.mark.parametrize("latency", LATENCIES)
def test_the_residual_fades_out_when_the_margin_is_taken_away(latency):
    processor = Processor(RATE, 1, method="median", latency=latency, margin=4)
    rumble = soxr.resample(noise(2000), 2000, RATE)
    parts = [processor.split(rumble[: RATE // 2])]
    assert level(parts[0].residual[-2000:], rumble[:2000]) > -12
    processor.set(margin=1)
    parts += map(processor.split, np.array_split(rumble[RATE // 2 :], 100))
    harmonic = np.concatenate([part.harmonic for part in parts])[RATE // 3 :]
    assert np.abs(np.diff(harmonic, 2)).max() < 2 * np.abs(np.diff(rumble, 2)).max()
    assert parts[-1].residual is None


def test_after_a_change_the_new_method_is_what_plays():
    audio = mix(2)
    changed = Processor(RATE, 2, method="spnmf")
    fresh = Processor(RATE, 2, method="median")
    changed.split(audio[:RATE])
    changed.set(method="median")
    expected = fresh.split(audio).percussive[-RATE // 2 :]
    assert np.array_equal(changed.split(audio[RATE:]).percussive[-RATE // 2 :], expected)


def test_power_and_margin_change_while_it_runs():
    processor = Processor(RATE, 2, method="median")
    assert processor.split(mix(0.5)).residual is None
    processor.set(margin=4, power=np.inf)
    assert level(processor.split(mix(0.5)).residual, mix(0.5)) > -20


def test_set_is_safe_from_another_thread():
    processor = Processor(RATE, 2)
    audio = mix(0.1)
    changes = [{"method": method, "margin": n + 1} for n, method in enumerate(STREAMING_METHODS)]
    last = {"method": "median", "margin": 1, "percussive_db": -20}
    with ThreadPoolExecutor(1) as pool:
        setting = pool.submit(lambda: [processor.set(**c) for c in [*changes, *changes, last]])
        while not setting.done():
            assert np.isfinite(processor.process(audio)).all()
        setting.result()
    expected, found = (p.process(mix(2))[RATE:] for p in (Processor(RATE, 2, **last), processor))
    assert sdr(expected, found) > 20 > sdr(mix(2)[RATE:], found)


def test_a_refused_change_changes_nothing():
    processor = Processor(RATE, 2)
    for wrong in ({"balance": 9}, {"method": "conmf"}, {"preset": "nowhere"}):
        with pytest.raises(StreamhpssError):
            processor.set(output_db="mute", **wrong)
    assert processor.process(mix(0.2)).any()


def test_reset_clears_the_state_and_keeps_the_settings():
    processor = Processor(RATE, 2)
    processor.set(percussive_db=-12, method="hybrid")
    first = processor.process(mix(0.5))
    processor.reset()
    assert np.array_equal(processor.process(mix(0.5)), first)


def test_reset_reads_no_file(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "released/version-1", tmp_path / "mine")
    monkeypatch.chdir(tmp_path / "mine")
    processor = Processor(RATE, 2, preset="weights.yaml", percussive_mute=True)
    first = processor.process(mix(0.3))
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("mine")
    processor.reset()
    assert np.array_equal(processor.process(mix(0.3)), first)


@pytest.mark.parametrize("method", STREAMING_METHODS)
@pytest.mark.parametrize("copy_of", [copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_copy_goes_on_from_where_the_original_was_and_shares_nothing(method, copy_of):
    processor = Processor(RATE, 2, method=method, percussive_db=-20)
    processor.process(mix(0.3))
    duplicate = copy_of(processor)
    expected = processor.process(mix(0.3))
    processor.set(output_db="mute")
    assert np.array_equal(duplicate.process(mix(0.3)), expected)
    duplicate.set(method="median")
    duplicate.reset()
    assert duplicate.process(mix(0.3)).any()


def test_a_streamed_separation_is_the_processors_less_its_delay():
    processor = Processor(RATE, 2, latency="low")
    late = processor.split(mix(0.5)).percussive[processor.latency :]
    found = separate(mix(0.5), RATE, streaming=True, latency="low").percussive
    assert np.array_equal(found[: len(late)], late)


@pytest.mark.parametrize("method", STREAMING_METHODS)
def test_a_frame_allocates_no_buffer(method):
    processor = Processor(192_000, 2, method=method)
    block = noise(16, 2)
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


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: separate(noise(99), RATE, harmonic_kernel=2), "harmonic_kernel .* on learned"),
        (lambda: separate(noise(99), RATE, method="spnmf", frame_updates=2), "on a whole signal"),
        (lambda: separate(noise(99), RATE, method="spnmf", drum_rank=2), "unless blind is on"),
        (lambda: Processor(RATE, 1, method="median", Sparsity=0), "sparsity .* on median"),
        (lambda: Processor(RATE, 1, method="median", overlap=8), "overlap .* on a stream"),
        (lambda: Processor(RATE, 1, method="median").set(adapt=1), "adapt .* on median"),
        (lambda: Processor(RATE, 1).set(method="median", adapt=1), "adapt .* on median"),
    ],
)
def test_a_parameter_with_no_effect_gets_a_warning_at_the_callers_line(call, words):
    with pytest.warns(UserWarning, match=words) as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_only_the_call_that_gives_such_a_parameter_is_warned():
    processor = Processor(RATE, 2, preset="paper", adapt=0.5)
    processor.set(method="median", harmonic_kernel=0.1)
    processor.set(percussive_db=-3)
    with pytest.raises(UserWarning):
        processor.set(output_db="mute", adapt=1)
    assert processor.process(mix(0.2)).any()


def test_integers_lists_and_views_are_audio_too():
    audio = (mix(0.3) * 20_000).astype(np.int16)
    expected = separate(audio.astype(np.float32), RATE).percussive
    frozen = np.asfortranarray(audio, np.float32)
    frozen.flags.writeable = False
    for form in (audio, audio.tolist(), frozen, audio.astype(">f4")):
        assert sdr(expected, separate(form, RATE).percussive) > 100
