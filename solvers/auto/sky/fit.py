"""A non-negative multiscale fit that allows for the PSF's error.

The scene is a floor plus Σⱼ Bⱼaⱼ with every aⱼ ≥ 0: single pixels, and blobs of doubling width. A
galaxy lives in the wide channels, so the pixel channel rests on zero round every star. It minimises

    ½ Σ w (data − model)² + Σⱼ λⱼ Σ aⱼ,    w = 1 / (noise² + (PSF error ∗ a₀)²),

where λⱼ is a few times the noise in that channel's gradient. So a blob appears only where the data
need it, and the wings of a bright star count for little. The step is ISRA's, with momentum.

For `auto`, clear stars are further terms of the scene: points at any place, without a penalty. They
take their own steps whenever the weights are renewed.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.auto.sky import points
from solvers.auto.sky.blobs import Blobs
from solvers.auto.sky.hidden_stars import hidden_stars
from solvers.auto.sky.kernels import ratio_step, weigh_model
from solvers.auto.sky.model import SkyCalibration, SkyModel
from solvers.auto.sky.stars import Stars
from solvers.blur.operator import Blur
from solvers.blur.smoothing import smooth
from solvers.exclusions import Exclusion
from solvers.methods.contract import (
    Iterate,
    Reach,
)
from solvers.parameters import parameter
from solvers.problem.problem import Fit, Problem
from solvers.survey.survey import Survey

CORRECT_PSF_HELP = (
    "Correct the PSF's profile by the bright stars. A given PSF is only ever narrowed."
)
# Factors on the threshold, by a blob's σ in PSF widths. One far narrower than the PSF would only
# stand in for a star. A false wide one is faint, and a missed one is seen.
_BLOB_SIZES, _BLOB_THRESHOLDS = (0.1, 0.25, 0.5), (1.6, 1.0, 2 / 3)
_WELL_SAMPLED = 4.0  # under any narrower PSF, the narrowest blob is still a star's rival
_CERTAIN = 3.0  # the signal-to-noise ratio in the pixel channel at which half the penalty goes
_DIFFUSE_WEIGHT = 0.7  # against the points, in their share of the light
_REWEIGH_EVERY = 10
_SEARCH_AT = 30  # the iteration; later searches would make too few stars of a crowd
# The penalty is lifted once diffuse light has left the pixel channel, where it started, and only
# under a PSF so narrow that the data tell one pixel from the next. Else galaxies would break up.
_LIFT_FROM, _UNDERSAMPLED = 40, 2.0
_LEAST_SEEN = 1e-3  # of a pixel's light; with less, rounding errors would steer it
_LEAST = 1e-6  # of the noise; multiplicative steps cannot leave zero
# Of a pixel's weight. Beyond the frame's edge, rounding errors would decide where a star lies.
_ANCHOR, _MARGIN_ANCHOR = 1e-5, 2e-3


@dataclass(frozen=True)
class Parameters:
    threshold: float = parameter(
        3.0, "How far above the noise a star must stand to be sharpened.", low=0, high=20, unit="σ"
    )
    psf_error: float = parameter(
        1.0,
        "A factor on the PSF's measured error. Raise it if stars ring; 0 trusts the PSF.",
        low=0,
        high=20,
        advanced=True,
    )
    correct_psf: bool = parameter(True, CORRECT_PSF_HELP, advanced=True)


def iterate(
    problem: Problem, parameters: Parameters, with_stars: bool = False
) -> Iterator[Iterate]:
    sky, blur = SkyModel(problem, parameters.psf_error), problem.convolution
    width, blobs = problem.psf_fwhm, sky.blobs
    hidden, stars = hidden_stars(problem, sky.light()), None
    if with_stars:
        stars, hidden = Stars(sky, hidden), points.no_stars()
    ahead = _start(sky, points.in_four_pixels(hidden), stars)
    previous, push, pull, penalty = ahead.copy(), blobs.new(), blobs.new(), blobs.new()
    pixels, x, model = blobs.split(ahead)[0], problem.new_scene(), problem.new_frame()
    weighted, thresholds = problem.new_frame(), _thresholds(sky, blobs, parameters.threshold)
    # The penalty is a root of its result, which would magnify single precision's rounding.
    squared = blur.kernel**2 / np.sum(blur.kernel**2, (-2, -1), keepdims=True)
    place = blur.center, blur.frame_shape, blur.boundary
    squares = Blur(squared, *place, np.float64, blur.meter, 4 * blur.tolerance)
    out_of_sight = np.less_equal(problem.coverage(), _LEAST_SEEN)

    def reweigh(lift: bool) -> Array:
        bright = points.in_four_pixels(stars.table).add_to(pixels.copy()) if stars else pixels
        weights = sky.weights(model, bright, weighted)
        del bright
        np.maximum(squares.adjoint(weighted), 0, out=blobs.split(penalty)[0])
        np.sqrt(blobs.analyse(penalty), out=penalty)
        for channel, threshold in zip(blobs.split(penalty), thresholds, strict=True):
            channel *= threshold
        if lift:
            _lift_at_stars(blobs.split(penalty)[0], sky, blobs, ahead, parameters.threshold)
        np.multiply(np.maximum(sky.light(), 0), weights, out=weighted)
        seen = blur.adjoint(weighted, blobs.split(pull)[0])
        np.maximum(seen, 0, out=seen)
        np.copyto(seen, 0, where=out_of_sight)
        blobs.analyse(pull)
        if problem.kinds is not None:  # a point in a trail would only stand in for spilled charge
            blur.grid.crop(seen)[problem.kinds == Exclusion.BLEEDING] = 0
        for each in (pull, penalty):
            _anchor(blobs.split(each), blobs, blur, sky.sigma)
        return weights

    def weigh(weights: Array) -> Fit:
        observed = (problem.data, weights, problem.weights, sky.floor, *problem.noise)
        misfit, chi_square = weigh_model(model, *observed, weighted)
        return Fit(misfit / 2, chi_square / problem.fitted_pixels)

    def predict() -> None:
        blobs.synthesise(ahead, x)
        blur.forward(stars.patches.add_to(x) if stars else x, model)

    for k in itertools.count():
        predict()
        if k == 0:
            weights = reweigh(lift=False)
        parts = ahead, stars.table if stars else points.no_stars()
        yield Iterate(x, fit=weigh(weights), offset=-sky.pedestal, parts=parts)
        if k and k % _REWEIGH_EVERY == 0:  # only now, which spares the last iterate the work
            if stars:
                if k == _SEARCH_AT:
                    stars.search(ahead, previous, model)
                else:
                    stars.step(sky.light() - model, weights)
                predict()
            weights = reweigh(lift=k >= _LIFT_FROM and width < _UNDERSAMPLED)
            weigh(weights)
        pushed = blur.adjoint(weighted, blobs.split(push)[0])
        np.copyto(pushed, 0, where=out_of_sight)
        blobs.analyse(push)
        ratio_step(ahead, previous, pull, push, penalty, k / (k + 3), _LEAST * sky.sigma)


def _anchor(channels: list[Array], blobs: Blobs, blur: Blur, sigma: float) -> None:
    """Added above and below the step's ratio, it slows what the data barely see."""
    for channel, kind in zip(channels, blobs.channels, strict=True):
        channel += _ANCHOR / sigma * kind.flux
    inside = blur.grid.crop(channels[0]).copy()
    channels[0] += _MARGIN_ANCHOR / sigma
    blur.grid.crop(channels[0])[:] = inside


