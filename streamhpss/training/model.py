"""The networks in torch: the twin of ``streamhpss.methods.learned.network``."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamhpss.dsp.grid import LOOKAHEAD_FRAMES
from streamhpss.methods.learned.designs import LATER, VERDICT, Design
from streamhpss.parameters import LATENCIES
from streamhpss.training.lstm import recur

# What one stretch of frames hands to the next.
Memory = dict[str, tuple[Tensor, ...]]
# How fast a group's own weights learn, against those that all groups share.
_OWN_PACE = 0.3


def _normalised(x: Tensor) -> Tensor:
    return functional.layer_norm(x, x.shape[-1:])


def _random(*shape: int) -> nn.Parameter:
    return nn.Parameter(torch.randn(shape) / (3 * shape[-2]) ** 0.5)


class _Grouped(nn.Module):
    """A linear layer on (groups, rows, inputs).

    Groups learn most of it together, and a little apart.
    """

    def __init__(self, groups: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.shared = _random(inputs, outputs)
        self.own = nn.Parameter(torch.zeros(groups, inputs, outputs))
        self.bias = nn.Parameter(0.1 * torch.randn(groups, outputs))

    @property
    def weight(self) -> Tensor:
        return self.shared + _OWN_PACE * self.own

    def forward(self, x: Tensor, more_bias: Tensor | float = 0.0) -> Tensor:
        return torch.baddbmm((self.bias + more_bias)[:, None], x, self.weight)

    def take(self, weight: Tensor, bias: Tensor) -> None:
        self.shared.data, self.bias.data = weight.mean(dim=0), bias
        self.own.data = (weight - self.shared.data) / _OWN_PACE


class _Lstm(nn.LSTM):
    def __init__(self, inputs: int, cells: int, ways: int) -> None:
        super().__init__(inputs, width := cells // ways, bidirectional=ways == 2)
        # Memories from a few frames to a second or so.
        keep = torch.linspace(0, 3.5, width)
        for _, _, bias, _ in self.all_weights:
            bias.data[:width], bias.data[width : 2 * width] = -keep / 2, keep

    def joined(self) -> tuple[Tensor, Tensor]:
        """The weights as (ways, inputs + cells, gates), and the bias as (ways, gates)."""
        weights = torch.stack([torch.cat((way[0], way[1]), dim=1).T for way in self.all_weights])
        return weights, torch.stack([way[2] + way[3] for way in self.all_weights])

    def take(self, weights: Tensor, bias: Tensor) -> None:
        for way, (entering, recurring, first, second) in enumerate(self.all_weights):
            entering.data, recurring.data = (
                part.T.contiguous()
                for part in weights[way].split([self.input_size, self.hidden_size])
            )
            first.data, second.data = bias[way], torch.zeros_like(bias[way])


class _Block(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        self.narrow = _Lstm(design.width, design.narrow, design.ways)
        self.wide = _Lstm(design.wide, design.wide, design.ways)
        self.spread = _random(3 * design.narrow, design.width)
        self.gather = _random(design.groups * design.width, design.wide)
        self.gather_bias = nn.Parameter(torch.zeros(design.wide))
        self.scatter = _random(design.wide, design.groups * design.width)

    def forward(self, x: Tensor, memory: Memory, name: str) -> Tensor:
        """On (frames, clips, groups, width)."""
        narrow, last = recur(
            *self.narrow.joined(), _normalised(x).flatten(1, 2), memory.get(f"{name}.narrow")
        )
        memory[f"{name}.narrow"] = last
        # Each group with its two neighbours, as a convolution whose channels come last.
        kernel = self.spread.T.unflatten(1, (1, 3, -1)).permute(0, 3, 1, 2)
        images = narrow.view(*x.shape[:3], -1).permute(0, 3, 1, 2)
        x = x + functional.conv2d(images, kernel, padding=(0, 1)).permute(0, 2, 3, 1)
        groups = _normalised(x).flatten(2)
        summary = functional.linear(groups, self.gather.T, self.gather_bias).relu()
        wide, last = self.wide(summary, memory.get(f"{name}.wide"))
        memory[f"{name}.wide"] = tuple(part.detach() for part in last)
        return x + ((wide + summary) @ self.scatter).view(x.shape)


class Model(nn.Module):
    """``pace`` and ``start``, (bands, VERDICT), say how fast each output learns, and from where."""

    pace: Tensor

    def __init__(self, design: Design, pace: Tensor, start: Tensor) -> None:
        super().__init__()
        self.design, shapes = design, design.shapes
        self.encode, self.down, self.up = (
            _Grouped(*shapes[name]) for name in ("encode", "down", "up")
        )
        self.mode_bias = nn.Parameter(torch.zeros(shapes["encode.bias"]))
        self.blocks = nn.ModuleList(_Block(design) for _ in range(design.blocks))
        self.ahead = _random(*shapes["ahead"]) if design.looks_ahead else None
        pace, start = (x.view(design.groups, -1).repeat(1, design.fold) for x in (pace, start))
        self.register_buffer("pace", pace)
        self.head, self.head_bias = _random(*shapes["head"]), nn.Parameter(start / pace)
        self.head.data *= 0.1

    def forward(self, bands: Tensor, mode: str, memory: Memory) -> Tensor:
        """From (frames, clips, bands, features) to (clips, frames, bands, VERDICT).

        A network that looks ahead takes `LOOKAHEAD_FRAMES` more than it gives, at high latency.
        """
        design, clips = self.design, bands.shape[1]
        grouped = bands.unflatten(0, (-1, design.fold)).flatten(3).unflatten(3, (design.groups, -1))
        rows = grouped.permute(3, 0, 2, 1, 4).flatten(3).flatten(1, 2)
        encoded = self.encode(rows, self.mode_bias[LATENCIES.index(mode)]).relu()
        x = self.down(encoded).unflatten(1, (-1, clips)).permute(1, 2, 0, 3).contiguous()
        if self.ahead is not None and mode == "high":
            steps = len(x) - LOOKAHEAD_FRAMES
            # The next stretch begins with these last frames, so they leave the memory as it is.
            x = torch.cat([self._early(x[:steps], memory), self._early(x[steps:], dict(memory))])
            x = (
                x[:steps]
                + torch.cat([x[later : later + steps] for later in LATER], dim=-1) @ self.ahead
            )
            encoded = encoded[:, : steps * clips]
        else:
            x = self._early(x, memory)
        x = _normalised(self.blocks[-1](x, memory, "last"))
        merged = (self.up(x.flatten(0, 1).transpose(0, 1)) + encoded).relu()
        verdicts = torch.baddbmm(
            (self.head_bias * self.pace)[:, None], merged, self.head * self.pace[:, None]
        )
        verdicts = verdicts.view(design.groups, len(x), clips, design.fold, -1)
        return verdicts.permute(2, 1, 3, 0, 4).reshape(clips, -1, design.bands, VERDICT)

    def _early(self, x: Tensor, memory: Memory) -> Tensor:
        for number in range(len(self.blocks) - 1):
            x = self.blocks[number](x, memory, str(number))
        return x

    def matrices(self) -> list[nn.Parameter]:
        """The hidden ones, which Muon trains."""
        return [p for name, p in self.named_parameters() if "bias" not in name and name != "head"]

    def arrays(self) -> dict[str, np.ndarray]:
        """What a weights file holds of this network."""
        found = {"head": self.head * self.pace[:, None], "head.bias": self.head_bias * self.pace}
        for name in ("encode", "down", "up"):
            found[name] = getattr(self, name).weight
            found[f"{name}.bias"] = getattr(self, name).bias
        found["encode.bias"] = found["encode.bias"] + self.mode_bias
        if self.ahead is not None:
            found["ahead"] = self.ahead
        for number, block in enumerate(self.blocks):
            for name in ("narrow", "wide"):
                lstm = getattr(block, name)
                found[f"{number}.{name}"], found[f"{number}.{name}.bias"] = lstm.joined()
            for name in ("spread", "gather", "gather.bias", "scatter"):
                found[f"{number}.{name}"] = getattr(block, name.replace(".", "_"))
        return {
            name: tensor.detach().contiguous().numpy().astype(np.float16)
            for name, tensor in found.items()
        }

    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        found = {name: torch.tensor(values, dtype=torch.float32) for name, values in arrays.items()}
        self.head.data = found["head"] / self.pace[:, None]
        self.head_bias.data = found["head.bias"] / self.pace
        self.mode_bias.data = found["encode.bias"] - found["encode.bias"].mean(dim=0)
        found["encode.bias"] = found["encode.bias"].mean(dim=0)
        for name in ("encode", "down", "up"):
            getattr(self, name).take(found[name], found[f"{name}.bias"])
        if self.ahead is not None:
            self.ahead.data = found["ahead"]
        for number, block in enumerate(self.blocks):
            for name in ("narrow", "wide"):
                getattr(block, name).take(found[f"{number}.{name}"], found[f"{number}.{name}.bias"])
            for name in ("spread", "gather", "gather.bias", "scatter"):
                getattr(block, name.replace(".", "_")).data = found[f"{number}.{name}"]
