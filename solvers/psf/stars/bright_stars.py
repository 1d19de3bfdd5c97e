"""Wide views of a frame's brightest stars, saturated ones too, on one grid of cells round each.

Their neighbours are not subtracted, since the knots of a tail or a spike pass for neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.smoothing import smooth
from solvers.measure.sampling import SIGMA_PER_MAD, median_of_rows
from solvers.measure.stamps import cut_stamps, distances
from solvers.psf.stars.detection import SATURATED, Detection
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.stamps import OUTLIER, normal_equations
from solvers.psf.stars.template import COLUMNS, HEIGHT, PLACE, SHAPE, SIZE, Template

REACH, _CELLS = 13, 2.5  # in PSF widths, and to a width
_MOST_STARS, _MOST_SATURATED = 24, 12
_WIDEST_CORE = 4  # widths from a peak; a saturated patch that reaches further is no plain star
_STAR_TO_STAR = 0.15  # of the light in the wings
_SOFTENING = 0.465  # σ, in cells; sampled, it has the variance of a linear interpolation
_STEPS = 3  # for the flux of a saturated star


class Misses(NamedTuple):
    """[star, row, column], as shares of each star's flux."""

    light: Array  # what the template lacks
    seen: Array
    noise: Array  # [star]; the variance far from it
    scatter: Array  # the variance by which its wings may differ from another star's


class BrightStars:
    """The saturated ones come first. A flux is a height times the square of the width."""

    def __init__(self, fit: FieldFit, found: Detection) -> None:
        assert fit.locus is not None
        sources, stars, cores = fit.sources, fit.clearest(), _saturated_cores(found)
        stars = stars[_first_copies(sources.image, sources.peaks[stars], found.width)]
        cores = cores[_first_copies(sources.image, cores, found.width)]
        stars = stars[np.argsort(-sources.table[stars, HEIGHT], kind="stable")]
        stars, self._saturated = stars[: _MOST_STARS - len(cores)], len(cores)
        table = np.zeros((len(cores) + len(stars), COLUMNS))
        table[:, PLACE] = np.r_[cores, sources.table[stars, PLACE]]
        table[:, SHAPE] = fit.locus.field.at(table[:, PLACE])
        table[:, HEIGHT] = np.exp(-2 * table[:, SIZE])
        fluxes = sources.table[stars, HEIGHT] * np.exp(2 * sources.table[stars, SIZE])
        self.fluxes = np.r_[np.full(len(cores), 2 * fluxes[0]), fluxes].astype(np.float32)
        self.width = math.exp(np.median(table[:, SIZE]))
        self.cell = max(self.width / _CELLS, 1.0)
        half = math.ceil(REACH * self.width / self.cell)
        self.radii = (distances(half) * self.cell / self.width).astype(np.float32)
        self._data, seen = _on_cells(sources.image, table[:, PLACE], half, self.cell)
        self._unit = _painted(sources.template, table, half, self.cell)
        self.mean_star = self._unit.mean(axis=0)
        self._seen = seen & (self.radii < REACH)
        self._data -= self._outer_median(self._data, slice(None))[:, None, None]
        slopes = np.indices(self.radii.shape, np.float32) / half - 1
        self._plane = np.dstack([np.ones_like(self.radii), *slopes])

    def misses(self, wings: Array) -> Misses:
        """Each star's background is fitted afresh, with these `wings` added to the template."""
        for _ in range(_STEPS * bool(self._saturated)):
            self._step(wings, slice(self._saturated), with_fluxes=True)
        residual, noise, scatter = self._step(wings, slice(None), with_fluxes=False)
        light = residual / self.fluxes[:, None, None] + wings
        return Misses(light, self._seen, noise / self.fluxes**2, scatter)

    def _step(self, wings: Array, part: slice, with_fluxes: bool) -> tuple[Array, Array, Array]:
        """Of reweighted least squares. The backgrounds are taken out of the data."""
        fluxes, unit = self.fluxes[part, None, None], self._unit[part]
        whole = np.maximum(unit + wings, 0)
        residual = self._data[part] - fluxes * whole
        noise = np.square(SIGMA_PER_MAD * self._outer_median(abs(residual), part)) + 0.01
        scatter = np.square(_STAR_TO_STAR * (whole + unit) / 2)
        variance = noise[:, None, None] + fluxes**2 * scatter + np.square(residual / OUTLIER)
        design = np.broadcast_to(self._plane, (*unit.shape, 3))
        if with_fluxes:
            design = np.concatenate([design, (fluxes * whole)[..., None]], -1)
        normal, pull = normal_equations(design, residual, self._seen[part] / variance)
        step = (np.linalg.pinv(normal, hermitian=True) @ pull[..., None])[..., 0].astype(np.float32)
        if with_fluxes:
            fluxes *= 1 + step[:, 3, None, None].clip(-0.6, 3)
        backgrounds = np.tensordot(step[:, :3], self._plane, (1, 2))
        self._data[part] -= backgrounds
        return residual - backgrounds, noise, scatter

    def _outer_median(self, images: Array, part: slice) -> Array:
        outer = (self.radii > REACH / 2) & (self.radii < REACH)
        return np.nan_to_num(median_of_rows(np.where(self._seen[part], images, np.nan)[:, outer]))