def _thresholds(sky: SkyModel, blobs: Blobs, threshold: float) -> list[float]:
    """For each channel, λ over the root of the summed weights that its blob sees."""
    width = max(sky.problem.psf_fwhm, _WELL_SAMPLED)
    sizes = [each.sigma / width for each in blobs.channels[1:-1]]
    shares = [1.0, *np.interp(sizes, _BLOB_SIZES, _BLOB_THRESHOLDS), 0.0]
    return [
        threshold * share * math.sqrt(channel.flux * sky.noise_passed(channel.sigma))
        for channel, share in zip(blobs.channels, shares, strict=True)
    ]


def _lift_at_stars(
    penalty: Array, sky: SkyModel, blobs: Blobs, coefficients: Array, threshold: float
) -> None:
    """The pixels' penalty takes `threshold` σ off a star's flux, so lift it where a star is sure.

    On diffuse light it stays, or a galaxy would break up into points.
    """
    sigma = 0.4 * sky.problem.psf_fwhm
    points = smooth(blobs.split(coefficients)[0], sigma)
    diffuse = blobs.synthesise(coefficients, np.empty_like(points), wide_only=True)
    diffuse -= sky.pedestal
    np.maximum(diffuse, 0, out=diffuse)
    share = np.divide(points, points + _DIFFUSE_WEIGHT * diffuse, out=diffuse)
    points *= penalty
    points *= 2 * math.pi * sigma**2 / max(threshold, 1e-3)
    penalty /= 1 + np.square(points * np.square(share, out=share) / _CERTAIN)


