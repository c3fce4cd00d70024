"""Vectors of sixteen numbers for kernels, which LLVM lowers to AVX-512, AVX2, SSE or NEON.

The auto-vectoriser gives up on loops that update an array in place or hold several running
vectors in registers, and those are the hot ones. Vectors take ``+ - * /`` with each other and with
numbers. `load` and `store` index a C-contiguous array as if it were flat, and check no bounds.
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
    """Complex arrays count as their parts in turn, and integers are read as float32."""
    dtype = getattr(array.dtype, "underlying_float", array.dtype)
    return _Vector(dtype if isinstance(dtype, types.Float) else types.float32)


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: int = LANES) -> Any:
    array = signature.args[0]
    element = context.get_value_type(getattr(array.dtype, "underlying_float", array.dtype))
    data = context.make_array(array)(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    place = builder.gep(builder.bitcast(data, element.as_pointer()), [index])
    return builder.bitcast(place, ir.VectorType(element, lanes).as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, _INTEGERS(list(order)))


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    number = context.cast(builder, value, kind, vector.dtype)
    return _shuffle(builder, builder.insert_element(empty, number, _INT32(0)), empty, [0] * LANES)


def _lanewise(build: Callable[..., Any], *kinds: Any) -> Any:
    """Typing and code of an operation whose operands are vectors or numbers."""
    vector = next((kind for kind in kinds if isinstance(kind, _Vector)), _Vector(types.float32))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(_spread(context, builder, *pair, vector) for pair in pairs))

    return vector(*kinds), generate


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    vector = _vector_in(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values), align=2)
        is_whole = isinstance(array.dtype, types.Integer)
        return builder.sitofp(value, context.get_value_type(vector)) if is_whole else value

    return (vector(array, index), generate) if array.layout == "C" else None


@intrinsic
def load_two(_typing: Any, array: Any, index: Any) -> Any:
    """Two vectors: of floats one after the other, and of 16-bit integers lane by lane in turn.

    Each pair of those is read as one word, which saves widening them. So they come out 2**16 times
    as large, and the second is off by less than one step.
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
def load_one(_typing: Any, array: Any, index: Any) -> Any:
    """One element in every lane."""
    vector = _vector_in(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = builder.load(_address(context, builder, signature, values, 1), align=4)
        return _shuffle(builder, one, one, [0] * LANES)

    return (vector(array, index), generate) if array.layout == "C" else None


@intrinsic
def store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _spread(context, builder, values[2], value, _vector_in(array))
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return (types.void(array, index, value), generate) if array.layout == "C" else None


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """A float32 vector of one number."""
    return _lanewise(lambda _builder, vector: vector, number)


def _shuffler(order: list[int]) -> Any:
    """An operation that picks lanes of two vectors, the second's counted from 16."""

    @intrinsic
    def shuffle(_typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda builder, a, b: _shuffle(builder, a, b, order), a, b)

    return shuffle


# Every other lane of a followed by b, and the reverse: their first or last halves, in turn.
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
    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanewise(build, a, b, then, otherwise)


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greatest(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(_least, a, b)


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(_greatest, a, b)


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


# The sum of the lanes, and the largest.
total, largest = _reduction(lambda builder, a, b: builder.fadd(a, b)), _reduction(_greatest)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def typed(a: Any, b: Any) -> Any:
        return _lanewise(lambda code, a, b: getattr(code, instruction)(a, b, flags=_FLAGS), a, b)

    @templates.infer_global(operation)
    class Operator(templates.AbstractTemplate):
        def generic(self, kinds: Any, _options: Any) -> Any:
            ours = len(kinds) == 2 and any(isinstance(kind, _Vector) for kind in kinds)
            return typed(*kinds)[0] if ours else None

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
    # x = 2**exponent * mantissa, with the mantissa between the roots of 1/2 and 2.
    bits, shift = builder.bitcast(x, _INTEGERS), _INTEGERS([23] * LANES)
    exponent = builder.ashr(builder.sub(bits, _INTEGERS([0x3F3504F3] * LANES)), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), x.type)
    one = _constant(x, 1)
    s = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
    series = _polynomial(builder, builder.fmul(s, s), 2 / 7, 2 / 5, 2 / 3, 2)
    octaves = builder.fmul(builder.sitofp(exponent, x.type), _constant(x, 0.69314718))
    return builder.fadd(builder.fmul(s, series, flags=_FLAGS), octaves, flags=_FLAGS)


def _exp(builder: Any, x: Any) -> Any:
    x = _least(builder, _greatest(builder, x, _constant(x, -40)), _constant(x, 40))
    # Adding 1.5 * 2**23 rounds to a whole number, and leaves it in the lowest bits.
    shifted = _polynomial(builder, x, 1.44269504, 12582912)
    whole = builder.fsub(shifted, _constant(x, 12582912), flags=_FLAGS)
    rest = builder.fsub(
        x, builder.fmul(whole, _constant(x, 0.69314718), flags=_FLAGS), flags=_FLAGS
    )
    series = _polynomial(builder, rest, 1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1, 1)
    exponent = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([23] * LANES))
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
