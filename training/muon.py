"""The Muon optimiser (Jordan et al. 2024), for convolutions.

PyTorch's own takes only matrices, and works in bfloat16, which most processors emulate slowly.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_QUINTIC = (3.4445, -4.7750, 2.0315)  # five passes take every singular value to about 1


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in group["params"]:
                gradient = weight.grad.flatten(1)
                velocity = self.state[weight].setdefault("velocity", torch.zeros_like(gradient))
                velocity.lerp_(gradient, 1 - _MOMENTUM)
                direction = _orthogonalised(gradient.lerp(velocity, _MOMENTUM))
                weight *= 1 - group["lr"] * group["weight_decay"]
                weight -= group["lr"] * direction.view(weight.shape)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """By Newton–Schulz iteration. It has no more rows than columns."""
    matrix = matrix / (matrix.norm() + 1e-12)
    linear, cubic, quintic = _QUINTIC
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix
