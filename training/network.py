"""The refining network: a small U-Net, whose work is mostly at a half and a quarter of the size."""

import torch
from torch import Tensor, nn

from solvers.auto.features import PLANES

_FULL, _HALF, _QUARTER = 16, 32, 64  # channels


class Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(channels, channels, 3, padding=1)
        self.second = nn.Conv2d(channels, channels, 3, padding=1)
        self.second.weight.data *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(torch.relu(self.first(x)))


def _down(before: int, after: int) -> nn.Module:
    return nn.Conv2d(before, after, 4, stride=2, padding=1)


def _up(before: int, after: int) -> nn.Module:
    # Interpolation, unlike a transposed convolution, leaves no checkerboard.
    return nn.Sequential(nn.Conv2d(before, after, 1), nn.Upsample(scale_factor=2, mode="bilinear"))


class Refiner(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.full = nn.Sequential(nn.Conv2d(PLANES, _FULL, 3, padding=1), nn.ReLU())
        self.halved = nn.Sequential(_down(_FULL, _HALF), Residual(_HALF))
        self.quartered = nn.Sequential(
            _down(_HALF, _QUARTER), Residual(_QUARTER), Residual(_QUARTER), _up(_QUARTER, _HALF)
        )
        self.back_to_full = nn.Sequential(Residual(_HALF), _up(_HALF, _FULL))
        self.out = nn.Sequential(
            nn.ReLU(),
            nn.Conv2d(_FULL, _FULL, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(_FULL, 1, 3, padding=1),
        )

    def forward(self, features: Tensor) -> Tensor:
        full = self.full(features)
        halved = self.halved(full)
        return self.out(full + self.back_to_full(halved + self.quartered(halved)))
