"""A frame as the solver sees it, one plane at a time, and the way back to a frame."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from deblur_gui.files.bayer import demosaiced
from deblur_gui.files.frame import LAYERS, Frame
from deblur_gui.files.read import read_frame
from deblur_gui.workspace.colour import (
    GREEN,
    LUMINANCE_WEIGHTS,
    Colouring,
    luminance,
    to_encoded,
    to_linear,
)
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array, Field, Region, Shape, repeated, whole
from solvers.errors import InputError
from solvers.notes import Note, Notes
from solvers.pipeline.inputs import noise_of
from solvers.survey.source import Camera, Plane, grouped

if TYPE_CHECKING:
    from solvers.survey.survey import Survey


class Planes:
    """Applies a recipe's plane, colour mode, linear light, mask, weights and prior to a frame."""

    def __init__(
        self,
        frame: Frame,
        recipe: Recipe,
        truth: Frame | Array | None = None,
        read: Callable[[str], Frame] = read_frame,
    ) -> None:
        self._recipe = recipe
        self._white = white_of(frame) if recipe.linear_light else None
        selected = frame if recipe.plane is None else frame.plane(recipe.plane)
        mask, prior = selected.mask, None
        if selected.hot is not None and recipe.settings.reject_hot_pixels:
            mask = selected.hot if mask is None else mask | selected.hot
        if recipe.mask:
            flagged = self._lined_up(read(recipe.mask), frame, "mask") != 0
            flagged = np.broadcast_to(flagged, selected.pixels.shape)
            mask = flagged if mask is None else mask | flagged
        if recipe.weights:
            weights = self._lined_up(read(recipe.weights), frame, "weight map")
            errors, unknown = (np.broadcast_to(a, selected.pixels.shape) for a in noise_of(weights))
            selected = replace(selected, sigma_map=errors)
            mask = unknown if mask is None else mask | unknown
        if recipe.settings.reject_padding:
            mask = _with_markers(selected.pixels, mask)
        if recipe.prior:
            prior = self._lined_up(read(recipe.prior), frame, "prior")
        self._truth_has_sky = truth is None
        if truth is not None:
            truth = truth if isinstance(truth, Frame) else Frame(truth, has_row_order=False)
            selected = replace(selected, truth=self._lined_up(truth, frame, "truth"))
        self.frame = replace(selected, mask=mask)
        self._prior = prior
        self._luminance_only = recipe.colour == "luminance" and self.frame.colour
        if recipe.settings.layer == "stars" and (self._luminance_only or self._white):
            raise InputError(
                "The layer of the stars would not add up with the starless one under a gamma or "
                "from the luminance alone: restore the channels, as they are stored."
            )
        self._colouring: Colouring | None = None
        self._missing_sky: Field = 0.0

    def learn_colours(self, survey: Survey, region: Region) -> None:
        """Needed before a luminance is assembled. `region` is the place of these planes."""
        if self._luminance_only and self._colouring is None:
            channels = self._linear(self.frame.pixels)
            self._colouring = Colouring.of(
                channels, survey.psf_fwhm, survey.sky_sigma, survey.is_sky
            )
            if self._recipe.settings.subtract_background:
                self._missing_sky = survey.sky_model.over(region)

    def within(self, region: Region) -> Planes:
        part = copy.copy(self)
        # The header's coordinates are those of the whole frame.
        part.frame = replace(cut(self.frame, region), header=None)
        part._prior = None if self._prior is None else self._prior[:, *region]
        part._colouring = self._colouring and self._colouring.within(region)
        if isinstance(self._missing_sky, np.ndarray):
            part._missing_sky = self._missing_sky[region]
        return part

    @property
    def shape(self) -> Shape:
        return self.frame.shape

    @property
    def in_linear_light(self) -> bool:
        return self._white is not None

    @property
    def groups(self) -> list[list[int]]:
        return grouped(len(self), self.frame.colour)

    @property
    def indices(self) -> list[int]:
        """Each plane's place in the whole frame, which says which PSF is its own."""
        if self._luminance_only:
            return [GREEN]
        return [self._recipe.plane or position for position in range(len(self))]

    def __len__(self) -> int:
        return 1 if self._luminance_only else self.frame.planes

    def __getitem__(self, position: int) -> Plane:
        if not 0 <= position < len(self):
            raise IndexError(position)
        return self.read(position, whole(self.shape))

    def read(self, plane: int, region: Region) -> Plane:
        def part(layer: Array | None) -> Array | None:
            if layer is None:
                return None
            one = len(layer) == 1 or self._luminance_only
            return layer[slice(None) if one else slice(plane, plane + 1), *region]

        frame = self.frame
        image, truth, prior = (
            None if pixels is None else self._for_solver(pixels)
            for pixels in map(part, (frame.pixels, frame.truth, self._prior))
        )
        assert image is not None
        # Errors that were stated for encoded values do not hold for linear ones.
        flags, errors = part(frame.mask), part(None if self._white else frame.sigma_map)
        if errors is not None and self._luminance_only:
            shares = np.array(LUMINANCE_WEIGHTS, frame.pixels.dtype)[:, None, None]
            errors = np.linalg.norm(shares * errors, axis=0, keepdims=True)
        mask = None if flags is None else np.asarray(flags.any(axis=0))
        sigma_map = None if errors is None else errors[0]
        return Plane(image, mask, sigma_map, truth, prior, self._truth_has_sky)

    @property
    def notes(self) -> Notes:
        frame, notes = self.frame, []
        if self._luminance_only:
            notes.append("Only the luminance was restored, and then given the input's colours.")
        elif frame.colour:
            notes.append("The colour channels were restored side by side, to the same iteration.")
        elif frame.planes > 1:
            notes.append(
                f"The {frame.planes} planes were restored one by one: "
                "this is not 3-D deconvolution."
            )
        if self._white:
            notes.append("The sRGB gamma was undone for the restoration, and then applied again.")
            if frame.sigma_map is not None:
                notes.append(
                    "The noise map describes the gamma-encoded values, so it was not used."
                )
        elif frame.gamma_encoded:
            notes.append(
                "This looks like a gamma-encoded photograph, and was restored as it is stored. If "
                "the blur comes from the camera, restoring in linear light may give cleaner edges."
            )
        return tuple(map(Note, notes))

    def assemble(self, images: Sequence[Array]) -> Array:
        """The frame's pixels, with its first planes replaced by these restored ones."""
        pixels = self.frame.pixels
        if self._luminance_only:
            assert self._colouring is not None
            return self._encoded(self._colouring.paint(images[0], self._missing_sky))
        if len(pixels) == 1:
            return self._encoded(images[0])[np.newaxis]
        return np.stack(
            [
                *map(self._encoded, images),
                *repeated(pixels[len(images) :], self._recipe.settings.upsample),
            ]
        )

    def assemble_errors(self, images: Sequence[Array], sigmas: Sequence[Array]) -> Array:
        """Of all the planes. A gamma or a colouring scales them as it scales a small change."""
        if not (self._white or self._luminance_only):
            return sigmas[0][np.newaxis] if len(sigmas) == 1 else np.stack(sigmas)
        high, low = (
            self.assemble(
                [image + sign * sigma for image, sigma in zip(images, sigmas, strict=True)]
            )
            for sign in (1, -1)
        )
        return abs(high - low) / 2

    def assemble_residuals(self, residuals: Sequence[Array]) -> Array:
        """Shaped like the pixels, with NaN in the planes that are still to come."""
        shape = self.frame.pixels.shape
        if len(self) == 1:
            return np.broadcast_to(residuals[0], shape)
        stack = np.full(shape, np.nan, np.float32)
        stack[: len(residuals)] = residuals
        return stack

    def _for_solver(self, pixels: Array) -> Array:
        return luminance(self._linear(pixels)) if len(pixels) > 1 else self._linear(pixels[0])

    def _linear(self, pixels: Array) -> Array:
        return to_linear(pixels, self._white) if self._white else pixels

    def _encoded(self, pixels: Array) -> Array:
        return to_encoded(pixels, self._white) if self._white else pixels

    def _lined_up(self, other: Frame, frame: Frame, role: str) -> Array:
        """Another file's pixels, the same way up as the frame: one plane, or one for each."""
        plane = self._recipe.plane
        check_lines_up(role, other, frame, plane, other.colour)
        pixels = other.pixels[:, ::-1] if other.is_upside_down_to(frame) else other.pixels
        if other.planes == frame.planes:
            return pixels if plane is None else pixels[plane : plane + 1]
        return np.any(pixels != 0, axis=0, keepdims=True) if other.colour else pixels


