"""Telling that a sky was stretched for display, and about how.

In linear light all stars have one shape. A stretch fattens the bright ones, so the curve that
makes them alike again undoes it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field
from solvers.measure.sampling import SIGMA_PER_MAD, median_of_rows
from solvers.measure.stamps import cut_stamps, distances
from solvers.stars.peaks import are_lone_pixels, brightest_peaks

# Midtones, between that and a logarithm, nearly a logarithm or an asinh, and a gamma.
_POWERS = (1.0, 3.0, 50.0, -2.5)
_STEEPNESS = np.geomspace(2, 1e5, 26)  # the inverse's slope at the top, over that at the sky
_WIDEST_RANGE = 600.0  # from the sky to the top, in σ; a stretched frame has far less
_LEAST_FINE_NOISE = 0.15  # of σ; white noise gives 0.39
_FEWEST_STARS, _MOST_STARS = 8, 80
_CLEAR_STAR = 5.0  # σ
_FATTER = 0.12  # the bright third's shoulder over the faint third's, as a share of the peak
_MORE_ALIKE = 0.5
_LIKE_STARS = 0.12  # the relative scatter of their shoulders, once it is undone


class Stretch(NamedTuple):
    """A curve that leaves the sky's level and noise as they are."""

    sky: float
    span: float  # from the sky to the brightest pixel
    power: float
    bend: float

    def undo(self, values: Field) -> Array:
        height = (np.asarray(values) - self.sky) / self.span
        inside = np.clip(height, 0, 1)
        curved = ((1 - self.bend * inside) ** -self.power - 1) / (self.bend * self.power)
        beyond = (height - inside) * np.where(height > 1, (1 - self.bend) ** (-self.power - 1), 1)
        return (self.sky + self.span * (curved + beyond)).astype(height.dtype)

    def redo(self, values: Field) -> Array:
        height = (np.asarray(values) - self.sky) / self.span
        grown = 1 + self.bend * self.power * np.maximum(height, 0)
        curved = (1 - grown ** (-1 / self.power)) / self.bend
        return self.sky + self.span * (curved + np.minimum(height, 0))


def measure_stretch(image: Array) -> Stretch | None:
    """None for a linear frame, or one with too few stars to tell. NaN marks unusable pixels."""
    some = image[:: max(len(image) // 128, 1)]
    if min(image.shape) < 48 or np.count_nonzero(np.isfinite(some[:, 3:] - some[:, :-3])) < 100:
        return None
    sky, top = float(np.nanmedian(some)), float(np.nanmax(image))
    sigma = SIGMA_PER_MAD * float(np.nanmedian(abs(some[:, 3:] - some[:, :-3]))) / math.sqrt(2)
    if np.array_equal(some, np.rint(some), equal_nan=True):
        sigma = max(sigma, 0.5)
    if not _CLEAR_STAR * sigma < top - sky < _WIDEST_RANGE * sigma:
        return None
    stars = None if _noise_rises(image, sky, top, sigma) else _stars(image, top, sigma)
    if stars is None:
        return None
    shoulders = _shoulders(*stars)
    faint, _, bright = np.array_split(shoulders[np.argsort(stars[0].mean(axis=1))], 3)
    if np.median(bright) - np.median(faint) < _FATTER:
        return None
    curves = [
        Stretch(sky, top - sky, power, 1 - float(steepness) ** (-1 / (power + 1)))
        for power in _POWERS
        for steepness in _STEEPNESS
    ]
    scatters = [_scatter(_shoulders(*map(curve.undo, stars))) for curve in curves]
    alike = min(scatters) < min(_MORE_ALIKE * _scatter(shoulders), _LIKE_STARS)
    return curves[int(np.argmin(scatters))] if alike else None


def _noise_rises(image: Array, sky: float, top: float, sigma: float) -> bool:
    """As in any linear frame, whose bright galaxies may well be fatter than its faint ones.

    A picture whose noise has been smoothed away cannot tell.
    """
    detail = abs(np.diff(np.diff(image, 2, axis=0), 2, axis=1)) / 6
    around = image[:-2, 1:-1] + image[2:, 1:-1] + image[1:-1, :-2] + image[1:-1, 2:]
    height, known = (around / 4 - sky) / (top - sky), np.isfinite(detail) & (detail > 0)
    of_sky, of_bright = detail[known & (height < 0.2)][::5], detail[known & (height > 0.5)]
    if min(of_sky.size, of_bright.size) < 20:
        return False
    at_sky = np.quantile(of_sky, 0.3)
    smoothed = at_sky < _LEAST_FINE_NOISE * sigma
    return not smoothed and bool(np.quantile(of_bright, 0.3) > 0.9 * at_sky)


def _stars(image: Array, top: float, sigma: float) -> tuple[Array, Array, Array] | None:
    """For each star, the pixels of its core, those of its shoulder, and its background."""
    filled = np.nan_to_num(image, nan=np.nanmedian(image[::4, ::4]))
    rows, columns = brightest_peaks(ndimage.gaussian_filter(filled, 1.2), 4, 8, 4 * _MOST_STARS)
    if len(rows) < _FEWEST_STARS:
        return None
    stamps, radius = cut_stamps(image, rows, columns, 16), distances(16)
    background = median_of_rows(stamps[:, (radius > 11) & (radius < 16)])[:, None]
    light = stamps - background[..., None]
    heights = light[:, radius < 1.2].mean(axis=1)
    usable = (heights > _CLEAR_STAR * sigma) & np.isfinite(light[:, radius < 7]).all(axis=1)
    usable &= np.count_nonzero(stamps[:, radius < 7] >= top, axis=1) < 2  # not clipped
    usable &= ~are_lone_pixels(image, rows, columns)
    chosen = np.flatnonzero(usable)
    if len(chosen) < _FEWEST_STARS:
        return None
    chosen = chosen[:: math.ceil(len(chosen) / _MOST_STARS)]
    areas = np.count_nonzero(light[chosen][:, radius < 7] > heights[chosen, None] / 2, axis=1)
    half = math.sqrt(np.quantile(areas, 0.25) / math.pi)
    core = radius <= max(half / 2, 1)
    shoulder = ~core & (abs(radius - max(1.1 * half, 1.9)) < 0.7)
    return stamps[chosen][:, core], stamps[chosen][:, shoulder], background[chosen]


def _shoulders(core: Array, shoulder: Array, background: Array) -> Array:
    return (shoulder - background).mean(axis=1) / np.maximum(
        (core - background).mean(axis=1), 1e-300
    )


def _scatter(values: Array) -> float:
    """The worst fifth may be galaxies and blends."""
    gaps = np.sort(abs(values / max(np.median(values), 1e-9) - 1))
    return float(np.mean(gaps[: math.ceil(0.8 * len(gaps))]))
