"""Which pixels are not data, and of which kind."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region, relative_to, widened
from solvers.exclusions import Exclusion
from solvers.measure.defects.bleeding import bleed_trails, first_spills
from solvers.measure.defects.cosmic_rays import cosmic_rays
from solvers.measure.defects.detector import LINE_LENGTH, bad_lines, dead_clusters, lone_pixels
from solvers.measure.defects.padding import Padding, constant_areas
from solvers.measure.defects.saturation import steep_patches
from solvers.measure.defects.soft_saturation import Ceiling
from solvers.measure.mosaics import Sites
from solvers.measure.sampling import PixelReader
from solvers.noise import Noise

_WIDEST_HOLE = 25


@dataclass(frozen=True)
class Rejection:
    """What has been learned of the whole frame. None or False: that kind is not sought."""

    noise: Noise | None = None
    saturation: float | None = None
    sky_under_clipping: float | None = None  # if that level is only one under the flat tops
    ceiling: Ceiling | None = None  # if saturation has no level
    padding: tuple[Padding, ...] | None = None
    sharpness: float | None = None  # beyond which a lone pixel is a defect
    curvature: float | None = None  # beyond which a peak is a cosmic ray
    lines: bool = False
    clusters: bool = False  # of dead pixels
    bleeding: bool = False
    bleeding_axis: int | None = None  # if a long trail shows that the sensor spills
    black: float | None = None
    sites: Sites | None = None  # if the plane was interpolated from a mosaic

    def usable(self, pixels: PixelReader, window: Region) -> Array:
        """With NaN at every pixel that must not be fitted."""
        return self._values_and_kinds(pixels, window)[0]

    def kinds(self, pixels: PixelReader, window: Region) -> Array:
        """An `Exclusion` for each pixel."""
        kinds = self._values_and_kinds(pixels, window)[1]
        if pixels.mask is not None and self.padding is not None and kinds.any():
            stored = PixelReader(pixels.image).read(window)
            flagged = (kinds == Exclusion.FLAGGED) & ~np.isnan(stored)
            if np.count_nonzero(flagged & (stored == np.roll(stored, 1, axis=1))) > 4:
                kinds[_as_padding(flagged, stored)] = Exclusion.PADDING
        return kinds

    def _values_and_kinds(self, pixels: PixelReader, window: Region) -> tuple[Array, Array]:
        around = widened(window, LINE_LENGTH, pixels.shape)
        values = pixels.read(around)
        kinds = np.isnan(values).view(np.uint8) * np.uint8(Exclusion.FLAGGED)

        def mark(where: Array, kind: Exclusion) -> None:
            if where.any():
                kinds[where & (kinds == 0)], values[where] = kind, np.nan

        for padding in self.padding or ():
            exact, with_rim = padding.areas(values)
            mark(exact, Exclusion.PADDING)
            mark(with_rim, Exclusion.RIM)
        if self.noise is not None and self.sharpness is not None:
            mark(lone_pixels(values, self.noise, self.sharpness), Exclusion.HOT)
        if self.saturation is not None and (saturated := values >= self.saturation).any():
            if self.sky_under_clipping is not None:
                saturated = steep_patches(saturated, values - self.sky_under_clipping)
            if self.bleeding:
                mark(bleed_trails(saturated, values, self.saturation), Exclusion.BLEEDING)
            if self.bleeding_axis is not None:
                mark(first_spills(saturated, self.bleeding_axis), Exclusion.BLEEDING)
            if self.sites is not None:
                saturated = self.sites.reached_by(saturated, around)
            mark(saturated, Exclusion.SATURATED)
        if self.ceiling is not None:
            mark(self.ceiling.cores(values), Exclusion.SATURATED)
        if self.noise is not None and self.lines:
            mark(bad_lines(values, self.noise), Exclusion.LINE)
        if self.noise is not None and self.clusters:
            mark(dead_clusters(values, self.noise), Exclusion.HOT)
        if self.noise is not None and self.curvature is not None:
            mark(cosmic_rays(values, self.noise, self.curvature), Exclusion.COSMIC_RAY)
        if self.black is not None:
            mark(values <= self.black, Exclusion.BLACK)
        inside = relative_to(window, around)
        return values[inside], kinds[inside]


def _as_padding(flagged: Array, stored: Array) -> Array:
    """A bad column or a hole in a star's core is no padding, whatever value it was given."""
    constant = flagged & constant_areas(stored)
    at_edge = ndimage.minimum_filter(constant, 5)
    at_edge[1:-1, 1:-1] = False
    seeds = at_edge | ndimage.minimum_filter(constant, _WIDEST_HOLE)
    alike = flagged & np.isin(stored, np.unique(stored[seeds])[:4])
    return ndimage.binary_propagation(seeds, mask=alike)