def _start(sky: SkyModel, hidden: points.Patches, stars: Stars | None) -> Array:
    """The widest channel takes the light between the stars, and the pixels take the peaks."""
    width, sigma = sky.problem.psf_fwhm, sky.sigma
    problem, blobs, light = sky.problem, sky.blobs, sky.light()
    trust = None
    if stars is not None and len(stars.table):
        # What the PSF's error leaves under a bright star would stay there, as a bump or a hole.
        error = sky.error_blur.forward(sky.scene_of(points.in_four_pixels(stars.table)))
        trust = np.square(1 / (1 + np.square(error) / sky.variance(light)))
        light -= sky.model_of(stars.table)
        del error
    elif len(hidden.values):
        light -= problem.blur.forward(sky.scene_of(hidden))
    light, seen = sky.smoothed_light(light, trust)
    del trust

    def means(values: Array, weights: Array) -> Array:
        totals, counts = blobs.new(), blobs.new()
        np.multiply(values, weights, out=blobs.split(totals)[0])
        blobs.split(counts)[0][:] = weights
        blobs.analyse(totals)
        return np.divide(totals, blobs.analyse(counts) + 1e-30, out=totals)

    def scene_of(flat: Array, channel: int) -> Array:
        alone = blobs.new()
        blobs.split(alone)[channel][:] = blobs.split(flat)[channel]
        return blobs.synthesise(alone, np.empty_like(light))

    # Weights that fall with the brightness make a mean that stars barely move.
    between = means(light, np.square(sigma / light) * seen)
    start = means(np.maximum(light - scene_of(between, -1), 0.1 * sigma), seen)
    start *= 0.3
    nearest = int(np.argmin([abs(math.log((each.sigma + 0.1) / width)) for each in blobs.channels]))
    np.maximum(light - scene_of(between, nearest), 0.02 * sigma, out=blobs.split(start)[0])
    blobs.split(start)[-1][:] = blobs.split(between)[-1]
    hidden.add_to(blobs.split(start)[0])
    return np.maximum(start, _LEAST * sigma, out=start)


def count(parameters: Parameters, survey: Survey, target: float, with_stars: bool = False) -> int:
    """With momentum, a star's width in the fit falls as 1/iterations.

    Below a third of the PSF's width, only a PSF that is exact or passes the finest detail tells
    stars from small galaxies, which a longer run would break up.
    """
    assert isinstance(survey.calibration, SkyCalibration)
    width, psf_error = survey.psf_fwhm, survey.calibration.psf_error
    finest = width * min(1 / 3, max(width / 12, 1 / 8), 20 * psf_error)
    # Stars that are points are as narrow as the target from the start.
    pace = 20 if with_stars and target >= finest else 25
    return round(np.clip(pace * width / max(target, finest, 1e-3), 40, 400))


def reach(parameters: Parameters, survey: Survey, count: int) -> Reach:
    return Reach(8, psf_widths=min(max(count / 3.2, 12), 32), local=True)
