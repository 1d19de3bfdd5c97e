"""Figures and curves that describe a PSF or a star."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.interpolation import interpolation_matrix
from solvers.blur.psf import FWHM_PER_SIGMA, default_center

# Integrating over a pixel adds 1/12 to a profile's variance, and so this to its squared width.
_PIXEL_WIDTH_SQUARED = FWHM_PER_SIGMA**2 / 12
_ELONGATED, _FAINT = 1.3, 0.05  # the ratio of the axes, in the light above this share of the peak
_STEPS = 32  # to a pixel


@dataclass(frozen=True)
class Core:
    """The ellipse of the part above half the peak, less the broadening by the pixels themselves."""

    fwhm: float  # the diameter of a circle with the same area
    major: float
    minor: float
    angle: float  # of the long axis, in degrees from +x towards +y, from −90 to 90


@dataclass(frozen=True, eq=False)
class Section:
    """A PSF in one direction, summed over the other."""

    fwhm: float
    mtf: tuple[Array, Array]  # as `mtf` gives it


def fwhm(kernel: Array) -> float:
    """The full width at half maximum in pixels, as the models' `fwhm` parameter means it."""
    return core_shape(kernel).fwhm


def has_flat_top(kernel: Array) -> bool:
    """Seeing falls off gently from its peak; a defocus or a trail does not."""
    summit = np.count_nonzero(kernel > 0.85 * kernel.max()) - 4
    return bool(summit > 0.45 * np.count_nonzero(kernel > 0.5 * kernel.max()))


def core_shape(kernel: Array, peak: tuple[int, int] | None = None, samples: int = 160) -> Core:
    """Measure the core about `peak`, by default the brightest pixel. The sky must be zero.

    The core is interpolated to about `samples` points across.
    """
    kernel = np.atleast_2d(np.asarray(kernel, dtype=np.float64))
    seed = np.array(np.unravel_index(np.argmax(kernel), kernel.shape) if peak is None else peak)
    if not kernel[tuple(seed)] > 0:
        return Core(math.nan, math.nan, math.nan, math.nan)
    rough = np.argwhere(_above_half(kernel, seed, kernel[tuple(seed)]))
    low, high = rough.min(axis=0) - 1.5, rough.max(axis=0) + 1.5
    step = min((high - low).max() / samples, 1.0)
    axes = [np.arange(start, stop, step) for start, stop in zip(low, high, strict=True)]
    down, across = map(interpolation_matrix, axes, kernel.shape)
    fine = down @ kernel @ across.T
    # The true peak lies within a pixel of the seed; anything brighter further off is a neighbour.
    near = np.where(np.outer(abs(axes[0] - seed[0]) <= 1, abs(axes[1] - seed[1]) <= 1), fine, 0)
    summit = np.array(np.unravel_index(np.argmax(near), near.shape))
    inside = np.argwhere(_above_half(fine, summit, near.max())) * step
    diameter = 2 * step * math.sqrt(len(inside) / math.pi)
    if 1 in kernel.shape:
        length = _without_pixel(np.ptp(inside, axis=0).max() + step)
        return Core(length, length, length, 0.0)
    variances, directions = np.linalg.eigh(np.cov(inside.T, bias=True))
    minor, major = (_without_pixel(4 * math.sqrt(max(each, 0))) for each in variances)
    angle = (math.degrees(math.atan2(*directions[:, 1])) + 90) % 180 - 90
    return Core(_without_pixel(diameter), major, minor, angle)


def radial_profile(kernel: Array, center: tuple[float, float] | None = None) -> tuple[Array, Array]:
    """The mean radius and the mean value of rings one pixel wide. NaN pixels are left out."""
    kernel = np.atleast_2d(kernel)
    row, col = default_center(kernel) if center is None else center
    rows, cols = np.ogrid[: kernel.shape[0], : kernel.shape[1]]
    known = np.isfinite(kernel)
    return _ring_means(np.hypot(rows - row, cols - col)[known], kernel[known])


def mtf(kernel: Array) -> tuple[Array, Array]:
    """Frequencies up to 0.5 cycles per pixel, and the contrast kept at each, over all angles."""
    kernel = np.atleast_2d(kernel)
    side = max(256, *kernel.shape)
    side += side % 2
    rows, cols = (side if length > 1 else 1 for length in kernel.shape)
    transfer = abs(np.fft.fft2(kernel, (rows, cols)))
    distance = side * np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.fftfreq(cols))
    sampled = distance <= side / 2
    radius, contrast = _ring_means(distance[sampled], transfer[sampled])
    return radius / side, contrast / transfer[0, 0]


def along_and_across(kernel: Array) -> tuple[Section, Section] | None:
    """None for a round PSF, or a single row."""
    lit = np.argwhere(kernel > _FAINT * kernel.max())
    if 1 in kernel.shape or len(lit) < 2:
        return None
    spread = np.cov(lit.T, aweights=kernel[tuple(lit.T)], bias=True) + np.eye(2) / 12
    variances, directions = np.linalg.eigh(spread)
    if variances[1] < _ELONGATED**2 * variances[0]:
        return None
    return _section(kernel, directions[:, 1]), _section(kernel, directions[:, 0])


def _section(kernel: Array, direction: Array) -> Section:
    places = direction @ np.indices(kernel.shape).reshape(2, -1)
    steps = np.rint((places - places.min()) * _STEPS).astype(np.intp)
    spread = np.pad(np.bincount(steps, kernel.ravel()), 2 * _STEPS)
    side = _STEPS * max(256, 2 * max(kernel.shape))
    contrast = abs(np.fft.rfft(spread, side))[: side // (2 * _STEPS) + 1]
    smoothed = ndimage.gaussian_filter1d(spread, _STEPS / 2)  # so that the pixels join up
    width = float(np.ptp(np.flatnonzero(smoothed >= smoothed.max() / 2))) / _STEPS
    width = _without_pixel(math.sqrt(max(width**2 - (FWHM_PER_SIGMA / 2) ** 2, 0)))
    return Section(width, (np.arange(len(contrast)) * _STEPS / side, contrast / contrast[0]))


def _ring_means(distance: Array, values: Array) -> tuple[Array, Array]:
    ring = np.rint(distance).astype(np.intp)
    counts = np.bincount(ring)
    filled = counts > 0
    radius, mean = (np.bincount(ring, each)[filled] / counts[filled] for each in (distance, values))
    return radius, mean


def _above_half(values: Array, seed: Array, top: float) -> Array:
    labels, _ = ndimage.label(values >= top / 2, np.ones((3, 3)))
    # The hole of a ring counts as inside: only what can reach the border is outside.
    gaps, _ = ndimage.label(np.pad(labels != labels[tuple(seed)], 1, constant_values=True))
    return gaps[1:-1, 1:-1] != gaps[0, 0]


def _without_pixel(width: float) -> float:
    return math.sqrt(max(width**2 - _PIXEL_WIDTH_SQUARED, 0))
