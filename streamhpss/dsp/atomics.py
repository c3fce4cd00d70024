"""Atomic int64 loads and swaps, for sharing values between threads or processes without a lock.

They have acquire and release ordering: whatever one side wrote before an `atomic_swap` is visible
to the other after its `atomic_load` or `atomic_swap`.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from streamhpss.dsp.arrays import Integers
from streamhpss.dsp.jit import kernel


def _element_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def _acquire(_typing: Any, array: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(
            _element_pointer(context, builder, signature, values), "acquire", 8
        )

    return types.int64(array, types.intp), generate


@intrinsic
def _swap(_typing: Any, array: Any, _index: Any, _value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _element_pointer(context, builder, signature, values)
        return builder.atomic_rmw("xchg", pointer, values[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), generate


@kernel
def atomic_load(numbers: Integers, index: int) -> int:
    """Atomically load ``numbers[index]`` of an int64 array."""
    return _acquire(numbers, index)


@kernel
def atomic_swap(numbers: Integers, index: int, value: int) -> int:
    """Atomically set ``numbers[index]``, and return its old value."""
    return _swap(numbers, index, value)
