"""Vectors of sixteen numbers for kernels, which LLVM lowers to AVX-512, AVX2, SSE or NEON.

The auto-vectoriser gives up on loops that update an array in place or hold several running
vectors in registers, and those are the hot ones. Vectors take ``+ - * /`` with each other and with
numbers. `load` and `store` index a C-contiguous array as if it were flat, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined

LANES = 16
_CACHE_LINE = 64
_INT32 = ir.IntType(32)
_INTEGERS = ir.VectorType(_INT32, LANES)
_FLAGS = ("contract",)


def padded(count: int) -> int:
    """``count`` rounded up to whole vectors."""
    return count + -count % LANES


def zeros(*shape: int, dtype: Any = np.float32) -> Floats:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


class _Vector(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = context.get_value_type(_Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    number = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, number, _INT32(0))
    return builder.shuffle_vector(first, empty, _INTEGERS([0] * LANES))


def _lanewise(build: Callable[..., Any], *kinds: Any) -> Any:
    """Typing and code of an operation whose operands are vectors or numbers."""
    vector = next((kind for kind in kinds if isinstance(kind, _Vector)), _Vector(types.float32))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(_spread(context, builder, *pair, vector) for pair in pairs))

    return vector(*kinds), generate


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_Vector(array.dtype)(array, index), generate) if array.layout == "C" else None


@intrinsic
def load_one(_typing: Any, array: Any, index: Any) -> Any:
    """One element in every lane."""
    vector = _Vector(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_value_type(array.dtype).as_pointer()
        address = builder.bitcast(_address(context, builder, signature, values), element)
        return _spread(context, builder, builder.load(address), array.dtype, vector)

    return (vector(array, index), generate) if array.layout == "C" else None


@intrinsic
def store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _spread(context, builder, values[2], value, _Vector(array.dtype))
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return (types.void(array, index, value), generate) if array.layout == "C" else None


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """A float32 vector of one number."""
    return _lanewise(lambda _builder, vector: vector, number)


@intrinsic
def where_less(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanewise(build, a, b, then, otherwise)


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b), a, b)


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    def build(builder: Any, value: Any) -> Any:
        name = f"llvm.sqrt.v{LANES}f{vector.dtype.bitwidth}"
        kind = ir.FunctionType(value.type, [value.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])

    return _lanewise(build, vector)


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = values[0]
        for half in (8, 4, 2, 1):
            order = _INTEGERS([(lane + half) % LANES for lane in range(LANES)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, _INT32(0))

    return vector.dtype(vector), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda code, a, b: getattr(code, instruction)(a, b, flags=_FLAGS), a, b)

    # numba compares the signatures of an overload and its body, annotations included.
    def body(a: Any, b: Any) -> Any:
        return apply(a, b)

    @overload(operation, jit_options={"forceinline": True})
    def choose(a: Any, b: Any) -> Any:
        return body if isinstance(a, _Vector) or isinstance(b, _Vector) else None


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def _exponent(_typing: Any, vector: Any) -> Any:
    """floor(log2(x)) of positive float32 lanes."""

    def build(builder: Any, value: Any) -> Any:
        biased = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([23] * LANES))
        return builder.sitofp(builder.sub(biased, _INTEGERS([127] * LANES)), value.type)

    return _lanewise(build, vector)


@intrinsic
def _power_of_two(_typing: Any, vector: Any) -> Any:
    """2**n of whole float32 lanes from -126 to 127."""

    def build(builder: Any, value: Any) -> Any:
        biased = builder.add(builder.fptosi(value, _INTEGERS), _INTEGERS([127] * LANES))
        return builder.bitcast(builder.shl(biased, _INTEGERS([23] * LANES)), value.type)

    return _lanewise(build, vector)


@inlined
def log(x: Any) -> Any:
    """The natural logarithm of positive float32 lanes, to about 1e-6."""
    exponent = _exponent(x * 1.41421356)
    mantissa = x * _power_of_two(0.0 - exponent)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    return exponent * 0.69314718 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))


@inlined
def exp(x: Any) -> Any:
    """e**x of float32 lanes, to about 1e-6. It stops at e**±40, well clear of denormals."""
    x = minimum(maximum(x, -40.0), 40.0)
    # Adding and removing 1.5 * 2**23 rounds to a whole number.
    whole = (x * 1.44269504 + 12582912.0) - 12582912.0
    r = x - whole * 0.69314718
    series = 1.0 + r * (
        1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))))
    )
    return series * _power_of_two(whole)


@inlined
def sigmoid(x: Any) -> Any:
    return 1.0 / (1.0 + exp(0.0 - x))
