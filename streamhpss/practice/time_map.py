"""The relation between time in the input and time in the output, while the speed changes."""

from typing import NamedTuple


class _Change(NamedTuple):
    input: float
    output: float
    speed: float


class TimeMap:
    """A piecewise linear map, in seconds. Both times start at zero."""

    def __init__(self, speed: float) -> None:
        self._changes = [_Change(0.0, 0.0, speed)]

    def set_speed(self, speed: float, input_time: float) -> None:
        """Use this speed from ``input_time`` on, in place of any later changes."""
        change = _Change(input_time, self.output_at(input_time), speed)
        self._changes = [*(old for old in self._changes if old.input < input_time), change]

    def output_at(self, input_time: float) -> float:
        change = self._changes[self._index_at(input_time)]
        return change.output + (input_time - change.input) / change.speed

    def input_at(self, output_time: float) -> float:
        earlier = (change for change in reversed(self._changes) if change.output <= output_time)
        change = next(earlier, self._changes[0])
        return change.input + (output_time - change.output) * change.speed

    def next_change_after(self, output_time: float) -> float | None:
        """The output time at which the speed next changes."""
        return next((c.output for c in self._changes if c.output > output_time), None)

    def drop_before(self, input_time: float) -> None:
        """Free the changes that only earlier times need."""
        del self._changes[: self._index_at(input_time)]

    def _index_at(self, input_time: float) -> int:
        return sum(change.input <= input_time for change in self._changes[1:])
