"""An image and its mask, truth and prior, read a window at a time."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from deblur_gui.files.fits.read import with_channels
from deblur_gui.files.frame import LAYERS, Frame
from deblur_gui.files.large import is_fits, open_large
from deblur_gui.files.read import read_frame
from deblur_gui.workspace.planes import (
    Plane,
    Planes,
    Region,
    check_lines_up,
    clipped,
    cut,
    sample_region,
    white_of,
)
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array, Field, Shape
from solvers.run.control import Control

_CORNER = (slice(0, 1), slice(0, 1))


class Picture:
    """A FITS image stays on disk. Other formats, and pictures with alpha, are held whole."""

    def __init__(self, path: Path | str, hdu: int | str | None, files: ExitStack) -> None:
        self.held: Frame | None = None
        if is_fits(path):
            self._on_disk = image = files.enter_context(open_large(path, hdu))
            self.shape, self.planes = (image.shape[0], image.shape[1]), image.planes
            # One pixel of each plane, with all that the file says about the image.
            corner = image.read(*_CORNER)
            layers = {name: _repeated(getattr(corner, name), image.planes) for name in LAYERS}
            self.like = with_channels(replace(corner, **layers))
            if self.like.alpha is None:
                return
        self.held = frame = read_frame(path, hdu)
        self.shape, self.planes, self.like = frame.shape, frame.planes, cut(frame, _CORNER)

    def read(self, region: Region, planes: Sequence[int]) -> Frame:
        if self.held is None:
            parts = [self._on_disk.read(*region, plane) for plane in planes]
        else:
            parts = [cut(self.held, region).plane(plane) for plane in planes]
        if len(parts) == 1:
            return replace(parts[0], colour=False)
        layers = {name: _stacked(parts, name) for name in LAYERS}
        return replace(parts[0], colour=self.like.colour, **layers)


def _repeated(layer: Array | None, planes: int) -> Any:
    return None if layer is None else layer.repeat(planes, axis=0)


def _stacked(parts: list[Frame], name: str) -> Any:
    """A plane with no flagged pixel has no mask."""
    layers = [getattr(part, name) for part in parts]
    known = next((layer for layer in layers if layer is not None), None)
    if known is None:
        return None
    return np.concatenate([np.zeros_like(known) if each is None else each for each in layers])


class Mosaic:
    """Gives, for any window, what `Planes` gives for a whole frame."""

    def __init__(
        self, picture: Picture, recipe: Recipe, truth: Path | None, files: ExitStack
    ) -> None:
        self.picture, self.shape, self.recipe = picture, picture.shape, recipe
        self._truth = truth and str(truth)
        self._others: dict[str, Picture] = {}
        for role, name in (("mask", recipe.mask), ("prior", recipe.prior), ("truth", self._truth)):
            if name:
                other = self._others[name] = Picture(name, None, files)
                check_lines_up(role, other, picture, recipe.plane, other.like.colour)
        if recipe.plane is not None:
            picture.read(_CORNER, [recipe.plane])  # refuses a plane that is not there
            self.groups = [[recipe.plane]]
        elif recipe.colour == "luminance" and picture.like.colour:
            self.groups = [[0, 1, 2]]
        else:
            # The planes that are restored together, in the order in which they are written.
            self.groups = [[plane] for plane in range(picture.planes)]
        self._white = picture.like.white
        if recipe.linear_light:  # every tile must take the same value for white
            middle = picture.read(sample_region(self.shape), self.groups[0])
            self._white = white_of(picture.held or middle)

    @property
    def notes(self) -> tuple[str, ...]:
        return Planes(self.picture.like, replace(self.recipe, mask=None, prior=None)).notes

    def as_written(self, truth: Array | None, sky: Field) -> Array | None:
        """A truth that came with the image includes the sky, which the result may leave out."""
        if truth is None or self._truth or not self.recipe.settings.subtract_background:
            return truth
        return (truth - sky).astype(truth.dtype)

    def like(self) -> Frame:
        """A frame with the header, colour and alpha that the result must have."""
        frame = self.picture.held or self.picture.like
        return frame if self.recipe.plane is None else frame.plane(self.recipe.plane)

    def planes(self, group: list[int], region: Region) -> Planes:
        """The one plane that the solver sees of a group."""

        def read(name: str) -> Frame:
            other, (rows, columns) = self._others[name], region
            flipped = other.like.is_upside_down_to(self.picture.like)
            if flipped:
                rows = slice(self.shape[0] - rows.stop, self.shape[0] - rows.start)
            each = other.planes == self.picture.planes
            return other.read((rows, columns), group if each else range(other.planes))

        frame = replace(self.picture.read(region, group), white=self._white)
        truth = read(self._truth) if self._truth else None
        return Planes(frame, replace(self.recipe, plane=None), truth, read=read)

    def wrapped(self, group: list[int], region: Region) -> Plane:
        """A window that may pass the frame's edges, where it goes on from the opposite side."""
        down, across = (_pieces(*each) for each in zip(region, self.shape, strict=True))
        grid = [[self.planes(group, (rows, columns))[0] for columns in across] for rows in down]
        if len(down) == len(across) == 1:
            return grid[0][0]

        def joined(name: str) -> Any:
            if all(getattr(part, name) is None for line in grid for part in line):
                return None
            return np.block(
                [[_or_false(getattr(part, name), part) for part in line] for line in grid]
            )

        layers = {name: joined(name) for name in ("image", "mask", "sigma_map", "truth", "prior")}
        return replace(grid[0][0], **layers)

    def lazy(self, group: list[int], control: Control) -> "LazyImage":
        """The group's plane, with NaN for the pixels that are masked."""

        def read(region: Region) -> Array:
            control.checkpoint()
            plane = self.planes(group, region)[0]
            return plane.image if plane.mask is None else np.where(plane.mask, np.nan, plane.image)

        return LazyImage(self.shape, read)


def _pieces(part: slice, length: int) -> list[slice]:
    turns = range(part.start // length * length, part.stop, length)
    return [slice(max(part.start - turn, 0), min(part.stop - turn, length)) for turn in turns]


def _or_false(layer: Array | None, plane: Plane) -> Array:
    return np.zeros(plane.image.shape, bool) if layer is None else layer


@dataclass(frozen=True)
class LazyImage:
    shape: Shape
    read: Callable[[Region], Array]

    def __getitem__(self, region: Region) -> Array:
        return self.read(clipped(region, self.shape))
