"""The stars of a sky fit: where they are looked for, and how light passes to them and back."""

import math

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.auto.sky import points
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.point_fit import PointFit
from solvers.auto.sky.points import FLUX, HOLE, PLACE
from solvers.auto.sky.star_choice import CANDIDATE, choose_stars
from solvers.blur.smoothing import smooth

# Of the PSF's variance. With more freedom, a star's moments would take up its faint neighbours.
_MOST_SPREAD = 0.04
_ALIASED = 3.0  # a narrower PSF, in pixels, differs more with a star's place in its pixel
_APART = 0.5  # PSF widths, from a known star to a new one
_NARROW = 0.35  # σ, in PSF widths, of the widest blob that may hold a star's light
_IN_PIXELS = 0.3  # the least share of a new star that the fit has put in the pixel channel
_GONE = 0.1  # σ; a star that the diffuse light has taken over
_LEFT = 0.01  # of the pixel channel under a new star; from there it can grow again


class Stars:
    """It starts with those whose cores are hidden, and those that are clear in the frame."""

    def __init__(self, sky: SkyModel, hidden: Array) -> None:
        self._sky, self._width, blur = sky, sky.problem.psf_fwhm, sky.problem.convolution
        spread = min(sky.psf_error, _MOST_SPREAD * max(_ALIASED / self._width, 1) ** 2)
        self._fit = PointFit(blur, self._width, spread, hidden[:, HOLE].max(initial=0))
        self._noise = sky.sigma / math.sqrt(sky.noise_passed(0.0))  # of a flux
        left = light = sky.light()
        if len(hidden):
            left = light - sky.model_of(hidden)
        if np.ndim(sky.problem.weights):  # or the rims of gaps would stand out
            seen = np.greater(sky.problem.weights, 0).astype(left.dtype)
            around = smooth(left * seen, self._width) / np.maximum(smooth(seen, self._width), 1e-3)
            left = np.where(seen, left, around)
            del seen, around
        found = _peaks(sky.as_fluxes(left), CANDIDATE * self._noise)
        del left
        sources = self._joined(hidden, found)
        self._set(choose_stars(sky, self._fit, sources, light, light, tests=1).stars)

    def step(self, residual: Array, weights: Array) -> None:
        """With the diffuse light held as it is."""
        stars = self.table.copy()
        errors = self._fit.steps(stars, residual, weights, 2, on_a_plane=False).flux_errors
        self._set(stars[stars[:, FLUX] > _GONE * errors])

    def search(self, coefficients: Array, previous: Array, model: Array) -> None:
        """Judge all stars again, with the clumps of the pixel channel, which it changes."""
        sky, old, blobs = self._sky, self.table, self._sky.blobs
        sigma = max(0.2 * self._width, 0.6)
        clumps = smooth(blobs.split(coefficients)[0], sigma)
        clumps *= 3 * math.pi * sigma**2  # a clump is a little wider than a point
        sources = self._joined(old, _peaks(clumps, self._noise))
        wide = coefficients.copy()
        for channel, kind in zip(blobs.split(wide), blobs.channels, strict=True):
            channel *= kind.sigma > _NARROW * self._width
        light = sky.light() - sky.problem.blur.forward(blobs.synthesise(wide, clumps))
        del wide, clumps
        stars, origins, errors = choose_stars(sky, self._fit, sources, light, model, tests=2)
        together = np.bincount(origins, stars[:, FLUX])[origins]
        agrees = sources[origins, FLUX] > _IN_PIXELS * together - 2 * errors
        agrees |= origins < len(old)
        self._set(stars[agrees])
        kept = self._kept_under(stars[agrees & (origins >= len(old))])
        dropped = points.in_four_pixels(old[~np.isin(np.arange(len(old)), origins)])
        for pixels, *_ in map(blobs.split, (coefficients, previous)):
            pixels *= kept
            dropped.add_to(pixels)

    def _set(self, stars: Array) -> None:
        self.table, self.patches = stars, points.for_the_blur(stars)

    def _joined(self, known: Array, found: Array) -> Array:
        found = found[abs(found - self._fit.inside(found.copy())).max(axis=1) == 0]
        if len(known) and len(found):
            gaps, nearest = KDTree(known[:, PLACE]).query(found[:, PLACE])
            found = found[gaps > known[nearest, HOLE] + _APART * self._width]
        return np.concatenate([known, found])

    def _kept_under(self, new: Array) -> Array:
        """A factor on the pixel channel, which takes away the light that these stars now carry."""
        sigma, marks = 0.4 * self._width, new.copy()
        marks[:, FLUX] = 2 * math.pi * sigma**2 * math.exp(1.8)  # so it is 1 out to 0.75 widths
        under = smooth(self._sky.scene_of(points.in_four_pixels(marks)), sigma)
        return np.maximum(1 - under, _LEFT, out=under)


def _peaks(fluxes: Array, least: float) -> Array:
    rows, columns = np.add(np.nonzero(fluxes[1:-1, 1:-1] > least), 1)
    for i, j in ((0, 1), (1, 0), (1, 1), (1, -1)):
        here = fluxes[rows, columns]
        higher = (here > fluxes[rows + i, columns + j]) & (here >= fluxes[rows - i, columns - j])
        rows, columns = rows[higher], columns[higher]
    here = fluxes[rows, columns]

    def vertex(before: Array, after: Array) -> Array:
        return 0.5 * (after - before) / ((here - before) + (here - after))

    down = vertex(fluxes[rows - 1, columns], fluxes[rows + 1, columns])
    across = vertex(fluxes[rows, columns - 1], fluxes[rows, columns + 1])
    return points.stars_at(rows + down, columns + across, here)
