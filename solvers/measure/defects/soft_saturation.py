"""Saturation without a plateau, as in an infrared array, or a mosaic that was resampled from one.

The brightest stars' peaks stop at a ceiling, or even fall again, while their wings go on growing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region
from solvers.measure.sampling import SIGMA_PER_MAD, PixelReader, lattice, median_of_rows
from solvers.measure.stamps import cut_stamps

# Shares of the highest light: the faintest star that is compared, where the response may begin to
# fall, and the lowest peak that a saturated star has.
_FAINTEST, _LINEAR, _AT_THE_CEILING = 1 / 12, 1 / 3, 1 / 2
_CORE, _WINGS, _BACKGROUND = 1.3, (1.7, 3.0), (4.0, 5.0)  # radii, in PSF widths
_CLEAR_EXCESS = 3.0  # of the wings over the core, in units of its usual value
_SIGNIFICANT, _EXCESS = 2.0, (1.15, 1.5)  # σ of that ratio among the stars, within these limits
_ALIKE = 0.3  # most unsaturated stars agree so well, unless noise or a crowd hides their wings
# The area above two thirds of the peak, over that above one third. A Gaussian has 0.37, a star
# with wings a little less, and a galaxy's nucleus far less.
_BLUNT, _CLEARLY_BLUNT = 0.3, 0.4
_FEWEST_SATURATED, _FEWEST_COMPARED, _MOST_SOURCES = 3, 5, 300
_SAMPLE_SIDE = 1024
_NARROWEST_PSF, _WIDEST_PSF = 1.5, 8.0  # pixels; under a wider one, saturation leaves a flat top


class _Sources(NamedTuple):
    patches: list[tuple[Region, Array]]
    peaks: Array
    wings: Array  # over the core's light
    unevenness: Array  # of the background, as beside a brighter star; in the same unit
    bluntness: Array


class Ceiling(NamedTuple):
    sky: float
    height: float  # above the sky
    fwhm: float
    usual_wings: float
    excess: float  # over those, from which a star is saturated

    def cores(self, values: Array) -> Array:
        """Of the saturated stars, with the pits in their middles."""
        cores = np.zeros(values.shape, bool)
        found = _sources(values - self.sky, _LINEAR * self.height, self.fwhm)
        for at in np.flatnonzero(self.are_saturated(found, self.excess, _BLUNT)):
            box, patch = found.patches[at]
            cores[box] |= patch
        return cores

    def are_saturated(self, found: _Sources, excess: float, bluntness: float) -> Array:
        high = found.peaks > _AT_THE_CEILING * self.height
        wide = found.wings - found.unevenness > excess * self.usual_wings
        return high & wide & (found.bluntness > bluntness)


def find_ceiling(pixels: PixelReader, sky: float, highest: float, fwhm: float) -> Ceiling | None:
    """None unless several stars have far more light in their wings than their cores explain."""
    height, fwhm = highest - sky, max(fwhm, _NARROWEST_PSF)
    if not (height > 0 and fwhm < _WIDEST_PSF):
        return None
    found = _some_sources(pixels, sky, _FAINTEST * height, fwhm)
    faint = found.wings[found.peaks < _LINEAR * height]
    middling = found.wings[abs(found.peaks / height - 0.5) < 0.5 - _LINEAR]
    if min(len(faint), len(middling)) < _FEWEST_COMPARED:
        return None
    usual = float(np.median(middling))
    if (
        max(np.quantile(abs(middling - usual), 0.75), abs(np.median(faint) - usual))
        >= _ALIKE * usual
    ):
        return None
    scatter = SIGMA_PER_MAD * np.median(abs(middling / usual - 1))
    ceiling = Ceiling(
        sky, height, fwhm, usual, float(np.clip(1 + _SIGNIFICANT * scatter, *_EXCESS))
    )
    clear = ceiling.are_saturated(found, _CLEAR_EXCESS, _CLEARLY_BLUNT)
    return ceiling if np.count_nonzero(clear) >= _FEWEST_SATURATED else None


def _some_sources(pixels: PixelReader, sky: float, level: float, fwhm: float) -> _Sources:
    windows = lattice(pixels.shape, _SAMPLE_SIDE, 2)
    found = [_sources(pixels.read(each) - sky, level, fwhm) for each in windows]
    _, *figures = zip(*found, strict=True)
    return _Sources([], *map(np.concatenate, figures))


def _sources(light: Array, level: float, fwhm: float) -> _Sources:
    """The largest patches above a level, but none that is far wider than a star."""
    above = light > level
    labels = ndimage.label(above)[0]
    boxes, areas = ndimage.find_objects(labels), np.bincount(labels[above])[1:]
    patches, figures = [], []
    for at in np.argsort(-areas, kind="stable")[:_MOST_SOURCES]:
        box = boxes[at]
        if max(labels[box].shape) > 2 * _BACKGROUND[0] * fwhm:
            continue
        patch = _filled(labels[box] == at + 1)
        own = np.where(patch, light[box], 0)
        peak = np.nanmax(own)
        top, middle = _filled(own > 2 / 3 * peak), _filled(own > peak / 3)
        place = np.argwhere(middle).mean(axis=0) + [side.start for side in box]
        patches.append((box, patch))
        figures.append((*place, peak, top.sum() / middle.sum()))
    rows, columns, peaks, bluntness = np.reshape(figures, (-1, 4)).T
    wings, unevenness = _wings(light, rows, columns, fwhm)
    known = np.flatnonzero(np.isfinite(wings))
    measures = (each[known] for each in (peaks, wings, unevenness, bluntness))
    return _Sources([patches[at] for at in known], *measures)


def _wings(light: Array, rows: Array, columns: Array, fwhm: float) -> tuple[Array, Array]:
    """Their level and the background's unevenness, over the core's light; NaN if unknown."""
    radius = math.ceil(_BACKGROUND[1] * fwhm)
    down, across = np.indices((2 * radius + 1,) * 2).reshape(2, -1) - radius
    stamps = cut_stamps(light, rows, columns, radius).reshape(len(rows), len(down))
    lower, further = ((each - np.rint(each))[:, None] for each in (rows, columns))
    radii = np.hypot(down - lower, across - further) / fwhm

    def median_in(ring: tuple[float, float], values: Array) -> Array:
        return median_of_rows(np.where((ring[0] < radii) & (radii < ring[1]), values, np.nan))

    stamps -= median_in(_BACKGROUND, stamps)[:, None]
    cores = stamps.sum(axis=1, where=radii < _CORE)
    cores[cores <= 0] = np.nan
    # Made about level, so that their median does not depend on where the pixels fall.
    wings = median_in(_WINGS, stamps * (radii / np.mean(_WINGS)) ** 3)
    return wings / cores, median_in(_BACKGROUND, abs(stamps)) / cores


def _filled(patch: Array) -> Array:
    """Whatever lies between two of its pixels, both along a row and along a column."""
    for_each_way = [
        np.flip(np.logical_or.accumulate(np.flip(patch, flipped), axis), flipped)
        for axis in (0, 1)
        for flipped in ((), axis)
    ]
    return np.logical_and.reduce(for_each_way)
