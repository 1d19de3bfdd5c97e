"""A non-negative multiscale fit that allows for the PSF's error.

The scene is a floor plus Σⱼ Bⱼaⱼ with every aⱼ ≥ 0: single pixels, and blobs of doubling width. A
galaxy lives in the wide channels, so the pixel channel rests on zero round every star. It minimises

    ½ Σ w (data − model)² + Σⱼ λⱼ Σ aⱼ,    w = 1 / (noise² + (PSF error ∗ a₀)²),

where λⱼ is a few times the noise in that channel's gradient. So a blob appears only where the data
need it, and the wings of a bright star count for little. The step is ISRA's, with momentum.

For `auto`, clear stars are further terms of the scene: points at any place, without a penalty. They
take their own steps whenever the weights are renewed. Bright ones may have `halos` of their own.

Colour channels have the same stars, and share their penalty: see `joint_penalty`.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, repeated
from solvers.auto.sky import points
from solvers.auto.sky.blobs import Blobs
from solvers.auto.sky.halos import own_halos
from solvers.auto.sky.hidden_stars import hidden_stars
from solvers.auto.sky.joint_penalty import JointPenalty
from solvers.auto.sky.kernels import add_in_quadrature, joint_step, ratio_step, weigh_model
from solvers.auto.sky.model import SkyCalibration, SkyModel
from solvers.auto.sky.stars import Stars
from solvers.blur.grid import Grid
from solvers.blur.psf import normalised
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
_SMOOTH_ERROR, _NARROW = 0.6, 0.5  # a share of the PSF's error, and a blob's σ in PSF widths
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
    for (iterate,) in iterate_together([problem], parameters, with_stars):
        yield iterate


def iterate_together(
    problems: Sequence[Problem], parameters: Parameters, with_stars: bool = False
) -> Iterator[list[Iterate]]:
    """Colour channels have scenes of one shape."""
    skies = [SkyModel(each, parameters.psf_error) for each in problems]
    hidden = hidden_stars(skies)
    stars = Stars(skies, hidden) if with_stars else None
    joint = JointPenalty(skies) if len(skies) > 1 else None
    planes = [
        _PlaneFit(sky, parameters.threshold, hidden[at], stars, at, joint)
        for at, sky in enumerate(skies)
    ]
    for k in itertools.count():
        for plane in planes:
            plane.predict()
            if k == 0:
                plane.reweigh(may_lift=False)
        yield [plane.iterate() for plane in planes]
        if k and k % _REWEIGH_EVERY == 0:  # only now, which spares the last iterate the work
            if stars and k == _SEARCH_AT:
                stars.search(*zip(*((p.ahead, p.previous, p.model) for p in planes), strict=True))
                for plane in planes:
                    plane.fit_halos()
            elif stars:
                stars.step([p.sky.light() - p.model for p in planes], [p.weights for p in planes])
            if joint:
                joint.forget_discount()
            for plane in planes:
                if stars:
                    plane.predict()
                plane.reweigh(may_lift=k >= _LIFT_FROM)
                plane.weigh()
        if joint:
            joint.measure([p.strength for p in planes], [p.ahead for p in planes])
        for plane in planes:
            plane.step(k / (k + 3))


class _PlaneFit:
    """The arrays of one plane. `strength` is λ, and in a joint fit no part of `penalty`."""

    def __init__(
        self,
        sky: SkyModel,
        threshold: float,
        hidden: Array,
        stars: Stars | None,
        at: int,
        joint: JointPenalty | None,
    ) -> None:
        self.sky, self._threshold, self._stars, self._at = sky, threshold, stars, at
        problem, blobs, self._joint = sky.problem, sky.blobs, joint
        in_pixels = points.in_four_pixels(points.no_stars() if stars else hidden)
        self._floor = sky.floor
        self.fit_halos()
        self.ahead = _start(sky, in_pixels, self._own_stars())
        self.previous, self._push, self._pull = self.ahead.copy(), blobs.new(), blobs.new()
        self._penalty = blobs.new()
        self.strength = blobs.new() if joint else self._penalty
        self._x, self.model = problem.new_scene(), problem.new_frame()
        self._weighted, self._thresholds = problem.new_frame(), _thresholds(sky, blobs, threshold)
        # The penalty is a root of its result, which would magnify single precision's rounding.
        self._squares = problem.blur.mapped(
            lambda kernel: normalised(kernel**2), np.float64, tolerance=4 * problem.blur.tolerance
        )
        self._out_of_sight = np.flatnonzero(np.less_equal(problem.coverage(), _LEAST_SEEN))

    def _own_stars(self) -> Array:
        return self._stars.table[self._at] if self._stars else points.no_stars()

    def fit_halos(self) -> None:
        sky, stars = self.sky, self._own_stars()
        sky.floor = self._floor
        self._halos = own_halos(sky, stars) if sky.wing_error and len(stars) else None
        if self._halos:
            sky.floor, stars[:, points.HALO] = self._floor + self._halos.light, self._halos.fluxes

    def predict(self) -> None:
        self.sky.blobs.synthesise(self.ahead, self._x)
        if self._stars:
            self._stars.patches[self._at].add_to(self._x)
        self.sky.problem.blur.forward(self._x, self.model)

    def iterate(self) -> Iterate:
        parts = self.ahead, self._own_stars(), *([self._halos.light] if self._halos else [])
        return Iterate(self._x, fit=self.weigh(), offset=-self.sky.pedestal, parts=parts)

    def weigh(self) -> Fit:
        problem = self.sky.problem
        observed = (problem.data, self.weights, problem.weights, self.sky.floor, *problem.noise)
        misfit, chi_square = weigh_model(self.model, *observed, self._weighted)
        return Fit(misfit / 2, chi_square / problem.fitted_pixels)

    def reweigh(self, may_lift: bool) -> None:
        sky, blobs, problem, weighted = self.sky, self.sky.blobs, self.sky.problem, self._weighted
        bright, strength, grid = blobs.split(self.ahead)[0], self.strength, problem.blur.grid
        if self._stars:
            bright = points.in_four_pixels(self._own_stars()).add_to(bright.copy())
        self.weights = sky.weights(self.model, bright, weighted)
        del bright
        self._penalty.fill(0)
        self._gradient_variance(weighted, strength)
        if self._joint:
            self._push[:] = strength
            self._joint.add_discount(self._push, self._gradient_variance(self.weights, strength))
        np.sqrt(strength, out=strength)
        for channel, threshold in zip(blobs.split(strength), self._thresholds, strict=True):
            channel *= threshold
        self._allow_for_smooth_errors()
        if may_lift and problem.scene_fwhm < _UNDERSAMPLED:
            _lift_at_stars(blobs.split(strength)[0], sky, blobs, self.ahead, self._threshold)
        np.multiply(np.maximum(sky.light(), 0), self.weights, out=weighted)
        seen = problem.blur.adjoint(weighted, blobs.split(self._pull)[0])
        np.maximum(seen, 0, out=seen)
        self._pull[self._out_of_sight] = 0
        blobs.analyse(self._pull)
        if problem.kinds is not None:  # a point in a trail would only stand in for spilled charge
            grid.crop(seen)[repeated(problem.kinds == Exclusion.BLEEDING, grid.factor)] = 0
        for each in (self._pull, self._penalty):
            _anchor(blobs.split(each), blobs, grid, sky.sigma)

    def _allow_for_smooth_errors(self) -> None:
        """They do not average out like noise, and would be sharpened into arcs and beads."""
        sky, channels = self.sky, self.sky.blobs.channels
        if self._halos:  # not for the pixels, which hold a bright star's neighbours
            self._raise_thresholds(self._halos.error * self.weights, slice(1, -1))
        if self._joint and len(self._own_stars()):
            # In a broad colour channel a star's shape depends on its colour.
            error = sky.error_blur.forward(sky.scene_of(points.in_four_pixels(self._own_stars())))
            error *= _SMOOTH_ERROR * self.weights
            narrow = sum(each.sigma <= _NARROW * sky.problem.scene_fwhm for each in channels)
            self._raise_thresholds(error, slice(narrow))

    def _raise_thresholds(self, weighted_error: Array, channels: slice) -> None:
        """By the gradient that this error would give."""
        blobs = self.sky.blobs
        strengths, gradients = blobs.split(self.strength), blobs.split(self._pull)
        self.sky.problem.blur.adjoint(weighted_error, gradients[0])
        blobs.analyse(self._pull)
        for strength, gradient in zip(strengths[channels], gradients[channels], strict=True):
            add_in_quadrature(strength, gradient)

    def _gradient_variance(self, of_pixels: Array, out: Array) -> Array:
        np.maximum(self._squares.adjoint(of_pixels), 0, out=self.sky.blobs.split(out)[0])
        return self.sky.blobs.analyse(out)

    def step(self, momentum: float) -> None:
        blobs, push = self.sky.blobs, self._push
        self.sky.problem.blur.adjoint(self._weighted, blobs.split(push)[0])
        push[self._out_of_sight] = 0
        blobs.analyse(push)
        step = self.ahead, self.previous, self._pull, push, self._penalty
        if self._joint:
            joint_step(*step, self.strength, *self._joint.terms, momentum, _LEAST * self.sky.sigma)
        else:
            ratio_step(*step, momentum, _LEAST * self.sky.sigma)


def _anchor(channels: list[Array], blobs: Blobs, grid: Grid, sigma: float) -> None:
    """Added above and below the step's ratio, it slows what the data barely see."""
    for channel, kind in zip(channels, blobs.channels, strict=True):
        channel += _ANCHOR / sigma * kind.flux
    inside = grid.crop(channels[0]).copy()
    channels[0] += _MARGIN_ANCHOR / sigma
    grid.crop(channels[0])[:] = inside


