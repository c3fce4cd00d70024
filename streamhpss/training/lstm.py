"""An LSTM for many narrow rows, which trains in about half the time of torch's own.

Each step's products, gates and gradients are finished while that step is in the cache.
"""

from typing import Any

import torch
from torch import Tensor, nn

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.simd import LANES, load, load_one, sigmoid, splat, store
from streamhpss.methods.learned.layers import tanh


@kernel
def _add_product(a: Floats, transposed: bool, b: Floats, width: int, out: Floats) -> None:
    """``out += a @ b``, or ``a.T @ b``, for ``width`` columns and whole fours of rows."""
    across, down = (1, a.shape[1]) if transposed else (a.shape[1], 1)
    b_step, out_step = b.shape[1], out.shape[1]
    for column in range(0, width, LANES):
        for row in range(0, len(out), 4):
            first = second = third = fourth = splat(0)
            at = row * across
            for k in range(len(a) if transposed else len(b)):
                weights = load(b, k * b_step + column)
                first += load_one(a, at) * weights
                second += load_one(a, at + across) * weights
                third += load_one(a, at + 2 * across) * weights
                fourth += load_one(a, at + 3 * across) * weights
                at += down
            at = row * out_step + column
            store(out, at, load(out, at) + first)
            store(out, at + out_step, load(out, at + out_step) + second)
            store(out, at + 2 * out_step, load(out, at + 2 * out_step) + third)
            store(out, at + 3 * out_step, load(out, at + 3 * out_step) + fourth)


@kernel
def _forward(
    x: Floats,
    weights: Floats,
    bias: Floats,
    back: bool,
    joined: Floats,
    gates: Floats,
    cells: Floats,
    out: Floats,
) -> None:
    """``joined`` and ``cells`` are in the order of the steps, and come with the first state."""
    frames, rows, inputs = x.shape
    width, stride = cells.shape[2], gates.shape[2]
    for step in range(frames):
        frame = frames - 1 - step if back else step
        now, both, following = gates[step], joined[step], joined[step + 1]
        for row in range(rows):
            for k in range(0, inputs, LANES):
                store(both, row * (inputs + width) + k, load(x, (frame * rows + row) * inputs + k))
            for k in range(0, 4 * width, LANES):
                store(now, row * stride + k, load(bias, k))
        _add_product(both, False, weights, 4 * width, now)
        for row in range(rows):
            for k in range(0, width, LANES):
                at, cell_at = row * stride + k, (step * rows + row) * width + k
                admit, keep = sigmoid(load(now, at)), sigmoid(load(now, at + width))
                news, show = tanh(load(now, at + 2 * width)), sigmoid(load(now, at + 3 * width))
                cell = keep * load(cells, cell_at) + admit * news
                store(now, at, admit)
                store(now, at + width, keep)
                store(now, at + 2 * width, news)
                store(now, at + 3 * width, show)
                store(cells, cell_at + rows * width, cell)
                hidden = show * tanh(cell)
                store(following, row * (inputs + width) + inputs + k, hidden)
                store(out, (frame * rows + row) * out.shape[2] + back * width + k, hidden)


