"""SIMD vectors of sixteen numbers for kernels, which LLVM lowers to AVX-512, AVX2, SSE or NEON.

The auto-vectoriser gives up on loops that update an array in place or keep several accumulators in
registers, and those are the hot ones. Vectors support ``+ - * /`` with each other and with scalars.
`load` and `store` index a C-contiguous array as if it were flat, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing import templates
from numba.extending import intrinsic, models, register_model

LANES = 16
# A value in a kernel that holds one number for each lane.
Vector = Any

_INT32 = ir.IntType(32)
_INTEGERS = ir.VectorType(_INT32, LANES)
# An instruction with no flags of its own would get the kernel's, which allow reordering.
_FLAGS = ("contract",)
_LN_2 = 0.69314718
_LOG2_E = 1.44269504
_MANTISSA_BITS = 23
# A float32 of this size has no bits left for a fraction.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS


def padded(count: int) -> int:
    """``count`` rounded up to whole vectors."""
    return count + -count % LANES


class _Vector(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _vector_in(array: Any) -> _Vector:
    """The vector type that an array loads as.

    Complex arrays load as interleaved real and imaginary parts, and integers as float32.
    """
    dtype = getattr(array.dtype, "underlying_float", array.dtype)
    return _Vector(dtype if isinstance(dtype, types.Float) else types.float32)


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: int = LANES) -> Any:
    array = signature.args[0]
    element = context.get_value_type(getattr(array.dtype, "underlying_float", array.dtype))
    data = context.make_array(array)(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    pointer = builder.gep(builder.bitcast(data, element.as_pointer()), [index])
    return builder.bitcast(pointer, ir.VectorType(element, lanes).as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, _INTEGERS(list(order)))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    number = context.cast(builder, value, kind, vector.dtype)
    return _shuffle(builder, builder.insert_element(empty, number, _INT32(0)), empty, [0] * LANES)


def _lanewise(build: Callable[..., Any], *kinds: Any) -> Any:
    """The numba signature and code generator of an elementwise operation on vectors or scalars."""
    vector = next((kind for kind in kinds if isinstance(kind, _Vector)), _Vector(types.float32))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    return vector(*kinds), generate


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    vector = _vector_in(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values), align=2)
        is_integer = isinstance(array.dtype, types.Integer)
        return builder.sitofp(value, context.get_value_type(vector)) if is_integer else value

    return (vector(array, index), generate) if array.layout == "C" else None


@intrinsic
def load_two(_typing: Any, array: Any, index: Any) -> Any:
    """Load two vectors, from 32 successive floats or from 16 interleaved pairs of int16.

    Each int16 pair is read as one 32-bit word, which saves widening them. So both come out 2**16
    times as large, and the second is off by less than one quantisation step.
    """
    vector = _vector_in(array)
    pair = types.UniTuple(vector, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        if isinstance(array.dtype, types.Integer):
            words = builder.load(builder.bitcast(address, _INTEGERS.as_pointer()), align=4)
            halves = builder.shl(words, _INTEGERS([16] * LANES)), words
            both = [builder.sitofp(half, context.get_value_type(vector)) for half in halves]
        else:
            both = [builder.load(builder.gep(address, [_INT32(n)]), align=4) for n in (0, 1)]
        return context.make_tuple(builder, pair, both)

    return (pair(array, index), generate) if array.layout == "C" else None


@intrinsic
def load_broadcast(_typing: Any, array: Any, index: Any) -> Any:
    """Load one element into every lane."""
    vector = _vector_in(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = builder.load(_address(context, builder, signature, values, 1), align=4)
        return _shuffle(builder, one, one, [0] * LANES)

    return (vector(array, index), generate) if array.layout == "C" else None


@intrinsic
def store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _broadcast(context, builder, values[2], value, _vector_in(array))
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return (types.void(array, index, value), generate) if array.layout == "C" else None


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """A float32 vector of one number."""
    return _lanewise(lambda _builder, vector: vector, number)


def _shuffler(order: list[int]) -> Any:
    """Make an intrinsic that picks the lanes in ``order`` from two vectors.

    Lanes 16 to 31 are those of the second vector.
    """

    @intrinsic
    def shuffle(_typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda builder, a, b: _shuffle(builder, a, b, order), a, b)

    return shuffle


# `evens` and `odds` deinterleave two vectors. `zip_low` and `zip_high` interleave their first and
# their second halves.
evens, odds = (_shuffler(list(range(first, 2 * LANES, 2))) for first in (0, 1))
zip_low, zip_high = (
    _shuffler([first + lane // 2 + lane % 2 * LANES for lane in range(LANES)])
    for first in (0, LANES // 2)
)


@intrinsic
def reverse(_typing: Any, vector: Any) -> Any:
    return _lanewise(lambda builder, a: _shuffle(builder, a, a, range(LANES)[::-1]), vector)


@intrinsic
def where_less(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``np.where(a < b, then, otherwise)``."""

    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanewise(build, a, b, then, otherwise)


