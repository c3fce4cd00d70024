"""Muon (Jordan et al. 2024): momentum whose singular values are all brought near to one.

torch's own works in bfloat16, which most processors have to emulate, and takes no stacks of
matrices.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _ITERATIONS = 0.95, 5


def _orthogonal(matrices: Tensor) -> Tensor:
    """Newton and Schulz's iteration, on the last two axes."""
    tall = matrices.shape[-2] > matrices.shape[-1]
    x = (matrices.mT if tall else matrices).contiguous()
    x = x / (torch.linalg.matrix_norm(x, keepdim=True) + 1e-12)
    # Each step is a polynomial in x xᵀ, so the steps can be chained on that small square.
    gram, turn = x @ x.mT, None
    for step in range(_ITERATIONS):
        factor = -4.775 * gram + 2.0315 * gram @ gram
        factor.diagonal(dim1=-2, dim2=-1).add_(3.4445)
        turn = factor if turn is None else factor @ turn
        if step < _ITERATIONS - 1:
            gram = factor @ gram @ factor
    x = turn @ x
    return x.mT if tall else x


class Muon(torch.optim.Optimizer):
    """Steps are scaled to the size of Adam's, so that both can share a learning rate."""

    def __init__(self, matrices: Iterable[Tensor], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in (matrix for matrix in group["params"] if matrix.grad is not None):
            mean = self.state[matrix].setdefault("mean", torch.zeros_like(matrix))
            mean.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _orthogonal(matrix.grad.lerp(mean, _MOMENTUM))
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.sub_(direction, alpha=0.2 * group["lr"] * max(matrix.shape[-2:]) ** 0.5)
