"""The refining network: a small U-Net, whose work is mostly at a half and a quarter of the size."""

import torch
from torch import Tensor, nn

_MOST_OF_THE_DETAIL = 0.7  # so that no input can make it erase a star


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
    def __init__(self, planes: int, channels: tuple[int, int, int]) -> None:
        super().__init__()
        full, half, quarter = channels
        self.planes = planes
        self.full = nn.Sequential(nn.Conv2d(planes, full, 3, padding=1), nn.ReLU())
        self.halved = nn.Sequential(_down(full, half), Residual(half))
        self.quartered = nn.Sequential(
            _down(half, quarter), Residual(quarter), Residual(quarter), _up(quarter, half)
        )
        self.back_to_full = nn.Sequential(Residual(half), _up(half, full))
        self.out = nn.Sequential(
            nn.ReLU(),
            nn.Conv2d(full, full, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(full, 2, 3, padding=1),
        )

    def forward(self, features: Tensor) -> Tensor:
        """The correction: a part in units of the noise, and a share of the detail."""
        full = self.full(features)
        halved = self.halved(full)
        out = self.out(full + self.back_to_full(halved + self.quartered(halved)))
        return torch.cat([out[:, :1], _MOST_OF_THE_DETAIL * torch.tanh(0.3 * out[:, 1:])], dim=1)
