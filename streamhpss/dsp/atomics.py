"""Reads and writes of whole numbers that another thread, or process, shares without a lock.

What one side wrote before `exchange`, the other sees after `observe` or `exchange`,
on processors that reorder memory too.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from streamhpss.dsp.arrays import Integers
from streamhpss.dsp.jit import kernel


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def _acquire(_typing: Any, array: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_place(context, builder, signature, values), "acquire", 8)

    return types.int64(array, types.intp), generate


@intrinsic
def _swap(_typing: Any, array: Any, _index: Any, _value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _place(context, builder, signature, values)
        return builder.atomic_rmw("xchg", place, values[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), generate


@kernel
def observe(numbers: Integers, index: int) -> int:
    """``numbers[index]`` of an int64 array."""
    return _acquire(numbers, index)


@kernel
def exchange(numbers: Integers, index: int, value: int) -> int:
    """Set ``numbers[index]``, and give what it was."""
    return _swap(numbers, index, value)
