"""Places in an upsampled result and in its frame. Pixel centres are whole numbers in both."""

from typing import TypeVar

from solvers.arrays import Array

_Place = TypeVar("_Place", float, Array)


def to_fine(place: _Place, upsample: int) -> _Place:
    return upsample * place + (upsample - 1) / 2


def from_fine(place: _Place, upsample: int) -> _Place:
    return (place - (upsample - 1) / 2) / upsample
