"""Decide which of a frame's peaks are stars fit to make a PSF from."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.measure.sampling import SIGMA_PER_MAD, median_of_rows
from solvers.measure.stamps import (
    batches,
    cut_stamps,
    distances,
    surroundings,
    windowed_moments,
)
from solvers.psf.stars.core_fit import fit_cores
from solvers.stars.peaks import Peaks, are_lone_pixels

HOT, SATURATED, EDGE, MASKED = "hot pixel", "saturated", "at the edge", "masked"
BLENDED, CLUTTERED, EXTENDED, SHARP = "blended", "in clutter", "extended", "too sharp"

_LINEAR_RANGE = 0.9  # of the way from the sky to saturation
_LEAST_CONTRAST = 8  # of a peak over the structure around it
_FAINTEST = 0.003  # of the brightest candidate
_LEAST_USEFUL = 0.02  # of the best star's contrast
_LIKENESS = 0.025  # the spread of sizes and shapes among true stars, noise apart
_SAMPLING = 0.3  # over the cube of the width: a narrow star's depends on its place in a pixel
_SHAPE_WEIGHT = 0.7
_WIDER_WEIGHT = 1.3  # knots begin just above the stars' size, and must not draw the group to them
_CHANCE_SUPPORT = 0.002  # as from two sources whose widths are known to a ninth
_ENOUGH_FOR_A_PLANE = 7
_CLEAR_FIT = 0.06  # the error of a width that the clutter has not spoiled


@dataclass(frozen=True)
class Candidates:
    row: Array  # centroids
    col: Array
    size: Array  # the FWHM
    stretch: Array  # complex: its ellipticity, at twice the angle of its long axis
    error: Array  # of either, relative
    height: Array
    snr: Array
    contrast: Array  # the peak, over the scatter of its surroundings
    flaw: Array  # why each is rejected, or "" if it is not


def examine(
    image: Array,
    mask: Array | None,
    peaks: Peaks,
    neighbours: Peaks,
    width: float,
    saturation: float | None,
) -> Candidates:
    """Measure each peak, and note any flaw that can be seen without comparing it to the others."""
    radius = math.ceil(3 * width) + 3
    core = distances(radius) <= max(width, 1.5)
    offsets = np.zeros((len(peaks), 2))
    size, contrast, error = np.zeros((3, len(peaks)))
    stretch = np.zeros(len(peaks), complex)
    saturated, masked, cluttered = np.zeros((3, len(peaks)), bool)
    for batch in batches(len(peaks), radius):
        rows, cols = peaks.row[batch], peaks.col[batch]
        stamps = cut_stamps(image, rows, cols, radius, mask)
        sky, scatter = surroundings(stamps, 0.7 * radius)
        # Read without the mask, which may be hiding just those pixels that are saturated.
        top = np.fmax.reduce(cut_stamps(image, rows, cols, radius)[:, core], axis=1) - sky
        if saturation is not None:
            saturated[batch] = top >= _LINEAR_RANGE * (saturation - sky)
        masked[batch] = (np.isnan(stamps[:, core]).mean(axis=1) > 0.05) | np.isnan(sky)
        contrast[batch] = top / np.fmax(scatter, 1e-6 * abs(top) + 1e-300)
        cluttered[batch] = (contrast[batch] < _LEAST_CONTRAST) & (scatter > 1.5 * _grain(stamps))
        offsets[batch], _ = windowed_moments(stamps - sky[:, None, None], window_for(width))
        size[batch], stretch[batch], error[batch], fitted = fit_cores(stamps, offsets[batch], width)
        # A sloping background drags a centroid away from the core.
        dragged = (np.hypot(*(fitted - offsets[batch]).T) > width / 6) & (
            error[batch] < 2 * _CLEAR_FIT
        )
        offsets[batch][dragged] = fitted[dragged]

    row, col = peaks.row + offsets[:, 0], peaks.col + offsets[:, 1]
    places = np.array([peaks.row, peaks.col]).T
    from_edge = np.minimum(places, np.subtract(image.shape, 1) - places).min(axis=1)
    flaws = {
        HOT: are_lone_pixels(image, peaks.row, peaks.col),
        SATURATED: saturated,
        EDGE: from_edge < 1.5 * width + 1,
        MASKED: masked,
        BLENDED: _have_neighbours(peaks, neighbours, width) | (np.hypot(*offsets.T) > width),
        CLUTTERED: cluttered & (error > _CLEAR_FIT),
    }
    flaw = np.select(list(flaws.values()), list(flaws), "").astype(object)
    return Candidates(row, col, size, stretch, error, peaks.height, peaks.snr, contrast, flaw)


def window_for(width: float) -> float:
    """σ of the window in which stars of this width are centred and sized."""
    return max(1.2 * width / FWHM_PER_SIGMA, 1.0)


def keep_stellar(candidates: Candidates, chosen: Array) -> Array:
    """Those of `chosen` that belong to the narrowest group of like size; the rest get a flaw.

    Stars all have one size and shape. Galaxies and knots are larger, cosmic rays smaller, and
    both vary.
    """
    chosen = chosen[candidates.flaw[chosen] == ""]
    if not chosen.size:
        return chosen
    # Beside a dazzling star, the faint peaks are as likely knots in its spikes.
    chosen = chosen[candidates.height[chosen] > _FAINTEST * candidates.height[chosen].max()]
    size, stretch = np.log(candidates.size[chosen]), candidates.stretch[chosen]
    likeness = np.hypot(_LIKENESS, _SAMPLING / max(np.quantile(np.exp(size), 0.2), 1.2) ** 3)
    tolerance = np.hypot(likeness, candidates.error[chosen])
    # A faint source fits any group, and so has little say.
    say = (likeness / tolerance) ** 2
    gaps = np.hypot(size - size[:, None], _SHAPE_WEIGHT * abs(stretch - stretch[:, None]))
    peers = gaps <= 1.3 * np.hypot(tolerance, tolerance[:, None])
    support = say * (np.sum(say * peers, axis=1) - say)
    grouped = np.flatnonzero(support + _CHANCE_SUPPORT >= min(0.15 * support.max(), 1))
    first = grouped[np.argmin((size + tolerance)[grouped])]
    typical, shape, alike = size[first], stretch[first], np.arange(len(size)) == first
    for _ in range(5):
        wider = (size - typical) * np.where(size > typical, _WIDER_WEIGHT, 1)
        doubt = np.sum(candidates.error[chosen][alike].clip(1e-3) ** -2) ** -0.5
        near = np.hypot(wider, _SHAPE_WEIGHT * abs(stretch - shape)) <= 1.8 * np.hypot(
            tolerance, 1.5 * doubt
        )
        alike = near if near.any() else alike
        typical, shape = (np.average(a[alike], weights=say[alike] ** 2) for a in (size, stretch))
    # The seeing changes over the frame, so with enough stars their size may follow a plane.
    places = np.column_stack([candidates.row[chosen], candidates.col[chosen]])
    design = np.column_stack([np.ones(len(size)), (places - places.mean(0)) / (np.ptp(places) + 1)])
    for _ in range(3 * (say[alike].sum() >= _ENOUGH_FOR_A_PLANE)):
        weighted = design.T * say * alike
        typical = design @ np.linalg.solve(
            weighted @ design + np.diag([0, 0.05, 0.05]), weighted @ size
        )
        alike = np.hypot(size - typical, _SHAPE_WEIGHT * abs(stretch - shape)) <= 1.8 * tolerance
        if not alike.any():
            return chosen[alike]
    sharp = size < typical - 2 * tolerance
    kinds = np.select([sharp, size > typical + tolerance], [SHARP, EXTENDED], BLENDED)
    candidates.flaw[chosen[~alike]] = kinds[~alike].tolist()
    contrast = candidates.contrast[chosen] * alike
    return chosen[alike & (contrast >= _LEAST_USEFUL * contrast.max())]


def _grain(stamps: Array) -> Array:
    """Pixel noise. Resampling hides it between neighbours; a colour mosaic adds to it there."""
    steps = (np.diff(stamps[:, ::2, ::lag], 2, axis=2).reshape(len(stamps), -1) for lag in (1, 2))
    return SIGMA_PER_MAD * np.fmax(*(median_of_rows(abs(each)) for each in steps)) / math.sqrt(6)


def _have_neighbours(peaks: Peaks, neighbours: Peaks, width: float) -> Array:
    blended = np.zeros(len(peaks), bool)
    places = np.column_stack([peaks.row, peaks.col])
    for at, near in enumerate(neighbours.near(places, 3 * width)):
        gap = np.hypot(neighbours.row[near] - peaks.row[at], neighbours.col[near] - peaks.col[at])
        least = np.where(gap < 2 * width, 0.2, 2) * peaks.height[at]
        blended[at] = np.any((gap > width) & (neighbours.height[near] > least))
    return blended
