"""The networks in torch, for training.

``streamhpss.methods.learned.network`` implements the same for inference, and `Design` describes the
layers. Checkpoints depend on the names and the order of the parameters here.
"""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamhpss.dsp.grid import LOOKAHEAD_FRAMES
from streamhpss.methods.learned.designs import LOOKAHEAD_TAPS, OUTPUTS, Design

# The hidden and cell state of each LSTM by name, carried from one segment to the next.
LstmStates = dict[str, tuple[Tensor, ...]]
# The learning-rate scale of a group's own weights, against those that all groups share.
_OWN_SCALE = 0.3


def _layer_norm(x: Tensor) -> Tensor:
    return functional.layer_norm(x, x.shape[-1:])


def _random_weights(*shape: int) -> nn.Parameter:
    return nn.Parameter(torch.randn(shape) / (3 * shape[-2]) ** 0.5)


class _Grouped(nn.Module):
    """A linear layer on (groups, rows, inputs), with different weights for each group.

    Each group's weights are a shared matrix plus a small one of its own, so most is learned
    jointly.
    """

    def __init__(self, groups: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.shared = _random_weights(inputs, outputs)
        self.own = nn.Parameter(torch.zeros(groups, inputs, outputs))
        self.bias = nn.Parameter(0.1 * torch.randn(groups, outputs))

    @property
    def weight(self) -> Tensor:
        return torch.add(self.shared, self.own, alpha=_OWN_SCALE)

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias[:, None], x, self.weight)

    def load(self, weight: Tensor, bias: Tensor) -> None:
        self.shared.data = weight.mean(dim=0)
        self.own.data = (weight - self.shared.data) / _OWN_SCALE
        self.bias.data = bias


class _Lstm(nn.LSTM):
    def __init__(self, inputs: int, cells: int, directions: int) -> None:
        width = cells // directions
        super().__init__(inputs, width, bidirectional=directions == 2)
        # The biases of the input and forget gates give the cells time constants from a few frames
        # to about a second.
        forget_bias = torch.linspace(0, 3.5, width)
        for _, _, bias, _ in self.all_weights:
            bias.data[:width] = -forget_bias / 2
            bias.data[width : 2 * width] = forget_bias

    def run(self, x: Tensor, states: LstmStates, name: str) -> Tensor:
        """Run from ``states[name]``, and store the last state there, detached from the graph."""
        state = states.get(name)
        out, last = self(x, state and tuple(part.to(x.dtype) for part in state))
        states[name] = tuple(part.detach().float() for part in last)
        return out

    def joined(self) -> tuple[Tensor, Tensor]:
        """Weights as (directions, inputs + cells, gates), and the bias as (directions, gates)."""
        weights = [torch.cat((parts[0], parts[1]), dim=1).T for parts in self.all_weights]
        return torch.stack(weights), torch.stack(
            [parts[2] + parts[3] for parts in self.all_weights]
        )

    def load(self, weights: Tensor, bias: Tensor) -> None:
        for direction, parts in enumerate(self.all_weights):
            input_weights, recurrent_weights = weights[direction].split(
                [self.input_size, self.hidden_size]
            )
            parts[0].data = input_weights.T.contiguous()
            parts[1].data = recurrent_weights.T.contiguous()
            parts[2].data = bias[direction].clone()
            parts[3].data = torch.zeros_like(bias[direction])


