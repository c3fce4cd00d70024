"""The beat network in torch, and its loss: the twin of ``streamhpss.practice.beats.network``."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamhpss.practice.beats.features import FEATURES
from streamhpss.practice.beats.network import CHANNELS, DILATIONS, OUTPUTS, PLACES, TAPS, TEMPOS

_DROPOUT = 0.05
# The weights of the three terms of the loss: beats, places in the bar, and tempos.
_TERM_WEIGHTS = (4.0, 0.6, 0.25)
# The tempo's target is a Gaussian over the classes, with this deviation.
_TEMPO_WIDTH = 0.6


def _normalised(x: Tensor) -> Tensor:
    return functional.layer_norm(x, x.shape[-1:])


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        sizes = {"encode": (FEATURES, 2 * CHANNELS), "project": (2 * CHANNELS, CHANNELS)}
        for block in range(len(DILATIONS)):
            sizes[f"{block}.convolve"] = (TAPS * CHANNELS, CHANNELS)
            sizes[f"{block}.mix"] = (CHANNELS, CHANNELS)
        sizes["head"] = (CHANNELS, OUTPUTS)
        self.layers = {name: nn.Linear(*size) for name, size in sizes.items()}
        self.registered = nn.ModuleList(self.layers.values())

    def forward(self, inputs: Tensor) -> Tensor:
        """From (batch, frames, FEATURES) to (batch, frames, OUTPUTS)."""
        layers = self.layers
        x = layers["project"](layers["encode"](inputs).relu())
        for block, dilation in enumerate(DILATIONS):
            convolve = layers[f"{block}.convolve"]
            kernel = convolve.weight.view(CHANNELS, 1, TAPS, CHANNELS).permute(0, 3, 1, 2)
            # As a 2-D convolution whose channels come last, which is the fastest on a CPU.
            images = _normalised(x)[:, None].permute(0, 3, 1, 2)
            hidden = functional.conv2d(
                images,
                kernel,
                convolve.bias,
                padding=(0, TAPS // 2 * dilation),
                dilation=(1, dilation),
            )
            hidden = functional.dropout2d(hidden.relu(), _DROPOUT, self.training)
            x = x + layers[f"{block}.mix"](hidden.permute(0, 2, 3, 1)[:, 0])
        return layers["head"](_normalised(x))

    def arrays(self) -> dict[str, np.ndarray]:
        """What ``beats.npz`` holds: float16 (inputs, outputs) matrices, and their biases."""
        arrays = {}
        for name, layer in self.layers.items():
            arrays[name] = layer.weight.detach().T.contiguous().half().numpy()
            arrays[f"{name}.bias"] = layer.bias.detach().half().numpy()
        return arrays


def losses(outputs: Tensor, beats: Tensor, places: Tensor, tempos: Tensor) -> Tensor:
    """The three weighted cross-entropies, for a batch of the targets of `Example`."""
    beat_logits, place_logits, tempo_logits = outputs.split([1, len(PLACES), len(TEMPOS) + 1], -1)
    beat_loss = functional.binary_cross_entropy_with_logits(beat_logits[..., 0], beats)
    place_errors = -place_logits.log_softmax(-1).gather(-1, places[..., None])[..., 0]
    place_loss = (beats * place_errors).sum() / (beats.sum() + 1)
    distances = (torch.arange(len(TEMPOS)) - tempos[..., None]) / _TEMPO_WIDTH
    near = (-0.5 * distances**2).softmax(-1).nan_to_num()
    targets = torch.cat([near, tempos.isnan()[..., None]], dim=-1)
    tempo_loss = -(targets * tempo_logits.log_softmax(-1)).sum(-1).mean()
    return torch.stack([beat_loss, place_loss, tempo_loss]) * torch.tensor(_TERM_WEIGHTS)