@kernel
def _backward(
    slopes: Floats,
    weights: Floats,
    back: bool,
    joined: Floats,
    gates: Floats,
    cells: Floats,
    joined_slopes: Floats,
    cell_slopes: Floats,
    x_slopes: Floats,
    weight_slopes: Floats,
    bias_slopes: Floats,
) -> None:
    """``weights`` is the transpose of the forward pass's. ``gates`` is used up."""
    frames, rows, inputs = x_slopes.shape
    width, stride = cells.shape[2], gates.shape[2]
    for step in range(frames - 1, -1, -1):
        frame, now = frames - 1 - step if back else step, gates[step]
        for row in range(rows):
            for k in range(0, width, LANES):
                at, cell_at = row * stride + k, (step * rows + row) * width + k
                admit, keep = load(now, at), load(now, at + width)
                news, show = load(now, at + 2 * width), load(now, at + 3 * width)
                shown = tanh(load(cells, cell_at + rows * width))
                later = row * (inputs + width) + inputs + k
                hidden = load(slopes, (frame * rows + row) * slopes.shape[2] + back * width + k)
                hidden += load(joined_slopes, later)
                store(joined_slopes, later, 0)
                cell = load(cell_slopes, row * width + k) + hidden * show * (1.0 - shown * shown)
                store(cell_slopes, row * width + k, cell * keep)
                store(now, at, cell * news * admit * (1.0 - admit))
                store(now, at + width, cell * load(cells, cell_at) * keep * (1.0 - keep))
                store(now, at + 2 * width, cell * admit * (1.0 - news * news))
                store(now, at + 3 * width, hidden * shown * show * (1.0 - show))
            for k in range(0, 4 * width, LANES):
                store(bias_slopes, k, load(bias_slopes, k) + load(now, row * stride + k))
        _add_product(joined[step], True, now, 4 * width, weight_slopes)
        _add_product(now, False, weights, inputs + width, joined_slopes)
        for row in range(rows):
            for k in range(0, inputs, LANES):
                at, source = (frame * rows + row) * inputs + k, row * (inputs + width) + k
                store(x_slopes, at, load(x_slopes, at) + load(joined_slopes, source))
                store(joined_slopes, source, 0)


def _staggered(matrix: Tensor) -> Floats:
    """With rows an odd number of cache lines long, so that a column does not evict itself."""
    return (
        nn.functional.pad(matrix, (0, LANES * (matrix.shape[1] // LANES % 2 == 0)))
        .contiguous()
        .numpy()
    )


class _Recurrence(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, x: Tensor, weights: Tensor, bias: Tensor, hidden: Tensor, cell: Tensor
    ) -> Any:
        (frames, rows, inputs), (ways, _, width) = x.shape, hidden.shape
        joined = torch.empty(ways, frames + 1, rows, inputs + width)
        gates = torch.empty(ways, frames, rows, 4 * width + LANES)
        cells = torch.empty(ways, frames + 1, rows, width)
        out = torch.empty(frames, rows, ways * width)
        joined[:, 0, :, inputs:], cells[:, 0] = hidden, cell
        context.kept = (joined.numpy(), gates.numpy(), cells.numpy())
        context.weights = weights.detach()
        samples, biases = x.detach().contiguous().numpy(), bias.detach().numpy()
        for way, (both, opened, held) in enumerate(zip(*context.kept, strict=True)):
            _forward(
                samples,
                _staggered(context.weights[way]),
                biases[way],
                way == 1,
                both,
                opened,
                held,
                out.numpy(),
            )
        last = joined[:, -1, :, inputs:].clone(), cells[:, -1].clone()
        context.mark_non_differentiable(*last)
        return out, *last

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> Any:
        (frames, rows, _), (ways, both, gate_count) = slopes[0].shape, context.weights.shape
        x = torch.zeros(frames, rows, both - gate_count // 4)
        weights, bias = torch.zeros_like(context.weights), torch.zeros(ways, gate_count)
        for way, kept in enumerate(zip(*context.kept, strict=True)):
            carried = torch.zeros(rows, both), torch.zeros(rows, gate_count // 4)
            outputs = (part.numpy() for part in (*carried, x, weights[way], bias[way]))
            turned = _staggered(context.weights[way].T)
            _backward(slopes[0].contiguous().numpy(), turned, way == 1, *kept, *outputs)
        return x, weights, bias, None, None


def recur(
    weights: Tensor, bias: Tensor, x: Tensor, state: tuple[Tensor, ...] | None
) -> tuple[Tensor, tuple[Tensor, ...]]:
    """What torch's LSTM gives, for whole vectors of inputs and whole fours of rows.

    ``weights`` is (ways, inputs + cells, gates) and ``bias`` is (ways, gates).
    """
    state = state or tuple(torch.zeros(2, len(weights), x.shape[1], weights.shape[2] // 4))
    out, *last = _Recurrence.apply(x, weights, bias, *state)
    return out, tuple(last)