def _min(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _max(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(_min, a, b)


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(_max, a, b)


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    def build(builder: Any, value: Any) -> Any:
        name = f"llvm.sqrt.v{LANES}f{vector.dtype.bitwidth}"
        kind = ir.FunctionType(value.type, [value.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])

    return _lanewise(build, vector)


def _reduction(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def reduce(_typing: Any, vector: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            value = values[0]
            for half in (8, 4, 2, 1):
                order = ((lane + half) % LANES for lane in range(LANES))
                value = combine(builder, value, _shuffle(builder, value, value, order))
            return builder.extract_element(value, _INT32(0))

        return vector.dtype(vector), generate

    return reduce


# Horizontal reductions: the sum of the lanes, and their maximum.
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(_max)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def typed(a: Any, b: Any) -> Any:
        return _lanewise(lambda code, a, b: getattr(code, instruction)(a, b, flags=_FLAGS), a, b)

    @templates.infer_global(operation)
    class Operator(templates.AbstractTemplate):
        def generic(self, kinds: Any, _options: Any) -> Any:
            has_vector = len(kinds) == 2 and any(isinstance(kind, _Vector) for kind in kinds)
            return typed(*kinds)[0] if has_vector else None

    @lower_builtin(operation, _Vector, _Vector)
    @lower_builtin(operation, _Vector, types.Number)
    @lower_builtin(operation, types.Number, _Vector)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return typed(*signature.args)[1](context, builder, signature, values)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _constant(like: Any, number: float) -> Any:
    return like.type([number] * LANES)


def _polynomial(builder: Any, x: Any, *coefficients: float) -> Any:
    """Horner's rule, with the highest power first."""
    value = _constant(x, coefficients[0])
    for coefficient in coefficients[1:]:
        product = builder.fmul(value, x, flags=_FLAGS)
        value = builder.fadd(product, _constant(x, coefficient), flags=_FLAGS)
    return value


def _log(builder: Any, x: Any) -> Any:
    # x = 2**exponent * mantissa, with the mantissa between √½ (0x3F3504F3 in float32) and √2. Then
    # log(mantissa) = 2 artanh(s), by its series.
    bits = builder.bitcast(x, _INTEGERS)
    shift = _INTEGERS([_MANTISSA_BITS] * LANES)
    exponent = builder.ashr(builder.sub(bits, _INTEGERS([0x3F3504F3] * LANES)), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), x.type)
    one = _constant(x, 1)
    s = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
    series = _polynomial(builder, builder.fmul(s, s), 2 / 7, 2 / 5, 2 / 3, 2)
    exponent_term = builder.fmul(builder.sitofp(exponent, x.type), _constant(x, _LN_2))
    return builder.fadd(builder.fmul(s, series, flags=_FLAGS), exponent_term, flags=_FLAGS)


def _exp(builder: Any, x: Any) -> Any:
    x = _min(builder, _max(builder, x, _constant(x, -40)), _constant(x, 40))
    # e**x = 2**whole * e**remainder. Adding `_ROUNDER` to x / ln 2 rounds it to a whole number, and
    # leaves that in the lowest bits, from where it is shifted into the exponent.
    shifted = _polynomial(builder, x, _LOG2_E, _ROUNDER)
    whole = builder.fsub(shifted, _constant(x, _ROUNDER), flags=_FLAGS)
    remainder = builder.fsub(
        x, builder.fmul(whole, _constant(x, _LN_2), flags=_FLAGS), flags=_FLAGS
    )
    series = _polynomial(builder, remainder, 1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1, 1)
    exponent = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * LANES))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), x.type)


@intrinsic
def log(_typing: Any, vector: Any) -> Any:
    """The natural logarithm of positive float32 lanes, to about 1e-6."""
    return _lanewise(_log, vector)


@intrinsic
def exp(_typing: Any, vector: Any) -> Any:
    """e**x of float32 lanes, to about 1e-6. It stops at e**±40, well clear of denormals."""
    return _lanewise(_exp, vector)


@intrinsic
def sigmoid(_typing: Any, vector: Any) -> Any:
    def build(builder: Any, x: Any) -> Any:
        one = _constant(x, 1)
        return builder.fdiv(one, builder.fadd(one, _exp(builder, builder.fneg(x))))

    return _lanewise(build, vector)
