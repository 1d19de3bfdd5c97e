"""Align stamps of stars to a fraction of a pixel, and average them without their neighbours."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.sampling import median_of_rows
from solvers.measure.stamps import (
    LANCZOS_REACH,
    distances,
    interpolation_matrix,
    level_and_scatter,
    surroundings,
)
from solvers.psf.stars.moffat_fit import MoffatFit, fit_moffat

_ROUNDS = 4
QUORUM = 5  # stars that it takes to outvote each other's neighbours
_FAINTEST_NEIGHBOUR = 0.005  # of the peak; anything fainter may be the star's own spike
_SKY_RING = 0.8  # of a stamp's radius
_UNDERSAMPLED = 3.0  # the FWHM below which interpolation alone would broaden a star
_CORE_RADIUS = 4
_NOISE_MARGIN = 1.3  # clipping understates the variance of noise that has long tails
# No star is trusted to better than this share of its light, or the brightest would decide alone.
_STAR_TO_STAR = 0.05


@dataclass(frozen=True)
class Stack:
    image: Array  # centred, with its sky at zero and its peak near 1; still noisy
    kept: Array  # False for each star that did not match the others
    misfit: float  # of a typical star's core, beyond its noise, as a share of its light


def outskirts(radius: int) -> Array:
    return (distances(radius) >= _SKY_RING * radius) & (distances(radius) <= radius + 0.5)


def stack_stars(stamps: Array, offsets: Array, width: float) -> Stack:
    """`offsets` are the stars' centroids, from the middles of their stamps."""
    radius = stamps.shape[-1] // 2
    sky, scatter = surroundings(stamps, _SKY_RING * radius)
    light = stamps - np.nan_to_num(sky)[:, None, None]
    heart = distances(radius) <= max(0.6 * width, 1)
    heights = np.nan_to_num(light[:, heart]).mean(axis=1)
    heights = np.fmax(heights, scatter / math.sqrt(heart.sum()))
    heights[heights <= 0] = 1
    light /= heights[:, None, None]
    noise = np.fmax(scatter / heights, 1e-6)
    # The neighbours of a star with many peers are outvoted; those of the others must be hidden.
    peer = np.sort(noise)[QUORUM - 1] / 2 if len(noise) >= QUORUM else math.inf
    for index in np.flatnonzero(noise < peer):
        _hide_neighbours(light[index], width)
    core = distances(radius) <= 1.5 * width + 1
    kept, model = np.ones(len(light), bool), None
    for _ in range(_ROUNDS):
        aligned = _align(light, offsets, model)
        image = _average(aligned[kept], noise[kept])
        scales, shifts, squares = _compare(aligned, image, core)
        light, noise = light / scales[:, None, None], noise / scales
        # Only shifts against the others count; the PSF as a whole stays on its centroid.
        offsets = offsets + np.clip(shifts - np.median(shifts[kept], axis=0), -width / 2, width / 2)
        power = np.mean(image[core] ** 2) or 1.0
        chance = noise**2 * (_NOISE_MARGIN + 3 * math.sqrt(2 / core.sum()))
        misfits = np.sqrt(np.maximum(squares - chance, 0) / power)
        # Noise hides a faint star's misfit, so the clearest stars say what is typical.
        clearest = np.argsort(noise)[: max(QUORUM, len(noise) // 3)]
        clear = noise[clearest] <= 5 * noise[clearest[min(1, len(noise) - 1)]]
        typical = float(np.median(misfits[clearest[clear]]))
        kept = misfits <= max(2 * typical, _STAR_TO_STAR)
        if width < _UNDERSAMPLED and image.max() > 0:
            model = fit_moffat(image)
    image = _average(_align(light, offsets, model)[kept], noise[kept])
    return Stack(image / (image.max() or 1), kept, typical)


def _hide_neighbours(star: Array, width: float) -> None:
    """Blank whatever stands far above the other pixels at its distance from the centre."""
    ring = np.rint(distances(len(star) // 2))
    strangers = np.zeros(star.shape, bool)
    for each in np.unique(ring[ring > 1.5 * width]):
        level, scatter = level_and_scatter(star[ring == each])
        strangers |= (ring == each) & (star > level + max(5 * scatter, _FAINTEST_NEIGHBOUR))
    # A neighbour has a summit of its own; the star's own tail or coma has none.
    smooth = ndimage.gaussian_filter(np.nan_to_num(star), width / 4)
    summits = strangers & (smooth == ndimage.maximum_filter(smooth, 2 * math.ceil(width / 2) + 1))
    # Diffraction puts the knots of its rings and spikes in opposite pairs.
    summits &= ndimage.maximum_filter(smooth, 3)[::-1, ::-1] < smooth / 2
    strangers = ndimage.binary_propagation(summits, np.ones((3, 3)), strangers)
    strangers = ndimage.binary_dilation(strangers, iterations=math.ceil(width / 2))
    star[strangers & (ring > 1.2 * width)] = np.nan


def _align(light: Array, offsets: Array, model: MoffatFit | None) -> Array:
    unknown = np.isnan(light)
    aligned = _shift(_filled(light), offsets)
    aligned[_shift(1.0 * unknown, offsets) > 0.25] = np.nan
    if model is not None:
        # Put back what interpolation does to a model star at the same place within its pixel.
        size = 2 * (_CORE_RADIUS + LANCZOS_REACH + 1) + 1
        placed = np.array([model.render(size, *offset) for offset in offsets])
        error = model.render(size) - _shift(placed, offsets)
        _middle(aligned, _CORE_RADIUS)[:] += _middle(error, _CORE_RADIUS)
    return aligned


def _middle(stamps: Array, radius: int) -> Array:
    near = slice(stamps.shape[-1] // 2 - radius, stamps.shape[-1] // 2 + radius + 1)
    return stamps[:, near, near]


def _filled(light: Array) -> Array:
    """Unknown pixels take the value opposite, so that interpolation does not ring around them."""
    return np.nan_to_num(np.where(np.isnan(light), light[:, ::-1, ::-1], light))


def _shift(stamps: Array, offsets: Array) -> Array:
    size = stamps.shape[-1]
    down, across = interpolation_matrix(offsets.T[:, :, None] + np.arange(size), size)
    return down @ stamps @ across.swapaxes(1, 2)


def _average(aligned: Array, noise: Array) -> Array:
    """A weighted mean, clipped about the median so that each star's neighbours drop out."""
    leaders = np.argsort(noise)[: max(QUORUM, len(noise) // 3)]
    image = np.nan_to_num(median_of_rows(np.moveaxis(aligned[leaders], 0, -1)))
    median_variance = 1.5 * np.median(noise[leaders]) ** 2 / len(leaders)
    for _ in range(2):
        variance = noise[:, None, None] ** 2 + (_STAR_TO_STAR * image) ** 2
        agree = (aligned - image) ** 2 <= 9 * (variance + median_variance) + (0.3 * image) ** 2
        weight = np.sum(1 / variance, axis=0, where=agree)
        total = np.sum(aligned / variance, axis=0, where=agree)
        image = np.divide(total, weight, out=image, where=weight > 0)
    image[np.isnan(aligned).all(axis=0)] = np.nan
    radius = len(image) // 2
    image -= np.nan_to_num(surroundings(image[None], _SKY_RING * radius)[0])
    return _mended(image)


def _mended(image: Array) -> Array:
    """Pixels that no star shows take the median at their distance from the centre."""
    ring, unknown = np.rint(distances(len(image) // 2)), np.isnan(image)
    for each in np.unique(ring[unknown]):
        image[unknown & (ring == each)] = median_of_rows(image[ring == each])
    return np.nan_to_num(image)


def _compare(aligned: Array, image: Array, core: Array) -> tuple[Array, Array, Array]:
    """Each star's scale and small shift against the image, and the mean square left over."""
    down, across = np.gradient(image)
    basis = np.column_stack([image[core], -down[core], -across[core], np.ones(core.sum())])
    data = np.where(np.isnan(aligned), image, aligned)[:, core].T
    fit = np.linalg.lstsq(basis, data)[0]
    scales = np.maximum(fit[0], 0.1)
    squares = np.mean((data - basis @ fit) ** 2, axis=0) / scales**2
    # Central differences understate a narrow star's slope, and so overstate its shift.
    return scales, 0.7 * (fit[1:3] / scales).T, squares