def _with_markers(planes: Array, mask: Array | None) -> Array | None:
    from solvers.measure.defects.markers import marked_pixels

    masks = [None] * len(planes) if mask is None else mask
    found = list(map(marked_pixels, planes, masks))
    if all(each is None for each in found):
        return mask
    marked = np.array([np.zeros(planes.shape[1:], bool) if a is None else a for a in found])
    return marked if mask is None else marked | mask


class Sized(Protocol):
    @property
    def shape(self) -> Shape: ...
    @property
    def planes(self) -> int: ...


def check_lines_up(role: str, other: Sized, image: Sized, plane: int | None, colour: bool) -> None:
    """A mask or prior may serve all planes with one, and a mask may be painted in colour."""
    if other.shape != image.shape:
        sizes = (f"{columns} × {rows}" for rows, columns in (other.shape, image.shape))
        raise InputError("The {} is {} pixels, but the image is {}.".format(role, *sizes))
    one_will_do = other.planes == 1 and (role != "truth" or plane is not None)
    if not (other.planes == image.planes or one_will_do or (role == "mask" and colour)):
        raise InputError(
            f"The {role} and the image differ in their number of planes: "
            f"{other.planes} and {image.planes}."
        )


def read_input(path: Path | str, recipe: Recipe) -> Frame:
    """The image that the recipe chooses, in colour if it is a mosaic."""
    return demosaiced(read_frame(path, recipe.hdu), recipe.bayer)


def camera_of(frame: Frame) -> Camera:
    bayer = False if frame.colour else (bool(frame.bayer) or None)
    return Camera(frame.gain, frame.read_noise, frame.saturation, bayer)


def white_of(frame: Frame) -> float:
    """Floats have no stated white: it is 1, or the first usual range that holds the data."""
    if frame.white:
        return frame.white
    top = float(np.max(frame.pixels, initial=0, where=np.isfinite(frame.pixels)))
    return next((white for white in (1.0, 255.0, 65535.0) if top <= 2 * white), top)


def cut(frame: Frame, region: Region) -> Frame:
    layers = {
        name: values[..., *region]
        for name in (*LAYERS, "alpha")
        if (values := getattr(frame, name)) is not None
    }
    if layers["pixels"].size == 0:
        raise InputError("The region lies outside the image.")
    return replace(frame, **layers)
