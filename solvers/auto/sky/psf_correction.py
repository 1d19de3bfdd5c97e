"""The part of the PSF's error that all bright stars share: a factor at each radius."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur.interpolation import interpolation_matrix
from solvers.measure.sampling import SIGMA_PER_MAD
from solvers.measure.stamps import cut_stamps, distances, distances_from_peak, stamp_at_peak
from solvers.noise import Noise
from solvers.stars.peaks import brightest_peaks

# Edges of the rings, in PSF widths. The first holds the core, and the last the background.
_EDGES = np.array([0, 0.45, 0.75, 1.05, 1.4, 1.9, 2.6, 3.6, 5.0])
_MOST_STARS, _FEWEST_STARS = 48, 3
_SHOULDER = slice(1, 4)  # the rings that tell a star from a galaxy
_STAR_TO_STAR = 0.06  # of a ring's light, as the seeing changes over the frame
_SYSTEMATIC = 0.04  # from the choice of stars, and from their neighbours
_USEFUL = 0.1  # the largest relative error of a star's shoulder
_USUAL_ERROR = 0.3  # of a ring's light


class Correction(NamedTuple):
    radii: Array  # in pixels
    factors: Array
    stars: int

    @property
    def narrows(self) -> bool:
        return bool(self.factors[_SHOULDER].mean() < 1)

    def applied_to(self, kernels: Array, central: Array) -> Array:
        """One kernel or a grid of them, each summing to 1 again."""
        corrected = kernels * np.interp(distances_from_peak(central), self.radii, self.factors)
        return corrected / corrected.sum(axis=(-2, -1), keepdims=True)


def measure_correction(
    image: Array, kernel_at: Callable[[int, int], Array], fwhm: float, noise: Noise
) -> Correction | None:
    """None without enough bright stars. `image` has NaN at unusable pixels."""
    radius = math.ceil(_EDGES[-1] * fwhm)
    if min(image.shape) <= 3 * radius or min(kernel_at(0, 0).shape) == 1:
        return None
    places = zip(*brightest_peaks(image, fwhm, math.ceil(2 * fwhm), _MOST_STARS), strict=True)
    found = [
        _ratios(cut_stamps(image, *at, radius)[0], kernel_at(*at), fwhm, noise) for at in places
    ]
    measured = np.array([each for each in found if each is not None])
    if len(measured) < _FEWEST_STARS:
        return None
    ratios, errors = measured[:, 0], measured[:, 1]
    chosen = _stellar_locus(ratios[:, _SHOULDER], errors[:, _SHOULDER])
    if len(chosen) < _FEWEST_STARS:
        return None
    ratios, weights = (
        ratios[chosen],
        errors[chosen] ** -2 / (1 + (_STAR_TO_STAR / errors[chosen]) ** 2),
    )
    mean = np.sum(weights * ratios, axis=0) / weights.sum(axis=0)
    scatter = np.sum(weights * (ratios - mean) ** 2, axis=0) / (len(chosen) - 1)
    variance = np.maximum(scatter, 1) / weights.sum(axis=0) + _SYSTEMATIC**2
    # Only what stands clear of its own error is believed.
    change = (mean - 1) * np.maximum(1 - 2 * variance / ((mean - 1) ** 2 + 1e-30), 0)
    change *= _USUAL_ERROR**2 / (_USUAL_ERROR**2 + variance)
    middles = fwhm * (_EDGES[:-1] + _EDGES[1:]) / 2
    return Correction(
        middles, np.append(np.clip(1 + change, 0.3, 3), 1 + min(change[-1], 0) / 2), len(chosen)
    )


def _stellar_locus(ratios: Array, errors: Array) -> Array:
    """Nothing in the sky is narrower than a star, so stars are the narrowest group of sources."""
    weights = 1 / (errors**2 + _STAR_TO_STAR**2)
    widths = np.sum(weights * ratios, axis=1) / weights.sum(axis=1)
    doubts = np.sqrt(np.sum((weights * errors) ** 2, axis=1)) / weights.sum(axis=1)
    useful = np.flatnonzero(doubts < _USEFUL)
    if len(useful) < _FEWEST_STARS:
        return useful
    level = np.sort((widths + doubts)[useful])[_FEWEST_STARS - 1]
    return useful[abs(widths[useful] - level) <= 2.5 * np.hypot(doubts[useful], _STAR_TO_STAR)]


@functools.lru_cache(maxsize=1)
def _rings(radius: int, fwhm: float) -> list[Array]:
    rings = np.digitize(distances(radius) / fwhm, _EDGES) - 1
    return [rings == ring for ring in range(len(_EDGES) - 1)]


def _ratios(stamp: Array, kernel: Array, fwhm: float, noise: Noise) -> Array | None:
    """A star's light over the PSF's in each ring but the last, and the error of that."""
    radius = len(stamp) // 2
    masks = _rings(radius, fwhm)
    core = masks[0] | masks[1]
    if np.isnan(stamp[core]).any() or not all(np.isfinite(stamp[each]).any() for each in masks):
        return None
    centred = stamp_at_peak(kernel, radius)
    outer = masks[-1] & np.isfinite(stamp)
    slopes = np.indices(stamp.shape) - radius
    offset, flux, model, light = np.zeros(2), 0.0, centred, stamp
    for _ in range(3):
        light = stamp - _plane_through(stamp - flux * model, outer, slopes)
        design = np.transpose([each[core] for each in (model, *np.gradient(-model))])
        flux, *moves = np.linalg.lstsq(design, light[core])[0]
        if flux <= 0:
            return None
        offset = np.clip(offset + 0.85 * np.divide(moves, flux), -1.5, 1.5)
        down, across = interpolation_matrix(np.arange(len(stamp)) - offset[:, None], len(stamp))
        model = down @ centred @ across.T
    flux = np.sum(light[masks[0]]) / np.sum(model[masks[0]])
    if flux <= 0:
        return None
    residual, variance = light - flux * model, noise.variance(stamp)
    found = []
    for mask in masks:
        # The median passes over neighbours. Structure in the background comes in patches.
        known = mask & np.isfinite(stamp)
        middle = _middle(residual[known])
        scatter = (SIGMA_PER_MAD * _middle(abs(residual[known] - middle))) ** 2
        of_noise = float(np.mean(variance[known]))
        of_mean = (of_noise + max(scatter - of_noise, 0) * fwhm**2 / 2) * 1.5 / known.sum()
        found.append((middle, of_mean, max(flux * float(np.mean(model[known])), 1e-30)))
    excess, variances, expected = np.transpose(found)
    errors = np.sqrt(variances + variances[-1]) / expected
    return np.array([1 + excess / expected, errors.clip(1e-3, 1e3)])[:, :-1].clip(-1e3, 1e3)


def _plane_through(values: Array, where: Array, slopes: Array) -> Array:
    """By medians, so that other stars do not tilt it."""
    plane = np.zeros(values.shape)
    for each in slopes:
        ahead, behind = where & (each > 0), where & (each < 0)
        if ahead.any() and behind.any():
            rise = _middle(values[ahead]) - _middle(values[behind])
            plane += each * rise / (each[ahead].mean() - each[behind].mean())
    return plane + _middle((values - plane)[where])


def _middle(values: Array) -> float:
    """The median, without the checks that take most of numpy's time on so few values."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
