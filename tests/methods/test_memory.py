import tracemalloc

import numpy as np
import pytest

from signals import noise
from streamhpss import Processor, StreamhpssError, separate
from streamhpss.dsp import memory
from streamhpss.engine.separation import Separation
from streamhpss.engine.whole import WholeEngine
from streamhpss.methods import whole_method
from streamhpss.methods.settings import Settings
from streamhpss.parameters import METHODS, STREAMING_METHODS

GREEDY = {"method": "kam", "harmonic_kernel": 10, "kam_iterations": 20, "kernel_shape": "box"}


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_stream_is_refused_before_it_passes_the_limit():
    def refuse():
        with pytest.raises(StreamhpssError, match=r"kam .* 192000 Hz, .* limit of 512 MiB"):
            Processor(192_000, 2, **GREEDY)

    assert peak_of(refuse) < 1.1 * memory.STATE_LIMIT


@pytest.mark.parametrize("method", STREAMING_METHODS)
def test_every_stream_is_held_to_the_limit_and_a_refused_change_changes_nothing(
    monkeypatch, method
):
    processor = Processor(192_000, 2, method="median", harmonic_kernel=0.02)
    monkeypatch.setattr(memory, "STATE_LIMIT", 2**17)
    with pytest.raises(StreamhpssError, match=f"{method} .* memory"):
        processor.set(method=method, preset="rock", output_db="mute")
    assert processor.process(noise(9000, 2)).any()


def test_a_whole_signal_is_refused_by_its_length_before_any_is_separated():
    hour = np.broadcast_to(np.float32(0.1), (3600 * 192_000, 2))
    separation = Separation(192_000, 2, Settings.resolve(**GREEDY), None)

    def refuse():
        with pytest.raises(StreamhpssError, match="limit of 2 GiB"):
            next(separation.run(lambda: np.split(hour, 3600)))

    assert peak_of(refuse) < 2**20
    with pytest.raises(StreamhpssError, match="limit of 2 GiB"):
        WholeEngine(192_000, 2, Settings.resolve(**GREEDY)).split(hour)
    assert separate(noise(999, 2), 192_000, **GREEDY | {"kam_iterations": 1}).percussive.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rate", "channels"), [(768_000, 2), (192_000, 8), (48_000, 32)])
def test_no_length_of_an_ordinary_format_is_refused_by_default(method, rate, channels):
    settings = Settings.resolve(method=method)
    layout = WholeEngine(rate, channels, settings).layout
    longest = int(layout.before + layout.max_last_length)
    assert (
        whole_method(rate, channels, settings).memory_for(longest, channels) < memory.SECTION_LIMIT
    )


@pytest.mark.parametrize(
    ("channels", "options"),
    [
        *((2, {"method": method}) for method in METHODS),
        (6, {"method": "median", "margin": 2, "overlap": 2}),
        (1, {"method": "kam", "kernel_shape": "box", "margin": 2}),
        (12, {"method": "kam", "frame_length": 0.2}),
        (1, {"method": "conmf", "harmonic_rank": 512, "drum_rank": 512}),
    ],
    ids=str,
)
def test_the_estimate_of_a_sections_memory_is_near_its_true_peak(channels, options):
    settings = Settings.resolve(iterations=2, **options)
    audio = noise(192_000, channels)
    engine = WholeEngine(192_000, channels, settings)
    engine.split(audio[:999])
    peak = audio.nbytes + peak_of(lambda: engine.split(audio))
    estimate = whole_method(192_000, channels, settings).memory_for(*audio.shape)
    assert 0.5 * estimate < peak < 1.2 * estimate
