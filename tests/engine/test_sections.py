import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signals import noise, sdr, stems
from streamhpss import separate
from streamhpss.engine import sections
from streamhpss.engine.sections import Layout
from streamhpss.engine.separation import Separation
from streamhpss.engine.whole import WholeEngine
from streamhpss.methods.settings import Settings

RATE = 8000


def drums_without_sections(monkeypatch, audio, **options):
    with monkeypatch.context() as patch:
        patch.setattr(sections, "_LAST_SECTION_FACTOR", 1e9)
        return separate(audio, RATE, **options).percussive


@given(st.integers(1, 500), st.integers(1, 40), st.integers(0, 9), st.integers(0, 9))
def test_cutting_and_joining_gives_the_signal_back(length, blocks, context, crossfade):
    audio = noise(length, 2)
    layout = Layout(40, 2 * context, context, crossfade)
    cut = layout.cut(np.array_split(audio, blocks))
    dry, wet = zip(*layout.join((part, part.audio[None].copy()) for part in cut), strict=True)
    assert np.array_equal(np.concatenate(dry), audio)
    assert np.array_equal(np.concatenate(wet, axis=1)[0], audio)


@pytest.mark.parametrize("options", [{"method": "median"}, {"method": "kam", "kam_iterations": 3}])
def test_the_medians_give_in_sections_what_they_give_in_one_piece(monkeypatch, options):
    audio = sum(stems(27, RATE)) + noise(27 * RATE, 2) / 30
    audio[: 9 * RATE, 1] *= 0.2
    found = separate(audio, RATE, **options).percussive
    assert sdr(drums_without_sections(monkeypatch, audio, **options), found) > 80


@pytest.mark.parametrize("method", ["learned", "hybrid"])
def test_the_sdr_does_not_drop_where_sections_join(monkeypatch, method):
    drums, rest = stems(45, RATE)
    found = separate(drums + rest, RATE, method=method).percussive
    expected = drums_without_sections(monkeypatch, drums + rest, method=method)
    join = slice(23 * RATE, 33 * RATE)
    assert not np.array_equal(found, expected)
    assert sdr(drums[join], found[join]) > sdr(drums[join], expected[join]) - 0.3


@pytest.mark.parametrize("method", ["learned", "kam", "hybrid"])
def test_threads_and_blocks_change_no_sample(method):
    audio = sum(stems(40, RATE))
    separation = Separation(RATE, 2, Settings.resolve(method=method), None)
    found = [
        part.percussive for part in separation.run(lambda: np.array_split(audio, 17), threads=3)
    ]
    assert np.array_equal(np.concatenate(found), separate(audio, RATE, method=method).percussive)


def test_a_finished_section_is_freed_before_the_next_is_split(monkeypatch):
    engine = WholeEngine(8000, 1, Settings.resolve(method="median"))
    split = engine.split
    buffers = []
    alive = []

    def watched(audio):
        alive.append(sum(buffer() is not None for buffer in buffers))
        stems = split(audio)
        buffers.extend(map(weakref.ref, (audio if audio.base is None else audio.base, stems)))
        return stems

    monkeypatch.setattr(engine, "split", watched)
    blocks = np.array_split(noise(4 * engine.layout.length, 1), 40)
    for _stems in engine.run(lambda: blocks, 1):
        pass
    assert alive == [0, 0, 0, 0]
