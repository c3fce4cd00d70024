"""One `Processor` in several threads, and its copies."""

import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from signals import RATE, noise
from streamhpss import Processor, StreamhpssError
from streamhpss.engine import blocks
from streamhpss.engine import processor as processor_module

FIRST, SECOND = noise(2, 3000, 2)
# Only a failing test waits this long.
TIMEOUT_SECONDS = 60
COPIES = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda processor: pickle.loads(pickle.dumps(processor)),
}


def make():
    return Processor(RATE, 2, method="median", percussive_mute=True)


def second_block():
    processor = make()
    processor.process(FIRST)
    return processor.process(SECOND)


def during_the_first_block(monkeypatch, processor, action):
    """What ``action`` gives in another thread, when it is started halfway through the block."""
    run = blocks.BlockEngine.run
    halfway = threading.Event()
    finished = threading.Event()

    def run_in_halves(engine, block, out, *options):
        if halfway.is_set():
            return run(engine, block, out, *options)
        half = len(block) // 2
        run(engine, block[:half], out[:, :half], *options)
        halfway.set()
        finished.wait(0.1)
        return run(engine, block[half:], out[:, half:], *options)

    monkeypatch.setattr(blocks.BlockEngine, "run", run_in_halves)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(processor.process, FIRST)
        assert halfway.wait(TIMEOUT_SECONDS)
        result = action()
        finished.set()
        running.result()
    return result


@pytest.mark.parametrize("kind", COPIES)
def test_a_copy_is_taken_between_two_blocks(monkeypatch, kind):
    processor = make()
    duplicate = during_the_first_block(monkeypatch, processor, lambda: COPIES[kind](processor))
    assert np.array_equal(duplicate.process(SECOND), second_block())
    assert np.array_equal(processor.process(SECOND), second_block())


@pytest.mark.parametrize(
    "call", [Processor.process, lambda processor, block: processor.split(block).harmonic]
)
def test_blocks_from_two_threads_take_turns(monkeypatch, call):
    processor = make()
    found = during_the_first_block(monkeypatch, processor, lambda: call(processor, SECOND))
    np.testing.assert_allclose(found, second_block(), atol=1e-7)


def test_a_reset_in_the_middle_of_a_block_leaves_no_trace_of_that_block(monkeypatch):
    processor = make()
    during_the_first_block(monkeypatch, processor, processor.reset)
    assert np.array_equal(processor.process(SECOND), make().process(SECOND))


def test_blocks_go_on_while_a_method_is_built_and_a_copy_waits_for_it(monkeypatch):
    processor = make()
    build = blocks.stream_method
    building = threading.Event()
    may_finish = threading.Event()

    def build_slowly(*arguments):
        building.set()
        assert may_finish.wait(TIMEOUT_SECONDS)
        return build(*arguments)

    monkeypatch.setattr(blocks, "stream_method", build_slowly)
    with ThreadPoolExecutor(2) as pool:
        setting = pool.submit(processor.set, percussive_kernel=40)
        assert building.wait(TIMEOUT_SECONDS)
        copying = pool.submit(copy.copy, processor)
        for _ in range(20):
            processor.process(FIRST)
        assert not setting.done()
        may_finish.set()
        setting.result()
        duplicate = copying.result()
    sound = noise(RATE, 2)
    assert np.array_equal(duplicate.process(sound), processor.process(sound))


def test_a_pickle_runs_even_if_its_arrays_are_handed_over_read_only():
    """joblib and Ray map a pickle's arrays into memory that cannot be written."""
    buffers = []
    processor = make()
    processor.process(FIRST)
    pickled = pickle.dumps(processor, 5, buffer_callback=buffers.append)
    frozen = [bytes(buffer.raw()) for buffer in buffers]
    before = [bytearray(content) for content in frozen]
    duplicate = pickle.loads(pickled, buffers=frozen)
    assert np.array_equal(duplicate.process(SECOND), second_block())
    assert frozen == before


def test_a_damaged_pickle_is_refused():
    pickled = bytearray(pickle.dumps(make()))
    pickled[len(pickled) // 2] ^= 1
    with pytest.raises(StreamhpssError, match="damaged"):
        pickle.loads(pickled)


def test_a_pickle_from_other_code_is_refused(monkeypatch):
    pickled = pickle.dumps(make())
    monkeypatch.setattr(processor_module, "source_stamp", lambda: "another")
    with pytest.raises(StreamhpssError, match="another release"):
        pickle.loads(pickled)