class _Block(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        self.narrow = _Lstm(design.width, design.narrow_cells, design.directions)
        self.wide = _Lstm(design.wide_cells, design.wide_cells, design.directions)
        self.spread = _random_weights(3 * design.narrow_cells, design.width)
        self.gather = _random_weights(design.groups * design.width, design.wide_cells)
        self.gather_bias = nn.Parameter(torch.zeros(design.wide_cells))
        self.scatter = _random_weights(design.wide_cells, design.groups * design.width)

    def forward(self, x: Tensor, states: LstmStates, name: str) -> Tensor:
        """Run on (steps, batch, groups, width)."""
        narrow = self.narrow.run(_layer_norm(x).flatten(1, 2), states, f"{name}.narrow")
        # Each group with its two neighbours, as a convolution whose channels come last.
        kernel = self.spread.T.unflatten(1, (1, 3, -1)).permute(0, 3, 1, 2)
        images = narrow.view(*x.shape[:3], -1).permute(0, 3, 1, 2)
        x = x + functional.conv2d(images, kernel, padding=(0, 1)).permute(0, 2, 3, 1)
        groups = _layer_norm(x).flatten(2)
        summary = functional.linear(groups, self.gather.T, self.gather_bias).relu()
        wide = self.wide.run(summary, states, f"{name}.wide")
        return x + ((wide + summary) @ self.scatter).view(x.shape)


class Model(nn.Module):
    """A network of a `Design`.

    ``output_scales`` are the outputs' learning-rate scales, and ``initial_outputs`` their starting
    values. Both are (bands, OUTPUTS).
    """

    output_scales: Tensor

    def __init__(self, design: Design, output_scales: Tensor, initial_outputs: Tensor) -> None:
        super().__init__()
        self.design = design
        shapes = design.shapes
        self.encode = _Grouped(*shapes["encode"])
        self.down = _Grouped(*shapes["down"])
        self.up = _Grouped(*shapes["up"])
        self.mode_bias = nn.Parameter(torch.zeros(shapes["encode.bias"]))
        self.genre_bias = nn.Parameter(torch.zeros(len(design.genres), *self.encode.bias.shape))
        self.blocks = nn.ModuleList(_Block(design) for _ in range(design.blocks))
        self.ahead = _random_weights(*shapes["ahead"]) if design.looks_ahead else None
        scales, first = (
            x.view(design.groups, -1).repeat(1, design.frames_per_step)
            for x in (output_scales, initial_outputs)
        )
        self.register_buffer("output_scales", scales)
        self.head = _random_weights(*shapes["head"])
        self.head.data *= 0.1
        self.head_bias = nn.Parameter(first / scales)

    def forward(self, bands: Tensor, mode: str, genres: list[str], states: LstmStates) -> Tensor:
        """From (frames, batch, bands, features) to (batch, frames, bands, OUTPUTS).

        A network that looks ahead takes `LOOKAHEAD_FRAMES` more than it gives, at high latency.
        """
        design = self.design
        batch = bands.shape[1]
        encoded = self._encoded(bands, mode, genres)
        x = self.down(encoded).unflatten(1, (-1, batch)).permute(1, 2, 0, 3).contiguous()
        if self.ahead is not None and mode == "high":
            steps = len(x) - LOOKAHEAD_FRAMES
            # The next segment begins with these last frames, so they run on a copy of the states.
            x = torch.cat(
                [self._early_blocks(x[:steps], states), self._early_blocks(x[steps:], dict(states))]
            )
            later = torch.cat([x[frames : frames + steps] for frames in LOOKAHEAD_TAPS], dim=-1)
            x = x[:steps] + later @ self.ahead
            encoded = encoded[:, : steps * batch]
        elif (stride := design.stride(mode)) > 1:
            residual = self._early_blocks(x[::stride].contiguous(), states) - x[::stride]
            x = (x.unflatten(0, (-1, stride)) + residual[:, None]).flatten(0, 1)
        else:
            x = self._early_blocks(x, states)
        x = _layer_norm(self.blocks[-1](x, states, "last"))
        merged = (self.up(x.flatten(0, 1).transpose(0, 1).contiguous()) + encoded).relu()
        weight, bias = self._head()
        outputs = torch.baddbmm(bias[:, None], merged, weight)
        outputs = outputs.view(design.groups, len(x), batch, design.frames_per_step, -1)
        return outputs.permute(2, 1, 3, 0, 4).reshape(batch, -1, design.bands, OUTPUTS)

    def _encoded(self, bands: Tensor, mode: str, genres: list[str]) -> Tensor:
        """The first encoder layer's output, (groups, steps * batch, encoder_width)."""
        design = self.design
        steps = bands.unflatten(0, (-1, design.frames_per_step))
        grouped = steps.flatten(3).unflatten(3, (design.groups, -1))
        rows = grouped.permute(3, 0, 2, 1, 4).flatten(3).flatten(1, 2)
        by_genre = functional.pad(self.genre_bias, (0, 0, 0, 0, 1, 0))
        bias = by_genre[[design.genre_index(genre) for genre in genres]]
        bias = bias + self.mode_bias[design.mode_index(mode)] + self.encode.bias
        product = torch.bmm(rows, self.encode.weight).unflatten(1, (-1, len(genres)))
        return (product + bias.transpose(0, 1)[:, None].to(product.dtype)).relu().flatten(1, 2)

    def _early_blocks(self, x: Tensor, states: LstmStates) -> Tensor:
        for number in range(len(self.blocks) - 1):
            x = self.blocks[number](x, states, str(number))
        return x

    def _head(self) -> tuple[Tensor, Tensor]:
        return self.head * self.output_scales[:, None], self.head_bias * self.output_scales

    def hidden_matrices(self) -> list[nn.Parameter]:
        """The parameters that Muon optimises: all but the biases and the head."""
        return [p for name, p in self.named_parameters() if "bias" not in name and name != "head"]

    def arrays(self) -> dict[str, np.ndarray]:
        """This network's arrays for a weights file, rounded to float16 as the file has them."""
        found = dict(zip(("head", "head.bias"), self._head(), strict=True))
        for name in ("encode", "down", "up"):
            found[name] = getattr(self, name).weight
            found[f"{name}.bias"] = getattr(self, name).bias
        found["encode.bias"] = found["encode.bias"] + self.mode_bias
        if self.design.genres:
            found["genre.bias"] = self.genre_bias
        if self.ahead is not None:
            found["ahead"] = self.ahead
        for number, block in enumerate(self.blocks):
            for name in ("narrow", "wide"):
                lstm = getattr(block, name)
                found[f"{number}.{name}"], found[f"{number}.{name}.bias"] = lstm.joined()
            for name in ("spread", "gather", "gather.bias", "scatter"):
                found[f"{number}.{name}"] = getattr(block, name.replace(".", "_"))
        return {
            name: tensor.detach().half().float().contiguous().numpy()
            for name, tensor in found.items()
        }

    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        found = {name: torch.tensor(values, dtype=torch.float32) for name, values in arrays.items()}
        self.head.data = found["head"] / self.output_scales[:, None]
        self.head_bias.data = found["head.bias"] / self.output_scales
        self.mode_bias.data = found["encode.bias"] - found["encode.bias"].mean(dim=0)
        found["encode.bias"] = found["encode.bias"].mean(dim=0)
        for name in ("encode", "down", "up"):
            getattr(self, name).load(found[name], found[f"{name}.bias"])
        if self.design.genres:
            self.genre_bias.data = found["genre.bias"]
        if self.ahead is not None:
            self.ahead.data = found["ahead"]
        for number, block in enumerate(self.blocks):
            for name in ("narrow", "wide"):
                getattr(block, name).load(found[f"{number}.{name}"], found[f"{number}.{name}.bias"])
            for name in ("spread", "gather", "gather.bias", "scatter"):
                getattr(block, name.replace(".", "_")).data = found[f"{number}.{name}"]
