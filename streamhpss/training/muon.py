"""The Muon optimiser (Jordan et al. 2024): momentum, orthogonalised before each step.

torch's own Muon always works in bfloat16, which many processors have to emulate, and it takes no
stacks of matrices.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_ITERATIONS = 5
# The paper's polynomial, which each iteration applies to the singular values.
_LINEAR = 3.4445
_CUBIC = -4.775
_QUINTIC = 2.0315
# The typical RMS of one of Adam's updates.
_ADAM_RMS = 0.2


def _orthogonal(matrices: Tensor, in_bfloat16: bool) -> Tensor:
    """Bring the singular values of the last two axes near to one, by Newton-Schulz iteration."""
    is_tall = matrices.shape[-2] > matrices.shape[-1]
    x = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-12)
    x = x.bfloat16() if in_bfloat16 else x
    x = (x.mT if is_tall else x).contiguous()
    for _ in range(_ITERATIONS):
        gram = x @ x.mT
        factor = torch.add(_CUBIC * gram, gram @ gram, alpha=_QUINTIC)
        x = torch.add(factor @ x, x, alpha=_LINEAR)
    return x.mT if is_tall else x


class Muon(torch.optim.Optimizer):
    """Steps are scaled to the size of Adam's, so that both can share a learning rate."""

    def __init__(self, matrices: Iterable[Tensor], weight_decay: float, in_bfloat16: bool) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})
        self._in_bfloat16 = in_bfloat16

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in (matrix for matrix in group["params"] if matrix.grad is not None):
            if not self.state[matrix]:
                self.state[matrix]["mean"] = torch.zeros_like(matrix)
            momentum = self.state[matrix]["mean"]
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _orthogonal(matrix.grad.lerp(momentum, _MOMENTUM), self._in_bfloat16)
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.sub_(direction, alpha=_ADAM_RMS * group["lr"] * max(matrix.shape[-2:]) ** 0.5)
