"""Replacements for the two kernels that take most of the time in WebAssembly.

Its vectors hold four floats, it has no fused multiply-add, and on x86 a browser has fewer than
sixteen registers for them. The engine's own kernels would keep their accumulators in memory.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import (
    LANES,
    largest,
    load,
    load_broadcast,
    load_two,
    maximum,
    odds,
    splat,
    store,
    total,
)
from streamhpss.dsp.state import view_of
from streamhpss.engine.repeats import search
from streamhpss.methods.learned.layers import Dense, Matrix
from streamhpss.plugin.machine_code import Replacement

_INT16 = ir.IntType(16)
_INT32 = ir.IntType(32)
_SHORTS = ir.VectorType(_INT16, 8)
_WORDS = ir.VectorType(_INT32, 4)
_ROW = types.Array(types.float32, 1, "C")
# Just below the largest int16, to leave room for rounding.
_FULL_SCALE = 32_750.0
# Adding this rounds a float32 to a whole number, and leaves that in its lowest bits.
_ROUNDER = 1.5 * 2**23
# `Matrix` divides its scales by this, to suit `load_two`.
_WEIGHT_SCALE = 2.0**16


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@intrinsic
def _shorts_on_stack(_typing: Any, _count: Any) -> Any:
    kind = types.Array(types.int16, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = builder.alloca(_INT16, values[0])
        data.align = 16
        return view_of(context, builder, kind, data, values)

    return kind(types.intp), generate


@intrinsic
def _store_low_halves(_typing: Any, array: Any, _index: Any, vector: Any) -> Any:
    """Store the lowest 16 bits of each lane."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        words = builder.bitcast(values[2], ir.VectorType(_INT32, LANES))
        halves = builder.trunc(words, ir.VectorType(_INT16, LANES))
        target = _element(context, builder, array, *values[:2])
        builder.store(halves, builder.bitcast(target, halves.type.as_pointer()), align=2)

    return types.void(array, types.intp, vector), generate


@intrinsic
def _product(_typing: Any, x: Any, _x_at: Any, weights: Any, _weights_at: Any, like: Any) -> Any:
    """`LANES` int16 inputs times their rows of a panel, in int32. The result is like ``like``."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_WORDS, [_SHORTS, _SHORTS])
        dot = cgutils.get_or_insert_function(builder.module, kind, "llvm.wasm.dot")
        pairs = builder.bitcast(_element(context, builder, x, *values[:2]), _INT32.as_pointer())
        panel = _element(context, builder, weights, *values[2:4])
        panel = builder.bitcast(panel, _SHORTS.as_pointer())
        sums = [_WORDS(None)] * 4
        for k in range(LANES // 2):
            pair = builder.load(builder.gep(pairs, [_INT32(k)], inbounds=True), align=4)
            first = builder.insert_element(_WORDS(None), pair, _INT32(0))
            repeated = builder.bitcast(builder.shuffle_vector(first, first, _WORDS(None)), _SHORTS)
            for part in range(4):
                address = builder.gep(panel, [_INT32(4 * k + part)], inbounds=True)
                products = builder.call(dot, [repeated, builder.load(address, align=16)])
                sums[part] = builder.add(sums[part], products)
        while len(sums) > 1:
            count = 2 * sums[0].type.count
            order = ir.VectorType(_INT32, count)(list(range(count)))
            halves = zip(sums[::2], sums[1::2], strict=True)
            sums = [builder.shuffle_vector(low, high, order) for low, high in halves]
        return builder.sitofp(sums[0], values[4].type)

    return like(x, types.intp, weights, types.intp, like), generate


@inlined
def _round_row(x: Floats, rounded: Any) -> tuple[float, float]:
    """Fill ``rounded`` from the start of ``x``. Returns its step, and the sum of its odd inputs."""
    peaks = splat(1e-12)
    sums = splat(0)
    for k in range(0, len(rounded), LANES):
        peaks = maximum(peaks, maximum(load(x, k), 0.0 - load(x, k)))
        sums += load(x, k)
    # Each input must fit in an int16. So that no sum overflows an int32, the magnitudes of each
    # `LANES` inputs must also add up to less than 2**16.
    step = max(largest(peaks), total(peaks) / 2) / _FULL_SCALE
    for k in range(0, len(rounded), LANES):
        _store_low_halves(rounded, k, load(x, k) * (1 / step) + _ROUNDER)
    return step, total(odds(sums, splat(0))) / step


@kernel
def _dense_add(layer: Dense, x: Floats, addend: Floats, floor: float, out: Floats) -> None:
    """`Dense.add` for int16 weights. It rounds each row of ``x`` to int16 too.

    One instruction then does eight multiplications, and adds them in pairs. Layers with groups stay
    in floats: they are the encoder and the decoder, which are small but add most of the error.
    """
    weights = layer.panels
    lowest = splat(floor)
    groups = len(weights)
    inputs = weights.shape[2]
    outputs = weights.shape[1] * LANES
    rounded = _shorts_on_stack(inputs)
    for row in range(len(out) // outputs):
        source = x[row * inputs :]
        step, odd_sum = _round_row(source, rounded)
        first_output = row % groups * outputs
        first_addend = row * outputs % len(addend)
        for column in range(0, outputs, LANES):
            panel = (first_output + column) * inputs
            if groups > 1:
                sums = splat(0)
                for k in range(0, inputs, 2):
                    v, w = load_two(weights, panel + k * LANES)
                    sums += load_broadcast(source, k) * v + load_broadcast(source, k + 1) * w
            else:
                # Natively, `load_two` makes each odd weight half a step larger on average.
                sums = splat(odd_sum / 2)
                for k in range(0, inputs, LANES):
                    sums += _product(rounded, k, weights, panel + k * LANES, sums)
                sums *= step * _WEIGHT_SCALE
            sums *= load(layer.scales, first_output + column)
            sums += load(addend, first_addend + column)
            store(out, row * outputs + column, maximum(sums, lowest))


@kernel
def _correlate(pattern: Floats, signal: Floats, out: Floats) -> None:
    """`search.correlate`, with half as many accumulators."""
    for position in range(0, len(out), 2 * LANES):
        first = second = splat(0)
        for n in range(len(pattern)):
            weight = load_broadcast(pattern, n)
            first += weight * load(signal, position + n)
            second += weight * load(signal, position + n + LANES)
        store(out, position, first)
        store(out, position + LANES, second)


def replacements() -> list[Replacement]:
    layer = Dense(Matrix.of(np.zeros((LANES, LANES), np.float32), quantised=True))
    return [
        Replacement(Dense.add, _dense_add, (layer._numba_type_, _ROW, _ROW, types.float64, _ROW)),
        Replacement(search.correlate, _correlate, (_ROW, _ROW, _ROW)),
    ]