def _on_cells(image: Array, places: Array, half: int, cell: float) -> tuple[Array, Array]:
    """The pixels round each place, shared out linearly among the cells; and which were seen."""
    radius = math.ceil((half + 1) * cell)
    stamps = cut_stamps(image, places[:, 0], places[:, 1], radius).astype(np.float32)
    known = np.isfinite(stamps)
    stamps[~known] = 0
    middles = (places - np.rint(places))[..., None] + cell * np.arange(-half, half + 1)
    gaps = ((np.arange(-radius, radius + 1) - middles[..., None]) / cell).astype(np.float32)
    taps = np.maximum(1 - abs(gaps), 0)
    taps /= taps.sum(axis=-1, keepdims=True)
    light, seen = (taps[:, 0] @ each @ taps[:, 1].swapaxes(1, 2) for each in (stamps, known))
    return light, seen > 0.999


def _painted(template: Template, table: Array, half: int, cell: float) -> Array:
    """Each star on its cells, about as soft as `_on_cells` makes it."""
    stars, light = table.copy(), np.zeros((len(table), 2 * half + 1, 2 * half + 1), np.float32)
    stars[:, PLACE], stars[:, SIZE] = half, table[:, SIZE] - math.log(cell)
    for star, image in zip(stars, light, strict=True):
        template.paint(star[None], np.zeros(1), image)
        smooth(image, _SOFTENING, image)
    return light


def _first_copies(image: Array, places: Array, width: float) -> Array:
    """In a frame that repeats a part of itself, a star's copies would bear out its neighbours."""
    stamps = cut_stamps(image, places[:, 0], places[:, 1], math.ceil(_WIDEST_CORE * width))
    return np.sort(np.unique(np.nansum(stamps, axis=(1, 2)), return_index=True)[1])


def _saturated_cores(found: Detection) -> Array:
    """The middles of the largest. One core may have had several peaks."""
    peaks = np.reshape([each[:2] for each in found.flawed if each[2] == SATURATED], (-1, 2))
    radius, cores = math.ceil(_WIDEST_CORE * found.width), {}
    peaks, inner = peaks[: 4 * _MOST_SATURATED], distances(radius) <= found.width / 2 + 1
    stamps = cut_stamps(found.image, peaks[:, 0], peaks[:, 1], radius)
    for peak, stamp in zip(peaks, stamps, strict=True):
        labels = ndimage.label(np.isnan(stamp))[0]
        label = np.bincount(labels[inner], labels[inner] > 0).argmax()
        pixels = np.argwhere(labels == label) - radius
        if label and abs(pixels).max() < radius:
            cores[tuple(pixels[0] + peak)] = (-len(pixels), *(pixels.mean(axis=0) + peak))
    return np.reshape(sorted(cores.values())[:_MOST_SATURATED], (-1, 3))[:, 1:]
