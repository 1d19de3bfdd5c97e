"""The part of a frame that says most about its blur, made ready for the estimates."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, sample_region
from solvers.compute.lazy import lazy
from solvers.errors import InputError
from solvers.measure.sampling import SIGMA_PER_MAD, in_blocks

LEAST_SIDE = 32
CORE_SIDE = 384  # of the window that most work is done on
LARGEST_SIDE = 1024
_COARSE_SIDE = 768  # the most that is searched; larger frames are binned to it
_CONTRAST = 4.5  # standard deviations from black to white, in a usual photograph
_CLIPPED_WITHIN = 0.02  # of the range; JPEG ripples a plateau by about that
_FEWEST_CLIPPED, _MOST_CLIPPED = 5e-4, 0.75


@dataclass(frozen=True, eq=False)
class Window:
    """The image has a contrast of about 1, and harmless values where it is not `known`."""

    image: Array
    known: Array
    centre: tuple[int, int]  # of its most informative part

    @lazy
    def sigma(self) -> float:
        """Of the noise, from detail too fine for a blurred scene."""
        finest = np.diff(np.diff(self.image, 2, axis=0), 2, axis=1)
        return float(SIGMA_PER_MAD * np.median(abs(finest)) / 6)

    @property
    def has_only_steps(self) -> bool:
        """From dark to bright, with no value in the middle half, which any blur would leave."""
        low, high = self.image.min(), self.image.max()
        return low < high and not (abs(self.image - (low + high) / 2) < (high - low) / 4).any()

    def binned(self, factor: int) -> "Window":
        cell, (row, column) = (factor, factor), self.centre
        image, known = (
            in_blocks(each, cell).mean(axis=(2, 3)) for each in (self.image, self.known)
        )
        return Window(image, known > 0.5, (row // factor, column // factor))

    def cut(self, side: int) -> "Window":
        rows, columns = region = sample_region(self.image.shape, side, self.centre)
        centre = self.centre[0] - rows.start, self.centre[1] - columns.start
        image = self.image[region] - np.mean(self.image[region], dtype=np.float64)
        image = np.ascontiguousarray(image / (_CONTRAST * image.std() or 1), np.float32)
        return Window(image, self.known[region], centre)


def informative_window(channels: Array, mask: Array | None) -> tuple[Window, tuple[int, int]]:
    """Of the mean of [channel, row, column], with the place of its centre in the frame."""
    shape = channels.shape[1:]
    if min(shape) < LEAST_SIDE:
        raise InputError(
            f"Estimating the blur takes at least {LEAST_SIDE} × {LEAST_SIDE} pixels, "
            f"not {shape[1]} × {shape[0]}: give a PSF model or file."
        )
    centre = _most_detail(channels, mask)
    return window_at(channels, mask, centre), centre


def window_at(channels: Array, mask: Array | None, centre: tuple[int, int]) -> Window:
    rows, columns = region = sample_region(channels.shape[1:], LARGEST_SIDE, centre)
    part = channels[:, *region].astype(np.float64)
    known = np.asarray(np.isfinite(part).all(axis=0))
    known &= True if mask is None else ~mask[region]
    if np.count_nonzero(known) < LEAST_SIDE**2 / 2:
        raise InputError("Too few pixels are left to estimate the blur from: give a PSF.")
    image = np.where(known, part, 0).mean(axis=0)
    image /= abs(image).max() or 1
    image = _filled(image, known)
    known &= ~_lone_pixels(image)
    image = _filled(image, known)
    known &= ~ndimage.binary_dilation(_clipped(part, known), iterations=2)
    return Window(image, known, (centre[0] - rows.start, centre[1] - columns.start))


def _most_detail(channels: Array, mask: Array | None) -> tuple[int, int]:
    """Where edges run in all directions: one long edge shows only the blur across it."""
    shape = channels.shape[1:]
    if max(shape) <= CORE_SIDE:
        return shape[0] // 2, shape[1] // 2
    step = max(2, min(max(shape) // _COARSE_SIDE + 1, min(shape) // 8))
    binned = (in_blocks(each, (step, step)).mean((2, 3), np.float64) for each in channels)
    coarse = np.sum(list(binned), axis=0)
    coarse[~np.isfinite(coarse)] = np.nan
    if mask is not None:
        coarse[in_blocks(mask, (step, step)).any(axis=(2, 3))] = np.nan
    down, across = (np.nan_to_num(each) for each in np.gradient(coarse))
    size = np.hypot(down, across)
    # Each edge counts by its height and not by its square, or one lamp would win.
    terms = np.array([down**2, across**2, down * across]) / np.where(size > 0, size, 1)
    side = CORE_SIDE // step
    first, second, mixed = ndimage.uniform_filter(terms, (1, side, side), mode="constant")
    weaker = first + second - np.hypot(first - second, 2 * mixed)
    row, column = np.unravel_index(np.argmax(weaker), weaker.shape)
    return int(row * step), int(column * step)


def _clipped(channels: Array, known: Array) -> Array:
    clipped = np.zeros_like(known)
    for channel in channels:
        values = channel[known]
        top = values.max()
        if _FEWEST_CLIPPED < np.mean(values == top) < _MOST_CLIPPED:
            clipped |= channel >= top - _CLIPPED_WITHIN * np.ptp(values)
    return clipped


def _lone_pixels(image: Array) -> Array:
    """Hot pixels are the only sharp things in a blurred frame, and would pass for no blur."""
    ring = np.pad([[False]], 1, constant_values=True)
    highest = ndimage.maximum_filter(image, footprint=ring, mode="mirror")
    lowest = ndimage.minimum_filter(image, footprint=ring, mode="mirror")
    sigma = SIGMA_PER_MAD * np.median(abs(np.diff(image[::3]))) / 2**0.5
    return np.maximum(image - highest, lowest - image) > highest - lowest + 4 * sigma


def _filled(image: Array, known: Array) -> Array:
    if known.all():
        return image
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.where(known, image, ndimage.gaussian_filter(image[tuple(nearest)], 1.5))