def _thresholds(sky: SkyModel, blobs: Blobs, threshold: float) -> list[float]:
    """For each channel, λ over the root of the summed weights that its blob sees."""
    width = max(sky.problem.scene_fwhm, _WELL_SAMPLED)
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
    sigma = 0.4 * sky.problem.scene_fwhm
    points = smooth(blobs.split(coefficients)[0], sigma)
    diffuse = blobs.synthesise(coefficients, np.empty_like(points), wide_only=True)
    diffuse -= sky.pedestal * sky.problem.blur.grid.share
    np.maximum(diffuse, 0, out=diffuse)
    share = np.divide(points, points + _DIFFUSE_WEIGHT * diffuse, out=diffuse)
    points *= penalty
    points *= 2 * math.pi * sigma**2 / max(threshold, 1e-3)
    penalty /= 1 + np.square(points * np.square(share, out=share) / _CERTAIN)


def _start(sky: SkyModel, hidden: points.Patches, stars: Array) -> Array:
    """The widest channel takes the light between the stars, and the pixels take the peaks."""
    width, sigma = sky.problem.scene_fwhm, sky.sigma
    problem, blobs, light = sky.problem, sky.blobs, sky.light()
    trust = None
    if len(stars):
        # What the PSF's error leaves under a bright star would stay there, as a bump or a hole.
        error = sky.error_blur.forward(sky.scene_of(points.in_four_pixels(stars)))
        trust = np.square(1 / (1 + np.square(error) / sky.variance(light)))
        light = sky.less_stars(stars, light)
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
        return np.divide(totals, np.add(blobs.analyse(counts), 1e-30, out=counts), out=totals)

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
    start *= problem.blur.grid.share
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
    return Reach(8, psf_widths=min(max(count / 3.2, 12), 32) + 12 * survey.joint, local=True)
