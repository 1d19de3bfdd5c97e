"""Stars as points between the scene's pixels: as the blur takes them, and as they are drawn.

An array of stars has a row for each. Besides its place in the scene and its flux, a star has three
second moments, in square pixels. They are small, and take up most of the PSF's error at that star.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from solvers.arrays import Array
from solvers.blur.interpolation import LANCZOS_REACH, interpolation_matrix
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.compute.jit import kernel
from solvers.measure.stamps import batches

FLUX, PLACE, MOMENTS = 0, slice(1, 3), slice(3, 6)  # the moments are a size and two elongations
EXTENT = 6  # the variance by which it is surely wider than the PSF
UNRESOLVED = 7  # the variance under which the data cannot tell it from a point
HOLE = 8  # the radius of a core that is saturated or flagged
HALO = 9  # the light by which its wings exceed the PSF's
TO_COMMON = slice(10, 12)  # from its place to the one that all colour channels have for it
_COLUMNS = 12
TAPS = LANCZOS_REACH + 1  # to each side; the moments need one more than a shift
_MOST_RINGING = 0.015  # of the peak


class Patches(NamedTuple):
    """Small images, and where the first pixel of each belongs."""

    values: Array
    corners: Array

    def add_to(self, image: Array) -> Array:
        if len(self.values):
            _add(image, self.values, self.corners)
        return image


@kernel
def _add(image: Array, values: Array, corners: Array) -> None:
    for k in range(len(values)):
        top, left = corners[k]
        for i in range(max(-top, 0), min(values.shape[1], image.shape[0] - top)):
            line, row = image[top + i], values[k, i]
            for j in range(max(-left, 0), min(values.shape[2], image.shape[1] - left)):
                line[np.uint64(left + j)] += row[np.uint64(j)]


def no_stars() -> Array:
    return np.empty((0, _COLUMNS))


def stars_at(rows: Array, columns: Array, fluxes: Array) -> Array:
    stars = np.zeros((len(fluxes), _COLUMNS))
    stars[:, FLUX], stars[:, PLACE] = fluxes, np.c_[rows, columns]
    return stars


def pixels_of(stars: Array) -> tuple[Array, Array]:
    rows, columns = np.rint(stars[:, PLACE]).astype(np.intp).T
    return rows, columns


def for_the_blur(stars: Array) -> Patches:
    """Lanczos weights, which the blur turns into the PSF at the star's own place."""
    gaps, corners = _gaps(stars, TAPS)
    taps, slopes, bends = lanczos(gaps)
    flux, size, plus, cross = (
        np.c_[stars[:, FLUX], stars[:, MOMENTS]].T[..., None].astype(np.float32)
    )
    down = np.stack([taps[:, 0] + (size + plus) * bends[:, 0], taps[:, 0], slopes[:, 0]], axis=2)
    across = np.stack([taps[:, 1], (size - plus) * bends[:, 1], cross * slopes[:, 1]], axis=1)
    return Patches(flux[..., None] * down @ across, corners)


def lanczos(gaps: Array) -> tuple[Array, Array, Array]:
    """Along the last axis: a point's weights, their slope, and what a variance of 1 adds."""
    taps = np.sinc(gaps) * np.sinc(gaps / LANCZOS_REACH) * (abs(gaps) < LANCZOS_REACH)
    taps /= taps.sum(axis=-1, keepdims=True)
    before, after = np.roll(taps, 1, axis=-1), np.roll(taps, -1, axis=-1)
    return taps, (before - after) / 2, (before + after) / 2 - taps


def can_be_placed(kernel: Array) -> bool:
    """Between the pixels. A PSF with hard edges, or about one pixel wide, would ring there."""
    if min(kernel.shape) < 3:
        return False
    down, across = (interpolation_matrix(np.arange(-2, n + 2) + 0.5, n) for n in kernel.shape)
    moved = down @ kernel @ across.T
    return bool(-moved.min() < _MOST_RINGING * moved.max())


def in_four_pixels(stars: Array) -> Patches:
    gaps, corners = _gaps(stars, 1)
    return _outer(stars, 1 - abs(gaps), corners)


def draw(stars: Array, target: float, scene: Array) -> Array:
    """Add round Gaussians of the target's width, or as sharp as the data allow."""
    wanted = max(target / FWHM_PER_SIGMA, 1e-3) ** 2 + stars[:, EXTENT]
    sigmas = np.sqrt(np.maximum(wanted, stars[:, UNRESOLVED]))
    reach = math.ceil(5 * sigmas.max(initial=0)) + 1
    for part in batches(len(stars), reach):
        (gaps, corners), sigma = _gaps(stars[part], reach), sigmas[part, None, None]
        taps = ndtr((0.5 - abs(gaps)) / sigma) - ndtr((-0.5 - abs(gaps)) / sigma)
        # The pixels of a very narrow one miss its centre, so some of it moves on by a pixel.
        missed = np.sum(taps * gaps, axis=2, keepdims=True)
        moved = np.where(missed > 0, np.roll(taps, -1, axis=2), np.roll(taps, 1, axis=2))
        taps += abs(missed) * (moved - taps)
        _outer(stars[part], taps, corners).add_to(scene)
    return scene


def _gaps(stars: Array, reach: int) -> tuple[Array, Array]:
    """[star, axis, pixel], from each star to the pixels on both sides; and the first of those."""
    corners = np.floor(stars[:, PLACE]).astype(np.intp) + 1 - reach
    gaps = (corners - stars[:, PLACE])[..., None] + np.arange(2 * reach)
    return gaps.astype(np.float32), corners


def _outer(stars: Array, taps: Array, corners: Array) -> Patches:
    down = stars[:, FLUX, None] * taps[:, 0]
    return Patches((down[:, :, None] * taps[:, 1, None]).astype(np.float32), corners)
