"""A method is added as docs/architecture.md says, with the code that it shows."""

import re
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from signals import RATE, mix, sdr, stems, tone
from streamhpss import methods, separate
from streamhpss.parameters import LATENCIES, METHODS, PARAMETERS, STREAMING_METHODS

PAGE = Path(__file__).parents[2] / "docs/architecture.md"
MODES = [{}, *({"streaming": True, "latency": latency} for latency in LATENCIES)]
ZERO_WEIGHERS = """
from streamhpss.methods import weighers


class WholeWeigher(weighers.WholeWeigher):
    def weigh(self, features, round_number):
        return 0 * super().weigh(features, round_number)


class StreamWeigher(weighers.StreamWeigher):
    def __init__(self, grid, settings):
        super().__init__(grid, settings)
        self.weights[:] = 0
"""


def example():
    section = PAGE.read_text("utf-8").partition("\n## Adding a method\n")[2]
    return re.search(r"^```python\n(.*?)^```", section, re.DOTALL | re.MULTILINE)[1]


@pytest.fixture
def add_method(tmp_path, monkeypatch):
    """Registers source code as a method that streams, and returns the method's name."""
    names = []

    def add(source):
        # The kernel cache watches only the package's own files. With a new name for each version
        # of the source, `MaskStream.split` cannot be loaded with an older version's code in it.
        name = f"example_{zlib.crc32(source.encode())}"
        (folder := tmp_path / name).mkdir(exist_ok=True)
        (folder / f"{name}.py").write_text(source, "utf-8")
        names.append(name)
        monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(folder)])
        monkeypatch.setattr(methods, "STREAMING_METHODS", (*STREAMING_METHODS, *names))
        choices = (*METHODS, *names)
        monkeypatch.setitem(PARAMETERS, "method", replace(PARAMETERS["method"], choices=choices))
        return name

    yield add
    for name in names:
        sys.modules.pop(f"{methods.__name__}.{name}", None)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_the_example_takes_two_decibels_of_drums_off_a_chord(add_method, mode):
    drums = stems(2.4)[0][:, 0]
    chord = 0.1 * (tone(440, 2.4) + tone(554, 2.4) + tone(659, 2.4))
    found = separate(drums + chord, RATE, method=add_method(example()), **mode).harmonic
    assert sdr(chord, found) > sdr(chord, drums + chord) + 2


def test_the_examples_stream_gives_what_its_whole_gives(add_method):
    """At high latency both have the same frames, once the stream's have filled with sound."""
    name = add_method(example())
    audio = np.pad(mix(1), ((4096, 4096), (0, 0)))
    whole = separate(audio, RATE, method=name).percussive
    streamed = separate(audio, RATE, method=name, streaming=True, latency="high").percussive
    assert sdr(whole, streamed) > 80


@pytest.mark.parametrize("streaming", [False, True])
def test_the_repeats_take_a_methods_own_weigher_and_else_the_fixed_one(add_method, streaming):
    def drums(source, repeats):
        options = {"method": add_method(source), "repeats": repeats, "streaming": streaming}
        return separate(mix(4.8), RATE, **options).percussive

    unrefined = drums(example(), repeats=0)
    assert sdr(unrefined, drums(example(), repeats=1)) < 40
    assert sdr(unrefined, drums(example() + ZERO_WEIGHERS, repeats=1)) > 100
