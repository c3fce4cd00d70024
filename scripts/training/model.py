"""The network in torch: the twin of ``streamhpss.methods.parts.network``."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamhpss.dsp.grid import LOOKAHEAD_FRAMES
from streamhpss.methods.parts.features import BAND_FEATURES, BANDS, BIN_FEATURES, SPNMF_FEATURES
from streamhpss.methods.parts.network import (
    BAND_WIDTH,
    GROUPS,
    NARROW,
    SHAPES,
    TAPS,
    WIDE,
)

# What one stretch of frames hands to the next.
State = dict[str, tuple[Tensor, ...]]


def _with_neighbours(x: Tensor) -> Tensor:
    edged = functional.pad(x, (0, 0, 1, 1))
    return torch.cat([edged[:, :, :-2], x, edged[:, :, 2:]], dim=-1)


def _recur(lstm: nn.LSTM, x: Tensor, state: State, name: str) -> Tensor:
    out, last = lstm(x, state.get(name))
    state[name] = tuple(part.detach() for part in last)
    return out


def _with_past(x: Tensor, state: State, name: str) -> Tensor:
    (past,) = state.get(name) or (x.new_zeros(LOOKAHEAD_FRAMES, *x.shape[1:]),)
    joined = torch.cat([past, x])
    state[name] = (joined[-LOOKAHEAD_FRAMES:].detach(),)
    return joined


class Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.narrow, self.wide = nn.LSTM(NARROW, NARROW), nn.LSTM(WIDE, WIDE)
        self.spread = nn.Linear(3 * NARROW, NARROW, bias=False)
        self.gather = nn.Linear(GROUPS * NARROW, WIDE)
        self.scatter = nn.Linear(WIDE, GROUPS * NARROW, bias=False)
        with torch.no_grad():
            for lstm in (self.narrow, self.wide):
                # Memories from a few frames to a second or so.
                keep = torch.linspace(0, 3.5, lstm.hidden_size)
                lstm.bias_ih_l0[lstm.hidden_size : 2 * lstm.hidden_size] = keep
                lstm.bias_ih_l0[: lstm.hidden_size] = -keep / 2

    def forward(self, x: Tensor, state: State, name: str) -> Tensor:
        narrow = _recur(self.narrow, x.flatten(1, 2), state, f"{name}.narrow")
        x = x + self.spread(_with_neighbours(narrow.view(x.shape).to(x.dtype)))
        wide = _recur(self.wide, self.gather(x.flatten(2)).relu(), state, f"{name}.wide")
        return x + self.scatter(wide).view(x.shape)


class Model(nn.Module):
    """From (frames, clips, BANDS, BAND_FEATURES) to each band's weights and bias."""

    def __init__(self) -> None:
        super().__init__()

        def linear(name: str, bias: bool = False) -> nn.Linear:
            return nn.Linear(*SHAPES[f"{name}.weight"][::-1], bias=bias)

        self.encode = nn.Linear(3 * BAND_FEATURES, BAND_WIDTH, bias=False)
        # Modes differ by little, so they learn one bias together and small ones apart.
        self.shared_bias = nn.Parameter(0.2 * torch.randn(BANDS, BAND_WIDTH))
        self.band_bias = nn.Parameter(torch.zeros(SHAPES["band_bias"]))
        self.group_bias = nn.Parameter(0.2 * torch.randn(GROUPS, NARROW))
        self.head_bias = nn.Parameter(torch.zeros(SHAPES["head_bias"]))
        self.down, self.ahead, self.up, self.head = map(linear, ("down", "ahead", "up", "head"))
        self.decode = linear("decode", bias=True)
        self.first, self.second = Block(), Block()
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head_bias[:, BIN_FEATURES] = -1

    def forward(self, bands: Tensor, mode: int, looks_ahead: bool, state: State) -> Tensor:
        frames, clips = bands.shape[:2]
        encoded = self.encode(_with_neighbours(bands))
        encoded = (encoded + (self.shared_bias + self.band_bias[mode]).to(encoded.dtype)).relu()
        x = self.down(encoded.view(frames, clips, GROUPS, -1))
        x = self.first(x + self.group_bias.to(x.dtype), state, "first")
        if looks_ahead:
            encoded = _with_past(encoded, state, "encoded")[:frames]
            x = _with_past(x, state, "groups")
            x = x[:frames] + self.ahead(torch.cat([x[tap : tap + frames] for tap in TAPS], dim=-1))
        x = self.second(x, state, "second")
        merged = (self.up(x).view(encoded.shape) + encoded).relu()
        return self.head(self.decode(merged).relu()).float() + self.head_bias

    def deafen_to_spnmf(self) -> None:
        """Zero every weight that reads SPNMF's two estimates."""
        with torch.no_grad():
            self.encode.weight.view(BAND_WIDTH, 3, -1)[..., SPNMF_FEATURES] = 0
            self.head.weight[SPNMF_FEATURES] = self.head_bias[:, SPNMF_FEATURES] = 0

    def arrays(self) -> dict[str, np.ndarray]:
        """The contents of a weights file."""
        tensors = dict(self.state_dict())
        tensors["band_bias"] = tensors["band_bias"] + tensors.pop("shared_bias")
        return {name: tensor.numpy().astype(np.float16) for name, tensor in tensors.items()}

    def load_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        tensors = {name: torch.from_numpy(arrays[name]).float() for name in SHAPES}
        shared = tensors["band_bias"].mean(dim=0)
        self.load_state_dict(
            tensors | {"shared_bias": shared, "band_bias": tensors["band_bias"] - shared}
        )
