"""Where the pipeline reads its planes from: arrays, a frame in memory, or a file on disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from solvers.arrays import Array, Region, Shape, clipped

_LAYERS = ("image", "mask", "sigma_map", "truth", "prior")
COLOUR_CHANNELS = 3


@dataclass(frozen=True, eq=False)
class Plane:
    """An image, or a rectangle of it, with the arrays that belong to it."""

    image: Array
    mask: Array | None = None
    sigma_map: Array | None = None
    truth: Array | None = None
    prior: Array | None = None
    # A truth that came with the frame includes the sky, even if the result is to leave it out.
    truth_has_sky: bool = False

    @property
    def unmasked(self) -> Array:
        """The image, with NaN for the masked pixels."""
        return self.image if self.mask is None else np.where(self.mask, np.nan, self.image)

    def cut(self, region: Region) -> "Plane":
        layers = {name: getattr(self, name) for name in _LAYERS}
        return replace(self, **{n: each[region] for n, each in layers.items() if each is not None})


@dataclass(frozen=True)
class Camera:
    """What a file's header says. `hints` believes it only where the pixels bear it out."""

    gain: float | None = None
    read_noise: float | None = None
    saturation: float | None = None
    bayer: bool | None = False  # None: it may be a Bayer mosaic, though the header does not say so


class Source(Protocol):
    @property
    def shape(self) -> Shape: ...

    @property
    def groups(self) -> Sequence[Sequence[int]]:
        """The planes that advance together, group by group."""

    def read(self, plane: int, region: Region) -> Plane: ...


def grouped(planes: int, colour: bool) -> list[list[int]]:
    """Colour channels advance together. A stack's planes go one by one, to bound the memory."""
    return [list(range(planes))] if colour else [[plane] for plane in range(planes)]


@dataclass(frozen=True)
class Arrays:
    planes: Sequence[Plane]

    @property
    def shape(self) -> Shape:
        rows, columns = self.planes[0].image.shape
        return rows, columns

    @property
    def groups(self) -> list[list[int]]:
        return grouped(len(self.planes), len(self.planes) == COLOUR_CHANNELS)

    def read(self, plane: int, region: Region) -> Plane:
        return self.planes[plane].cut(region)


@dataclass(frozen=True)
class LazyImage:
    """A rectangle of one plane, read when it is sliced, with NaN for the masked pixels."""

    read: Callable[[Region], Plane]
    region: Region

    @property
    def shape(self) -> Shape:
        rows, columns = (part.stop - part.start for part in self.region)
        return rows, columns

    def plane(self, region: Region) -> Plane:
        rows, columns = (
            slice(whole.start + part.start, whole.start + part.stop)
            for part, whole in zip(clipped(region, self.shape), self.region, strict=True)
        )
        return self.read((rows, columns))

    def __getitem__(self, region: Region) -> Array:
        return self.plane(region).unmasked


def read_wrapped(source: Source, plane: int, region: Region) -> Plane:
    """The region may pass the frame's edges, where it goes on from the opposite side."""
    down, across = (_pieces(*each) for each in zip(region, source.shape, strict=True))
    grid = [[source.read(plane, (rows, columns)) for columns in across] for rows in down]
    if len(down) == len(across) == 1:
        return grid[0][0]

    def layer(part: Plane, name: str) -> Array:
        values = getattr(part, name)
        return np.zeros(part.image.shape, bool) if values is None else values

    def joined(name: str) -> Any:
        if all(getattr(part, name) is None for line in grid for part in line):
            return None
        return np.block([[layer(part, name) for part in line] for line in grid])

    return replace(grid[0][0], **{name: joined(name) for name in _LAYERS})


def _pieces(part: slice, length: int) -> list[slice]:
    periods = range(part.start // length * length, part.stop, length)
    return [slice(max(part.start - each, 0), min(part.stop - each, length)) for each in periods]
