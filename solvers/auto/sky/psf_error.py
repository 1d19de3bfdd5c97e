"""How far a frame's bright stars differ from the PSF."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.sampling import SIGMA_PER_MAD
from solvers.measure.stamps import cut_stamps, distances, distances_from_peak, stamp_at_peak
from solvers.noise import Noise
from solvers.stars.peaks import brightest_peaks

# Without a star bright enough to tell: as for a model whose width is a few per cent off.
USUAL_PSF_ERROR = 0.1
_SMALL_PSF_ERROR, _NO_STAR = 0.035, 0.2
_LEAST, _MOST = 0.002, 0.2
_MOST_STARS = 24
# Blends and galaxies only ever add to the error, so the stars that fit well count for more.
_QUANTILE = 0.4


def error_profile(kernel: Array, fwhm: float) -> Array:
    """The error of each element at a PSF error of 1. It is a share that grows in the wings."""
    radius = distances_from_peak(kernel) / fwhm
    # An error also fills the gaps between rings, and the sides of a trail.
    filled = np.maximum(kernel, ndimage.gaussian_filter(kernel, min(fwhm / 6, 1), mode="nearest"))
    return filled * np.minimum(0.15 + 1.6 * radius**2, 3)


def with_sampling_error(of_cores: float, fwhm: float) -> float:
    """The factor on `error_profile`, for a PSF whose own error is known.

    The fit draws a star between pixels as light in four of them, which is a little too wide.
    """
    return min(math.hypot(1.3 * of_cores, 0.5 / fwhm**2), _MOST)


def measure_psf_error(
    image: Array, kernel_at: Callable[[int, int], Array], fwhm: float, noise: Noise
) -> float:
    """The factor on `error_profile`. `image` has NaN at unusable pixels."""
    radius = min(math.ceil(2.5 * fwhm) + 1, 40)
    if min(image.shape) == 1:  # a signal has no stars to tell by, so its PSF is trusted
        return _LEAST
    if min(image.shape) <= 4 * radius or min(kernel_at(0, 0).shape) == 1:
        return USUAL_PSF_ERROR
    found = [
        _error_of(cut_stamps(image, row, column, radius)[0], kernel_at(row, column), fwhm, noise)
        for row, column in zip(*brightest_peaks(image, fwhm, radius, _MOST_STARS), strict=True)
    ]
    # The usual error has the weight of a star that can just show it.
    errors, weights = np.transpose(sorted([(USUAL_PSF_ERROR, 0.2), *filter(None, found)]))
    share = (np.cumsum(weights) - weights / 2) / weights.sum()
    return float(np.clip(np.interp(_QUANTILE, share, errors), _LEAST, _MOST))


def _error_of(stamp: Array, kernel: Array, fwhm: float, noise: Noise) -> tuple[float, float] | None:
    """And its weight. The star is fitted as the solver sees it: light in four pixels."""
    radius = len(stamp) // 2
    distance, known = distances(radius), ~np.isnan(stamp)
    if not known[distance <= fwhm].all():
        return None
    core = stamp_at_peak(kernel, radius + 1)
    profile = error_profile(core, fwhm)[1:-1, 1:-1]
    sides = [(lines[radius + 1] - lines[radius - 1])[radius] for lines in (stamp, stamp.T)]
    steps = [(0, 1 if each > 0 else -1) for each in sides]
    atoms = [np.roll(core, (i, j), (0, 1))[1:-1, 1:-1] for i in steps[0] for j in steps[1]]
    design = np.array([*atoms, np.ones(stamp.shape), *np.indices(stamp.shape) - radius])[:, known].T
    values, distance, profile = stamp[known], distance[known], profile[known]
    variance = noise.variance(values)
    flux = np.ptp(values) / core.max()
    root = 1 / np.sqrt(variance + (USUAL_PSF_ERROR * flux * profile) ** 2)
    fitted = np.linalg.lstsq(design * root[:, None], values * root)[0]
    flux, residual = fitted[:4].sum(), values - design @ fitted
    # Structure in the background counts as noise.
    outer = residual[distance >= np.median(distance)]
    variance = np.maximum(variance, (SIGMA_PER_MAD * np.median(abs(outer))) ** 2)
    near = distance <= 1.5 * fwhm
    expected = (flux * profile[near]) ** 2
    share = USUAL_PSF_ERROR**2 * expected / variance[near]
    weights = (share / (1 + share)) ** 2
    if flux <= 0 or not weights.sum() > 0:
        return None
    squared = np.sum(weights * (residual[near] ** 2 - variance[near]) / (expected + 1e-300))
    error, weight = math.sqrt(max(squared / weights.sum(), 0)), float(weights.mean())
    model = design[:, :4] @ fitted[:4]
    inner, shoulder = distance <= fwhm / 2, (distance > fwhm / 2) & near
    wider = (
        residual[shoulder].sum() * model[inner].sum()
        > residual[inner].sum() * model[shoulder].sum()
    )
    if wider and error > _NO_STAR:
        # A galaxy or a pair. It shows only that the PSF is not too wide, and that is what rings.
        return _SMALL_PSF_ERROR, weight / 4
    return error, weight
