"""The second stage for skies: a small network mends the texture of the multiscale fit."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.auto.network import correction_of
from solvers.auto.sky.features import Features
from solvers.auto.sky.picture import SkyPicture
from solvers.blur.smoothing import smooth
from solvers.measure.shapes import core_shape, has_flat_top
from solvers.measure.stamps import distances_from_peak

_WIDTHS = (1.4, 12.0)  # of the PSF, in pixels
_LEAST_IN_CORE = 0.45  # of its light, within 2.5 widths
_LONGEST = 2.0  # the ratio of its axes
_STAR_REACH, _LONE = 0.6, 0.25  # σ, in PSF widths
_CLEAR_STAR, _FAINTEST_WING = 4.0, 0.06  # signal-to-noise ratios
_MOST_TAKEN = 0.75  # of a star's height
_ON_EMPTY_SKY = 0.6  # the share by which the noise is raised there
_EMPTY_SCALES = (0.5, 2.0, 8.0)  # σ, in PSF widths: two for a band, and one for the area
_HALF_EMPTY, _MOST_POWER = 1.6, 9.0  # times the noise's power
_FLUX_KEPT_OVER = 4.0  # σ, in PSF widths


def outside_its_range(kernel: Array, fwhm: float) -> str | None:
    """How this PSF differs from all that the network learned from, if it does."""
    if min(kernel.shape) == 1:
        return "it is for two-dimensional PSFs"
    if not _WIDTHS[0] <= fwhm <= _WIDTHS[1]:
        return f"it has learned from PSFs {_WIDTHS[0]:g} to {_WIDTHS[1]:g} px wide"
    radius = distances_from_peak(kernel) / fwhm
    core, inner = core_shape(kernel), kernel[radius <= 2.5].sum()
    if (
        has_flat_top(kernel)
        or inner < _LEAST_IN_CORE
        or core.major + 1 > _LONGEST * (core.minor + 1)
    ):
        return "it has learned only from PSFs with one rounded core, such as seeing gives"
    return None


def refine(fit: SkyPicture, upsampled: bool = False) -> None:
    """Correct `fit.picture`."""
    features = Features(fit, 1 + _ON_EMPTY_SKY * _emptiness(fit) if upsampled else 1.0)
    problem = fit.sky.problem
    noise = features.noise
    wanted = problem.kept_and(3 * _FLUX_KEPT_OVER * problem.psf_fwhm)
    of_noise, of_points = correction_of("sky", features.within, noise.shape, problem.origin, wanted)
    del features
    if isinstance(problem.weights, np.ndarray):  # a lone noisy pixel would become a spike
        higher = np.where(problem.weights > 0, problem.weights, 1) ** -0.5
        noise *= np.minimum(smooth(higher, _LONE * problem.psf_fwhm) / higher, 1)
    correction = np.multiply(noise, of_noise, out=noise)
    correction += fit.points * of_points
    del noise, of_noise, of_points
    _fill_moats(correction, fit)
    _keep_flux(correction, fit)
    fit.picture += correction * (1 - fit.sky.confusion)  # it takes any grain for noise


def _emptiness(fit: SkyPicture) -> Array:
    """1 where the frame has no more detail than its noise gives, over a wide area; else down to 0.

    On a finer grid the network sees too few of the frame's pixels to tell that, and would make
    flecks of a real sensor's noise.
    """
    finer, coarser, area = (fit.sky.problem.psf_fwhm * each for each in _EMPTY_SCALES)
    detail = smooth(fit.model + fit.residual, finer)
    detail -= smooth(detail, math.sqrt(coarser**2 - finer**2))
    power = np.square(detail, out=detail) / fit.variance / fit.sky.spectrum.in_band(finer, coarser)
    power = smooth(np.minimum(power, _MOST_POWER, out=power), area)
    return 1 / (1 + (power / _HALF_EMPTY) ** 6)


def _fill_moats(correction: Array, fit: SkyPicture) -> None:
    """Under a star's glare the data cannot show that the background is darker than the fit's."""
    dip = np.minimum(fit.picture + correction - fit.background, 0)
    visible = fit.sky.variance(fit.wide)  # not by the noisy background, whose dips would stay
    visible *= fit.share / fit.variance
    correction -= dip * (1 - np.minimum(visible, 1) ** 0.5)


def _keep_flux(correction: Array, fit: SkyPicture) -> None:
    """The data say how much light there is, so the network may move it about but not add any.

    What it adds round a clear star is taken from that star, and the rest from a wide area.
    """
    width = fit.sky.problem.psf_fwhm
    reach = _STAR_REACH * width
    noise = fit.sky.sigma * width / (math.pi * reach**2)  # of a star's flux, once that is smoothed
    # A dip of noise that the network has filled stands above the noisy background, and is no star.
    under = np.maximum(fit.background, fit.wide - fit.sky.pedestal)
    above = np.maximum(fit.picture + correction - under, 0)
    del under
    around = smooth(above, reach)
    clear = np.square(np.square(np.minimum(around / (_CLEAR_STAR * noise), 99)))
    # One share for the whole of a star. If its core alone counted, a faint one would become a ring.
    stars = smooth(above * clear / (1 + clear), reach)
    stars *= np.divide(above, around + 1e-6 * noise, out=around)
    del around
    near = smooth(stars, reach, out=clear)
    density = correction / (near + _FAINTEST_WING * noise)
    elsewhere = correction - density * near
    stars *= smooth(density, reach, out=density)
    # Where the network fills a dip round a faint star, taking more would leave a ring in its place.
    correction -= np.minimum(stars, _MOST_TAKEN * above, out=stars)
    correction -= smooth(elsewhere, _FLUX_KEPT_OVER * width, out=elsewhere)
