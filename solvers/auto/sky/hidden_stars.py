"""Stars whose cores are saturated or flagged. Their wings tell their flux, but only slowly."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.auto.sky import points
from solvers.auto.sky.model import SkyModel
from solvers.blur.bases import mean_kernel
from solvers.measure.stamps import cut_stamps, distances
from solvers.problem.problem import Problem

_BRIGHT_RIM = 20.0  # σ
_WING_ERROR = 0.15
_WORST_MISFIT = 0.4  # of the light in the wings
_MOST_STEPS, _SETTLED = 4, 0.2  # for a star's place; the second is in pixels


def hidden_stars(skies: Sequence[SkyModel]) -> list[Array]:
    """An array of stars for each colour channel. What is a star in one of them is so in all."""
    found = [_bright_holes(sky.problem, sky.light()) for sky in skies]
    sure = KDTree(np.concatenate([each[is_star, points.PLACE] for each, is_star in found]))
    return [each[sure.query(each[:, points.PLACE])[0] <= each[:, points.HOLE]] for each, _ in found]


def _bright_holes(problem: Problem, light: Array) -> tuple[Array, Array]:
    """As stars, and whether their wings are those of one star. `light` is positive."""
    if not isinstance(problem.weights, np.ndarray) or min(light.shape) == 1:
        return points.no_stars(), np.zeros(0, bool)
    unseen, sigma = problem.weights == 0, problem.sky_sigma
    bright = (light > problem.calibration.pedestal + _BRIGHT_RIM * sigma) & ~unseen
    beside = np.zeros_like(unseen)
    beside[1:-1] = bright[:-2] | bright[2:]
    if not (beside & unseen).any():
        return points.no_stars(), np.zeros(0, bool)
    labels, kernel = ndimage.label(unseen)[0], mean_kernel(problem.blur)
    boxes, found = ndimage.find_objects(labels), []
    for label in np.unique(labels[beside & unseen]):
        box = boxes[label - 1]
        depth = ndimage.distance_transform_edt(np.pad(labels[box] == label, 1))
        if depth.max() < 1.4 and np.count_nonzero(depth) < 3:
            continue
        middle = np.argwhere(depth > depth.max() - 0.9).mean(axis=0) - 1
        middle += [part.start for part in box]
        place, leeway = middle, depth.max() / 2
        radius = math.ceil(depth.max() + 1.5 * problem.psf_fwhm)
        # Under a lopsided PSF, or with spilled charge, a star is not in the middle of its hole.
        for turn in range(_MOST_STEPS):
            corner = np.floor(place).astype(int)
            stamp = cut_stamps(light, corner[0], corner[1], radius, unseen)[0]
            star = _star_at(place % 1, kernel, problem.blur.center, radius)
            flux, step, misfit = _fitted(stamp, star, sigma)
            if flux <= 0 or abs(step).max() < _SETTLED or turn == _MOST_STEPS - 1:
                break
            place = np.clip(place + step.clip(-1, 1), middle - leeway, middle + leeway)
        if flux > 0 and corner.min() > 0 and (corner + 2 < light.shape).all():
            found.append((*place, flux, depth.max(), misfit))
    rows, columns, fluxes, holes, misfits = np.reshape(found, (-1, 5)).T
    stars = points.stars_at(rows, columns, fluxes)
    stars[:, points.PLACE] = problem.blur.grid.places(stars[:, points.PLACE])
    stars[:, points.HOLE] = holes * problem.blur.grid.factor
    return stars, misfits < _WORST_MISFIT


def _star_at(offset: Array, kernel: Array, center: tuple[int, int], radius: int) -> Array:
    """A stamp of the PSF, moved by less than a pixel."""
    shares = np.outer([1 - offset[0], offset[0]], [1 - offset[1], offset[1]])
    rows, columns = np.subtract(center, list(np.ndindex(2, 2))).T
    shifted = np.nan_to_num(cut_stamps(kernel, rows, columns, radius))
    return np.asarray(np.sum(shares.reshape(4, 1, 1) * shifted, axis=0))


def _fitted(stamp: Array, star: Array, sigma: float) -> tuple[float, Array, float]:
    """The flux, a step towards the star's place, and the misfit as a share of the wings' light."""
    known = np.isfinite(stamp) & (distances(len(stamp) // 2) <= len(stamp) / 2)
    values, wings = stamp[known], star[known]
    if values.size < 12:
        return 0.0, np.zeros(2), math.inf
    trust = 1 / np.hypot(sigma, _WING_ERROR * (values - values.min() + np.ptp(values) / 10))
    design = np.transpose(
        [wings, np.ones_like(wings), *(each[known] for each in np.gradient(star))]
    )
    fitted = np.linalg.lstsq(design * trust[:, None], values * trust)[0]
    flux, misfit = fitted[0], np.linalg.norm(values - design @ fitted)
    light = max(flux * np.linalg.norm(wings), 1e-30)
    return float(flux), -fitted[2:] / max(flux, 1e-30), float(misfit / light)
