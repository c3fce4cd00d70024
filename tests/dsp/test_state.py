import pickle

import numpy as np
import pytest

from streamhpss.dsp.jit import kernel
from streamhpss.dsp.state import CACHE_LINE, Flat, State, States, zeros


class Counter(State):
    def __init__(self, step):
        self.steps = zeros(3)
        self.total = 0.0
        self._note = "Python's own"
        self.steps[:] = step


class Counters(State):
    def __init__(self, *steps):
        self.counters = States(map(Counter, steps))
        self.runs = 0

    @kernel
    def run(self):
        self.runs += 1
        for number in range(len(self.counters)):
            counter = self.counters[number]
            counter.total += counter.steps[2]


def totals(state):
    return state.runs, [counter.total for counter in state.counters]


def test_python_and_kernels_see_the_same_members():
    state = Counters(1, 2)
    state.run()
    state.counters[0].total = 10
    state.counters[1] = Counter(5)
    state.run()
    assert totals(state) == (2, [11, 5])


def test_an_unpickled_state_is_independent_and_its_arrays_are_aligned():
    (state := Counters(1, 2)).run()
    (duplicate := pickle.loads(pickle.dumps(state))).run()
    assert (totals(state), totals(duplicate)) == ((1, [1, 2]), (2, [2, 4]))
    assert duplicate.counters[0]._note == "Python's own"
    assert not any(counter.steps.ctypes.data % CACHE_LINE for counter in duplicate.counters)


def test_a_flat_copy_runs_at_any_address():
    flat = Flat(state := Counters(1, 2))
    moved = Counters(0)
    buffer = zeros(flat.size, dtype=np.uint8)
    for offset, array in flat.arrays:
        buffer[offset:][: array.nbytes] = array.view(np.uint8)
    moved._address = buffer.ctypes.data
    moved.run()
    assert [buffer[offset:].view(float)[2] for offset, _ in flat.states[1:]] == [1, 2]
    assert totals(state) == (0, [0, 0])


def test_what_a_kernel_could_not_read_is_refused():
    class WithText(State):
        def __init__(self):
            self.name = "text"

    with pytest.raises(TypeError, match="begin the member's name with an underscore"):
        WithText()
