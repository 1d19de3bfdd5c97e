"""The stars of one rectangle: the diffuse light's flexibility is chosen, and then all is fitted."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur.psf import Psf, mean_psf
from solvers.exclusions import Exclusion
from solvers.noise import Noise
from solvers.stars.catalogue.candidates import find_candidates
from solvers.stars.catalogue.covariance import errors_of
from solvers.stars.catalogue.diffuse import Splines
from solvers.stars.catalogue.flags import flags_of, spilled_charge
from solvers.stars.catalogue.joint_fit import Data, JointFit
from solvers.stars.catalogue.star_images import FLUX, PLACE, StarImages
from solvers.stars.catalogue.table import Catalogue

_SPACINGS = (12.0, 6.0, 3.5, 2.5)  # of the splines' knots, in the PSF's σ
_SUPPLE = 5.0  # closer knots can take the light of single stars
_COST_OF_A_TERM = 5.0  # in the misfit
_TRIAL, _IN_FULL = (50, 2), (400, 6)  # iterations of the deconvolution, and steps of the fit
_LEAST_PSF_ERROR, _UNKNOWN_PSF_ERROR = 0.03, 0.05
_RECORDED = (0, Exclusion.SATURATED, Exclusion.BLEEDING)


class Channel(NamedTuple):
    image: Array
    psf: Psf
    noise: Noise  # as strong as it is at the PSF's scale
    sky: float
    trust: Array  # each pixel's relative weight
    kinds: Array  # an `Exclusion` for each pixel

    @property
    def unit(self) -> float:
        return float(np.sqrt(self.noise.variance(self.sky)))

    @property
    def data(self) -> Data:
        image = np.nan_to_num((self.image.astype(float) - self.sky) / self.unit, posinf=0, neginf=0)
        image[~np.isin(self.kinds, _RECORDED)] = 0
        noise = self.noise.rescaled(-self.sky, self.unit)
        psf_error = max(self.psf.error or _UNKNOWN_PSF_ERROR, _LEAST_PSF_ERROR)
        return Data(image, self.trust, noise, psf_error)


def find_stars(channels: Sequence[Channel], checkpoint: Callable[[], None]) -> Catalogue:
    """Colour channels give one list: their sum gives the places, and each its own fluxes."""
    summed = channels[0] if len(channels) == 1 else _summed(channels)
    if not summed.trust.any():
        return Catalogue.empty(len(channels))
    fit = _best_fit(summed.data, StarImages(summed.psf, summed.image.shape), checkpoint)
    if not len(fit.stars):
        return Catalogue.empty(len(channels))
    flags, sharpness = flags_of(fit, summed.kinds)
    errors, fluxes, flux_errors = errors_of(fit), [], []
    for channel in channels:
        checkpoint()
        own = fit if channel is summed else _at_the_same_places(fit, channel)
        spilled = spilled_charge(own, channel.kinds)
        fluxes.append(channel.unit * (own.stars[:, FLUX] + spilled))
        flux_errors.append(channel.unit * (errors if own is fit else errors_of(own))[:, FLUX])
    places = fit.stars[:, PLACE], errors[:, PLACE]
    return Catalogue(*places, np.transpose(fluxes), np.transpose(flux_errors), sharpness, flags)


def _best_fit(data: Data, images: StarImages, checkpoint: Callable[[], None]) -> JointFit:
    """Stiff splines leave a galaxy to false stars, and supple ones take the light of a crowd."""

    def fitted(spacing: float, iterations: int, steps: int) -> JointFit:
        splines = Splines(images.shape, spacing * images.sigma)
        light = np.where(data.trust > 0, data.image, 0).clip(0)
        weights = data.weights(light, light, images.aliasing)
        found = find_candidates(data.image, weights, images, splines, iterations, checkpoint)
        fit = JointFit(data, images, splines, *found)
        for left in reversed(range(steps)):
            checkpoint()
            fit.step(thinning=left >= steps // 4)
        return fit

    best, least = _SPACINGS[0], np.inf
    for spacing in _SPACINGS:
        cost = _cost(fitted(spacing, *_TRIAL))
        if cost >= least:
            break
        best, least = spacing, cost
    # A trial cannot resolve a bright crowd, and takes it for a nebula. Only full fits can tell.
    rivals = (best, _SPACINGS[0]) if best < _SUPPLE else (best,)
    return min((fitted(spacing, *_IN_FULL) for spacing in rivals), key=_cost)


def _cost(fit: JointFit) -> float:
    return fit.misfit + _COST_OF_A_TERM * (fit.stars.size + fit.splines.count)


def _at_the_same_places(fit: JointFit, channel: Channel) -> JointFit:
    images = StarImages(channel.psf, fit.images.shape)
    own = JointFit(channel.data, images, fit.splines, fit.stars, fit.terms, moving=False)
    for _ in range(_IN_FULL[1]):
        own.step()
    return own


def _summed(channels: Sequence[Channel]) -> Channel:
    """Each in units of its own noise."""
    every, shape = [each.data for each in channels], channels[0].image.shape
    noise = Noise(
        float(np.mean([each.noise.slope for each in every])),
        sum(each.noise.intercept for each in every),
        sum(each.noise.least_variance for each in every),
    )
    trust = np.min([each.trust for each in channels], axis=0)
    kinds = np.max([each.kinds for each in channels], axis=0)
    psf = mean_psf([each.psf for each in channels], shape)
    return Channel(np.sum([each.image for each in every], axis=0), psf, noise, 0.0, trust, kinds)
