"""The stars of a sky fit: where they are looked for, and how light passes to them and back."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.auto.sky import points
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.points import FLUX, HOLE, PLACE
from solvers.auto.sky.star_choice import CANDIDATE, choose_stars
from solvers.auto.sky.star_fit import StarFit
from solvers.blur.smoothing import smooth

_APART = 0.5  # PSF widths, from a known star to a new one
_NARROW = 0.35  # σ, in PSF widths, of the widest blob that may hold a star's light
_IN_PIXELS = 0.3  # the least share of a new star that the fit has put in the pixel channel
_GONE = 0.1  # σ; a star that the diffuse light has taken over
_LEFT = 0.01  # of the pixel channel under a new star; from there it can grow again


class Stars:
    """It starts with those whose cores are hidden, and those that are clear in the frame.

    Its `table` is an array [channel, star, column], and most arguments have an entry for each
    colour channel.
    """

    def __init__(self, skies: Sequence[SkyModel], hidden: Sequence[Array]) -> None:
        self._skies = skies
        self._fit = StarFit(skies, max(each[:, HOLE].max(initial=0) for each in hidden))
        self._noises = [sky.sigma / math.sqrt(sky.noise_passed(0.0)) for sky in skies]  # of a flux
        lights = [sky.light() for sky in skies]
        fluxes = list(map(_as_fluxes, skies, lights, hidden))
        sources = self._joined(self._in_every_channel(hidden, fluxes), fluxes, CANDIDATE)
        del fluxes
        self._set(choose_stars(self._fit, sources, lights, lights, tests=1).stars)

    def step(self, residuals: Sequence[Array], weights: Sequence[Array]) -> None:
        """With the diffuse light held as it is."""
        stars = self.table.copy()
        errors = self._fit.steps(stars, residuals, weights, on_a_plane=False).flux_errors
        self._set(stars.compress(self._fit.significance(stars[..., FLUX] / errors) > _GONE, 1))

    def search(
        self, coefficients: Sequence[Array], previous: Sequence[Array], models: Sequence[Array]
    ) -> None:
        """Judge all stars again, with the clumps of the pixel channel, which it changes."""
        old, fit = self.table, self._fit
        sources = self._joined(old, list(map(self._clumps, self._skies, coefficients)), 1.0)
        lights = list(map(self._without_wide_light, self._skies, coefficients))
        stars, origins, errors = choose_stars(fit, sources, lights, models, tests=2)
        del lights
        together = np.array([np.bincount(origins, own[:, FLUX])[origins] for own in stars])
        missing = (_IN_PIXELS * together - sources[:, origins, FLUX]) / errors
        known = origins < old.shape[1]
        agrees = known | (missing.mean(axis=0) < 2)
        self._set(stars.compress(agrees, 1))
        kept = self._kept_under(fit.in_grey(stars[:, agrees & ~known]))
        gone = old[:, ~np.isin(np.arange(old.shape[1]), origins)]
        for sky, dropped, *arrays in zip(self._skies, gone, coefficients, previous, strict=True):
            for pixels, *_ in map(sky.blobs.split, arrays):
                pixels *= kept
                points.in_four_pixels(dropped).add_to(pixels)

    def _set(self, stars: Array) -> None:
        in_rows = np.argsort(stars[0, :, PLACE][:, 0], kind="stable")  # which suits the caches
        self.table, self.patches = stars, list(map(points.for_the_blur, stars[:, in_rows]))

    def _clumps(self, sky: SkyModel, coefficients: Array) -> Array:
        sigma = max(0.2 * self._fit.width, 0.6)
        clumps = smooth(sky.blobs.split(coefficients)[0], sigma)
        clumps *= 3 * math.pi * sigma**2  # a clump is a little wider than a point
        return clumps

    def _without_wide_light(self, sky: SkyModel, coefficients: Array) -> Array:
        wide, blobs = coefficients.copy(), sky.blobs
        for channel, kind in zip(blobs.split(wide), blobs.channels, strict=True):
            channel *= kind.sigma > _NARROW * self._fit.width
        return sky.light() - sky.problem.blur.forward(
            blobs.synthesise(wide, sky.problem.new_scene())
        )

    def _joined(self, known: Array, fluxes: Sequence[Array], least: float) -> Array:
        """The known stars, and the peaks of the fluxes that are at least so significant."""
        ratios = (each / float(noise) for each, noise in zip(fluxes, self._noises, strict=True))
        found = _peaks(self._fit.significance(ratios), least)
        found = found[abs(found - self._fit.inside(found.copy())).max(axis=1) == 0]
        found = found[self._apart(found, self._fit.in_grey(known))]
        return np.concatenate([known, self._with_fluxes(found, fluxes)], axis=1)

    def _in_every_channel(self, hidden: Sequence[Array], fluxes: Sequence[Array]) -> Array:
        """A star may be saturated in only some of them."""
        every = hidden[0]
        for own in hidden[1:]:
            every = np.concatenate([every, own[self._apart(own, every)]])
        stars = self._with_fluxes(every, fluxes)
        stars[..., HOLE] = 0
        for table, own in zip(stars, hidden, strict=True):
            if len(own):
                table[KDTree(every[:, PLACE]).query(own[:, PLACE])[1]] = own
        return stars

    def _apart(self, new: Array, known: Array) -> Array:
        if not (len(known) and len(new)):
            return np.ones(len(new), bool)
        gaps, nearest = KDTree(known[:, PLACE]).query(new[:, PLACE])
        return gaps > known[nearest, HOLE] + _APART * self._fit.width

    def _with_fluxes(self, places: Array, fluxes: Sequence[Array]) -> Array:
        stars = np.array([places] * len(fluxes))
        for own, image, noise in zip(stars, fluxes, self._noises, strict=True):
            own[:, FLUX] = np.maximum(image[points.pixels_of(places)], _GONE * noise)
        return stars

    def _kept_under(self, new: Array) -> Array:
        """A factor on the pixel channel, which takes away the light that these stars now carry."""
        sigma, marks = 0.4 * self._fit.width, new.copy()
        marks[:, FLUX] = 2 * math.pi * sigma**2 * math.exp(1.8)  # so it is 1 out to 0.75 widths
        under = smooth(self._skies[0].scene_of(points.in_four_pixels(marks)), sigma)
        return np.maximum(1 - under, _LEFT, out=under)


def _as_fluxes(sky: SkyModel, light: Array, hidden: Array) -> Array:
    left, width = sky.less_stars(hidden, light) if len(hidden) else light, sky.problem.psf_fwhm
    if np.ndim(sky.problem.weights):  # or the rims of gaps would stand out
        seen = np.greater(sky.problem.weights, 0).astype(left.dtype)
        left = np.where(
            seen, left, smooth(left * seen, width) / np.maximum(smooth(seen, width), 1e-3)
        )
    return sky.as_fluxes(left)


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
