"""Fitting the same stars in every channel of a frame, which may have only one.

The stars are an array [channel, star, column]. A star has its own flux in each channel, and the
channels decide together where it is and whether it is wider than the PSF.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from solvers.arrays import Array
from solvers.auto.sky.colour import joint_threshold
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.point_fit import PointFit
from solvers.auto.sky.points import EXTENT, FLUX, HOLE, PLACE, TO_COMMON, UNRESOLVED

# Of the PSF's variance. With more freedom, a star's moments would take up its faint neighbours.
_MOST_SPREAD = 0.04
_ALIASED = 3.0  # a narrower PSF, in recorded pixels, differs more with a star's place
_NO_POINT = 0.5  # the chance that what passes for a star has a size of its own
_SURELY = 1.0  # σ
_MISALIGNED = 0.05  # of the PSF's σ; by so much a star's place may differ between the channels
_FAINTEST = 0.01  # of a pixel's noise; the steps are too short to leave a flux of zero
_SWEEPS = 2


class Evidence(NamedTuple):
    """What the data alone say of each star."""

    flux_errors: Array  # [channel, star]
    moments: Array  # [star, moment]
    scatter: Array  # what the noise and the PSF's error would give a true star

    @property
    def deviations(self) -> tuple[Array, Array]:
        """The size and the elongation, in σ."""
        size, plus, cross = (self.moments / self.scatter).T
        return size, np.hypot(plus, cross)


class StarFit:
    def __init__(self, skies: Sequence[SkyModel], widest_hole: float) -> None:
        self.skies, self._fits = skies, []
        for sky in skies:
            width = sky.problem.scene_fwhm
            spacing = sky.problem.calibration.spacing
            aliasing = max(_ALIASED * spacing / sky.problem.psf_fwhm, 1) ** 2
            spread = min(spacing * sky.psf_error, _MOST_SPREAD * aliasing)
            self._fits.append(PointFit(sky.problem.blur, width, spread, widest_hole))
        self.width = float(np.mean([sky.problem.scene_fwhm for sky in skies]))
        self.sigma = float(np.mean([each.sigma for each in self._fits]))
        self.inside = self._fits[0].inside
        self._noises = np.array([[sky.sigma] for sky in skies])
        self._threshold = joint_threshold(skies[0].problem.calibration.colour, len(skies))

    def significance(self, ratios: Array | Iterable[Array]) -> Array:
        """From signal-to-noise ratios in each channel, one that noise reaches about as seldom."""
        if len(self.skies) == 1:
            return next(iter(ratios))
        total, *others = (np.square(np.maximum(each, 0)) for each in ratios)
        for each in others:
            total += each
        return np.divide(np.sqrt(total, out=total), self._threshold, out=total)

    def in_grey(self, stars: Array) -> Array:
        """One row for each star. Its flux is in units of the noise."""
        grey = stars.mean(axis=0)
        grey[:, FLUX] = np.mean(stars[..., FLUX] / self._noises, axis=0)
        grey[:, HOLE] = stars[..., HOLE].max(axis=0)
        return grey

    def steps(
        self, stars: Array, residuals: Sequence[Array], weights: Sequence[Array], on_a_plane: bool
    ) -> Evidence:
        """Changes the stars, and spoils the residuals."""
        measured = [
            fit.steps(own, residual, weight, _SWEEPS, on_a_plane)
            for fit, own, residual, weight in zip(
                self._fits, stars, residuals, weights, strict=True
            )
        ]
        errors, place_variances, moments, noise = map(np.array, zip(*measured, strict=True))
        if len(stars) > 1:
            self._tie_places(stars, place_variances)
            np.maximum(stars[..., FLUX], _FAINTEST * self._noises, out=stars[..., FLUX])
        prior = np.array([[each.prior] for each in self._fits])
        shares = 1 / (noise + prior)
        shares /= shares.sum(axis=0)
        moments = np.sum(shares * moments, axis=0)
        noise = self._threshold**2 * np.sum(shares**2 * noise, axis=0)
        # The PSF's error does not average out, since the channels' PSFs come from the same stars.
        scatter = np.sqrt(noise + np.sum(shares * np.sqrt(prior), axis=0) ** 2)
        stars[..., EXTENT] = (moments - _SURELY * scatter)[:, 0].clip(0, self.sigma**2)
        possible = _NO_POINT * _positive_mean(moments[:, 0], np.sqrt(noise[:, 0]))
        stars[..., UNRESOLVED] = possible.clip(0, self.sigma**2) * ~stars[..., HOLE].any(axis=0)
        return Evidence(errors, moments, scatter)

    def _tie_places(self, stars: Array, variances: Array) -> None:
        free = (_MISALIGNED * self.sigma) ** 2
        own, places = free / (free + variances), stars[..., PLACE]
        common = np.sum(own * places, axis=0) / own.sum(axis=0)
        stars[..., TO_COMMON] = own * (common - places)
        stars[..., PLACE] = common - stars[..., TO_COMMON]


def _positive_mean(measured: Array, errors: Array) -> Array:
    """The expected value of a quantity that cannot be negative."""
    return measured + errors * math.sqrt(2 / math.pi) / erfcx(-measured / errors / math.sqrt(2))
