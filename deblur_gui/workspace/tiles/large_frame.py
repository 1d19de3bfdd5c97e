"""An image and its mask, weights, truth and prior, read a rectangle at a time."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from deblur_gui.files.fits.read import with_channels
from deblur_gui.files.frame import LAYERS, Frame
from deblur_gui.files.large import is_fits, open_large
from deblur_gui.files.read import read_frame
from deblur_gui.workspace.colour import Colouring
from deblur_gui.workspace.finishing.scale import peak_of
from deblur_gui.workspace.planes import Planes, check_lines_up, cut, read_input, white_of
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array, Region, relative_to, sample_region, widened
from solvers.measure.sampling import bands
from solvers.notes import Notes
from solvers.survey.source import Plane, grouped

if TYPE_CHECKING:
    from solvers.survey.survey import Survey

_CORNER = (slice(0, 1), slice(0, 1))


class ImageFile:
    """A FITS image stays on disk. Other formats, mosaics and pictures with alpha are held whole."""

    def __init__(self, path: Path | str, files: ExitStack, recipe: Recipe | None = None) -> None:
        """The image to restore has a recipe, and its companions none."""
        self.held: Frame | None = None
        if is_fits(path):
            self._on_disk = image = files.enter_context(
                open_large(path, recipe.hdu if recipe else None)
            )
            self.shape, self.planes = (image.shape[0], image.shape[1]), image.planes
            # One pixel of each plane, with all that the file says about the image.
            corner = image.read(*_CORNER)
            layers = {name: _repeated(getattr(corner, name), image.planes) for name in LAYERS}
            self.like = with_channels(replace(corner, **layers))
            wanted = recipe.bayer if recipe else "none"
            is_mosaic = bool(corner.bayer) if wanted == "auto" else wanted != "none"
            if self.like.alpha is None and not is_mosaic:
                return
        self.held = frame = read_frame(path) if recipe is None else read_input(path, recipe)
        self.shape, self.planes, self.like = frame.shape, frame.planes, cut(frame, _CORNER)

    def verify(self) -> Notes:
        """What reading the whole file would have said of it."""
        return self._on_disk.verify() if self.held is None else self.held.notes

    def outline(self) -> Frame:
        """Of the image's size, for what needs only that and the header."""
        blank = np.broadcast_to(np.float32(0), (self.planes, *self.shape))
        outline = copy.copy(self.like)
        object.__setattr__(outline, "pixels", blank)  # a new frame would fill it in
        return outline

    def peak(self) -> float:
        places = product(range(self.planes), bands(self.shape))
        return max(peak_of(self.read_plane(*each)) for each in places)

    def read_plane(self, plane: int, region: Region) -> Array:
        return self.read(region, [plane]).pixels[0]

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


class LargeFrame:
    """Gives, for any rectangle, what `Planes` gives for a whole frame."""

    def __init__(
        self, file: ImageFile, recipe: Recipe, truth: Path | None, files: ExitStack
    ) -> None:
        self.file, self.shape, self.recipe = file, file.shape, recipe
        self._truth = truth and str(truth)
        self._others: dict[str, ImageFile] = {}
        for role, name in (recipe.companions | {"truth": self._truth}).items():
            if name:
                other = self._others[name] = ImageFile(name, files)
                check_lines_up(role, other, file, recipe.plane, other.like.colour)
        # For each plane that the solver sees, the file's planes that it is made of.
        self.parts = [[plane] for plane in range(file.planes)]
        if recipe.plane is not None:
            file.read(_CORNER, [recipe.plane])  # refuses a plane that is not there
            self.parts = [[recipe.plane]]
        elif recipe.colour == "luminance" and file.like.colour:
            self.parts = [[0, 1, 2]]
        self.groups = grouped(len(self.parts), file.like.colour)
        self._white = file.like.white
        if recipe.linear_light:  # every tile must take the same value for white
            middle = file.read(sample_region(self.shape), self.parts[0])
            self._white = white_of(file.held or middle)

    @property
    def notes(self) -> Notes:
        return Planes(self.file.like, self.recipe.alone()).notes

    @property
    def truth_is_comparable(self) -> bool:
        """A truth that came with the image includes the sky, which the result may leave out."""
        return bool(self._truth) or not self.recipe.settings.subtract_background

    def like(self) -> Frame:
        """A frame with the header, colour and alpha that the result must have."""
        frame = self.file.held or self.file.like
        return frame if self.recipe.plane is None else frame.plane(self.recipe.plane)

    def read(self, plane: int, region: Region) -> Plane:
        return self.planes(plane, region)[0]

    def for_assembly(self, position: int, region: Region, survey: Survey) -> Planes:
        """The colours of a luminance depend on the pixels round the region too."""
        if len(self.parts[position]) == 1:
            return self.planes(position, region)
        around = widened(region, Colouring.reach(survey.psf_fwhm), self.shape)
        planes = self.planes(position, around)
        planes.learn_colours(survey, around)
        return planes.within(relative_to(region, around))

    def planes(self, position: int, region: Region) -> Planes:
        """Of which the solver sees one."""
        part = self.parts[position]

        def read(name: str) -> Frame:
            other, (rows, columns) = self._others[name], region
            if other.like.is_upside_down_to(self.file.like):
                rows = slice(self.shape[0] - rows.stop, self.shape[0] - rows.start)
            each = other.planes == self.file.planes
            return other.read((rows, columns), part if each else range(other.planes))

        frame = replace(self.file.read(region, part), white=self._white)
        truth = read(self._truth) if self._truth else None
        return Planes(frame, replace(self.recipe, plane=None), truth, read=read)
