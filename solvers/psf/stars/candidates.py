"""Decide which of a frame's peaks are stars fit to make a PSF from."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.measure.peaks import Peaks, are_lone_pixels
from solvers.measure.sampling import SIGMA_PER_MAD, median_of_rows
from solvers.measure.stamps import (
    batches,
    cut_stamps,
    distances,
    surroundings,
    windowed_moments,
)

HOT, SATURATED, EDGE, MASKED = "hot pixel", "saturated", "at the edge", "masked"
BLENDED, CLUTTERED, EXTENDED, SHARP = "blended", "in clutter", "extended", "too sharp"

_LINEAR_RANGE = 0.9  # of the way from the sky to saturation
_LEAST_CONTRAST = 12  # of a peak over the structure around it
_FAINTEST = 0.003  # of the brightest candidate
_LEAST_USEFUL = 0.02  # of the best star's contrast
_LIKENESS = 0.1  # the spread of sizes among true stars, noise apart


@dataclass(frozen=True)
class Candidates:
    row: Array  # centroids
    col: Array
    size: Array  # σ of the Gaussian that each resembles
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
    size, contrast = np.zeros((2, len(peaks)))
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
        light = stamps - sky[:, None, None]
        offsets[batch], size[batch] = windowed_moments(light, window_for(width))

    row, col = peaks.row + offsets[:, 0], peaks.col + offsets[:, 1]
    places = np.array([peaks.row, peaks.col]).T
    from_edge = np.minimum(places, np.subtract(image.shape, 1) - places).min(axis=1)
    flaws = {
        HOT: are_lone_pixels(image, peaks.row, peaks.col),
        SATURATED: saturated,
        EDGE: from_edge < 1.5 * width + 1,
        MASKED: masked,
        BLENDED: _have_neighbours(peaks, neighbours, width) | (np.hypot(*offsets.T) > width),
        CLUTTERED: cluttered,
    }
    flaw = np.select(list(flaws.values()), list(flaws), "").astype(object)
    return Candidates(row, col, size, peaks.height, peaks.snr, contrast, flaw)


def window_for(width: float) -> float:
    """σ of the window in which stars of this width are centred and sized."""
    return max(1.2 * width / FWHM_PER_SIGMA, 1.0)


def keep_stellar(candidates: Candidates, chosen: Array) -> Array:
    """Those of `chosen` that belong to the narrowest group of like size; the rest get a flaw.

    Stars all have one size. Galaxies and blends are larger, cosmic rays smaller, and both vary.
    """
    chosen = chosen[candidates.flaw[chosen] == ""]
    if not chosen.size:
        return chosen
    # Beside a dazzling star, the faint peaks are as likely knots in its spikes.
    chosen = chosen[candidates.height[chosen] > _FAINTEST * candidates.height[chosen].max()]
    size, snr = np.log(candidates.size[chosen]), candidates.snr[chosen]
    tolerance = np.hypot(_LIKENESS, 2 / snr)
    # A faint source fits any group, and so has little say.
    say = (_LIKENESS / tolerance) ** 4
    support = (say * (abs(size - size[:, None]) <= tolerance)).sum(axis=1)
    typical = size[support >= 0.4 * support.max()].min()
    for _ in range(5):
        alike = abs(size - typical) <= 1.5 * tolerance
        typical = np.average(size[alike], weights=say[alike])
    candidates.flaw[chosen[~alike]] = np.where(size[~alike] > typical, EXTENDED, SHARP).tolist()
    contrast = candidates.contrast[chosen] * alike
    return chosen[alike & (contrast >= _LEAST_USEFUL * contrast.max())]


def _grain(stamps: Array) -> Array:
    """Pixel noise. Resampling hides it between neighbours; a colour mosaic adds to it there."""
    steps = (np.diff(stamps[:, ::2, ::lag], 2, axis=2).reshape(len(stamps), -1) for lag in (1, 2))
    return SIGMA_PER_MAD * np.fmax(*(median_of_rows(abs(each)) for each in steps)) / math.sqrt(6)


def _have_neighbours(peaks: Peaks, neighbours: Peaks, width: float) -> Array:
    tree = KDTree(np.column_stack([neighbours.row, neighbours.col]))
    gap, index = tree.query(np.column_stack([peaks.row, peaks.col]), k=6)
    ratio = np.append(neighbours.height, 0)[index] / peaks.height[:, None]
    close = ((gap < 2 * width) & (ratio > 0.2)) | ((gap < 3 * width) & (ratio > 2))
    return (close & (gap > width)).any(axis=1)
