"""A catalogue's stars against the frame: subtracted from it, and one by one along a profile."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblur_gui.workspace.catalogue import StarFit
from deblur_gui.workspace.colour import to_encoded, to_linear
from solvers.arrays import Array, whole
from solvers.exclusions import is_clipped
from solvers.measure.profiles import Profile
from solvers.stars.catalogue.drawing import Stamp, Starlight
from solvers.stars.catalogue.table import Catalogue
from solvers.survey.source import Plane

_FAINTEST = 0.02  # of the sky's noise, out to which a star's wings are drawn
_ON_THE_CUT, _CURVE = 1.0, 2.0  # FWHM: how near a star gets a curve, and half that curve's length
_SMOOTH = 6.0  # FWHM, over which the light under the stars is averaged


class StarCurves(NamedTuple):
    """Along a profile, in the frame's units, on top of the light under the stars."""

    total: Array
    singles: list[Array]  # stars that do not overlap share an array, with NaN between them


@dataclass(frozen=True, eq=False)
class StarModel:
    fit: StarFit
    stars: Catalogue  # those that are listed
    white: float | None  # if the stars were fitted with the sRGB gamma undone

    def subtracted(self, checkpoint: Callable[[], None]) -> Array:
        """Shaped like the fitted planes. Saturated pixels are blank, or they would be holes."""
        planes = self.fit.frame.pixels.copy()
        for channel, (plane, plan) in enumerate(zip(planes, self.fit.plans, strict=True)):
            stored = to_linear(plane, self.white) if self.white else plane
            kinds = plan.observe(Plane(stored), whole(plane.shape)).survey.kinds
            light = self._linear(plane, channel) - self._light(channel).image(checkpoint)
            plane[:] = self._stored(light, channel)
            if kinds is not None:
                plane[is_clipped(kinds)] = np.nan
        return planes

    def along(self, profile: Profile, across: Array, channel: int) -> StarCurves:
        """`across` holds the row and column steps to the samples that each value averages."""
        light, width = self._light(channel), self.fit.psf_fwhm
        points = np.column_stack([profile.rows, profile.cols])
        ahead = points[1] - points[0] if len(points) > 1 else np.array([0.0, 1.0])
        offsets = self.stars.places - points[0] - across.mean(axis=0)
        distance, gap = offsets @ ahead, abs(offsets @ [ahead[1], -ahead[0]]) - len(across) // 2
        reach = max(light.psf.shape) / 2
        near = (gap < reach) & (distance > -reach) & (distance < len(points) + reach)
        total, own = np.zeros(len(points)), []
        for stamp in light.stamps(np.flatnonzero(near)):
            middle = distance[stamp.star]
            part = _around(middle, max(stamp.light.shape), len(points))
            values = _sampled(stamp, points[part], across)
            total[part] += values
            core = _around(middle, _CURVE * width, len(points))
            core = slice(max(core.start, part.start), min(core.stop, part.stop))
            if gap[stamp.star] < _ON_THE_CUT * width and core.start < core.stop:
                own.append((core, values[core.start - part.start : core.stop - part.start]))
        under = _smoothed(self._linear(profile.values, channel) - total, _SMOOTH * width)
        singles = [self._stored(under + each, channel) for each in _packed(own, len(points))]
        return StarCurves(self._stored(under + total, channel), singles)

    def _light(self, channel: int) -> Starlight:
        plan, stars = self.fit.plans[channel], self.stars
        faintest = _FAINTEST * plan.survey.sky_sigma
        shape = self.fit.frame.shape
        return Starlight(plan.psf, shape, stars.places, stars.fluxes[:, channel], faintest)

    def _linear(self, values: Array, channel: int) -> Array:
        """As the fit saw them."""
        stretch = self.fit.plans[channel].survey.stretch
        values = to_linear(values, self.white) if self.white else values
        return values if stretch is None else stretch.undo(values)

    def _stored(self, light: Array, channel: int) -> Array:
        stretch = self.fit.plans[channel].survey.stretch
        light = light if stretch is None else stretch.redo(light)
        return to_encoded(light, self.white) if self.white else light


def _around(middle: float, reach: float, length: int) -> slice:
    first, last = math.ceil(middle - reach), math.floor(middle + reach) + 1
    return slice(min(max(first, 0), length), min(max(last, 0), length))


def _sampled(stamp: Stamp, points: Array, across: Array) -> Array:
    places = np.moveaxis(points + across[:, None] - stamp.corner, -1, 0)
    return ndimage.map_coordinates(stamp.light, places, order=1, mode="grid-constant").mean(axis=0)


def _smoothed(values: Array, length: float) -> Array:
    """A median first, so that what a bright star leaves behind does not lift it."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return values
    filled = np.interp(np.arange(len(values)), known, values[known])
    middle = ndimage.median_filter(filled, 2 * round(length / 2) + 1)
    return ndimage.gaussian_filter(middle, length / 4)


def _packed(curves: list[tuple[slice, Array]], length: int) -> list[Array]:
    """A long row crosses hundreds of stars, and a plot is slow with so many curves."""
    lanes: list[Array] = []
    for part, values in sorted(curves, key=lambda curve: curve[0].start):
        wanted = slice(max(part.start - 1, 0), part.stop)
        lane = next((each for each in lanes if np.isnan(each[wanted]).all()), None)
        if lane is None:
            lanes.append(lane := np.full(length, np.nan))
        lane[part] = values
    return lanes
