"""Stopping rules that watch how a run answers a little extra noise in its data."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.operator import Meter
from solvers.kernels.vectors import dot, squared_distance
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.run.driver import Stop, lazily
from solvers.run.history import History
from solvers.run.result import StopReason
from solvers.run.stops.simple import Minimum

Start = Callable[[Problem], Iterator[Iterate]]

PERTURBATION = 0.3  # in units of the noise
_SPAN = 1.15  # each reading covers this factor in iterations
_MOST_FREEDOM = 0.75  # beyond it the fit merely copies the data, and cross-validation decides
# A fit has stalled if it is clearly above the noise, nears it more slowly than this power of the
# iterations, and gains less than this many times what noise alone would give.
_CLEAR_MISFIT, _STALL, _STALL_GAIN = 0.5, 1.1, 20
_LEAST_TO_STALL = 20
_SETTLED = 0.08  # the change over two readings, as a share of the noise in the iterate


# Noise has taken over when it is this share of a step's energy, the fit gains less than this many
# times what noise alone would give, and the noise's energy grows as this power of the iterations.
_NOISY_SHARE, _LITTLE_GAIN, _GROWTH = 0.35, 2.5, 0.6
_LEAST_DIFFUSE = 10  # squared PSF widths


class PerturbedRun:
    """The same method on the same data, plus a fixed pattern of ± PERTURBATION · σ."""

    def __init__(self, problem: Problem, start: Start) -> None:
        signs = np.random.default_rng(0).integers(0, 2, problem.data.shape, dtype=np.int8) * 2 - 1
        sigma = np.sqrt(problem.noise.variance(problem.data), dtype=problem.data.dtype)
        data = problem.data + PERTURBATION * sigma * signs
        if problem.poisson:
            np.maximum(data, 0, out=data)
        self.problem = dataclasses.replace(problem, data=data)
        # Σ gauge · (change of the model) estimates the trace of the influence matrix.
        self._gauge = signs * (problem.weights != 0) / (PERTURBATION * sigma)
        self._iterates = lazily(lambda: start(self.problem))
        self.last: Iterate | None = None

    def advance(self) -> None:
        self.last = next(self._iterates, self.last)

    def freedom(self, original: Iterate) -> float:
        """The degrees of freedom per pixel that the original run has spent on its fit."""
        assert self.last is not None
        change = self._blurred(self.last) - self._blurred(original)
        return dot(change, self._gauge) / self.problem.fitted_pixels

    def credit(self, problem: Problem, original: Iterate) -> float:
        """Below 1 if the residual is far smaller than the estimated noise would leave it."""
        assert self.last is not None
        residual = problem.weights * (problem.signal() - self._blurred(original))
        noisier = problem.weights * (self.problem.signal() - self._blurred(self.last))
        expected = squared_distance(noisier, residual) / PERTURBATION**2
        return min(2 * dot(residual, residual) / expected, 1.0) if expected else 1.0

    def _blurred(self, iterate: Iterate) -> Array:
        return self.problem.blur.forward(iterate.x) if iterate.blurred is None else iterate.blurred


class CrossValidation(Minimum):
    """Generalised cross-validation, with the trace estimated from one random probe."""

    found = StopReason.GCV
    patience = 1.5
    follows_one_plane = True

    def __init__(self, problem: Problem, start: Start) -> None:
        super().__init__()
        self._perturbed = PerturbedRun(problem, start)

    def score(self, iterate: Iterate, history: History) -> float:
        self._perturbed.advance()
        freedom = self._perturbed.freedom(iterate)
        return history["discrepancy"][-1] / (1 - freedom) ** 2 if freedom < 1 else math.inf


class _Energies(NamedTuple):
    step: float  # of the change since the last reading
    step_noise: float  # the part of it that noise accounts for
    noise: float  # of the noise in the iterate


class _Reading(NamedTuple):
    iteration: int
    whole: _Energies
    diffuse: _Energies | None
    discrepancy: float
    freedom: float  # degrees of freedom per pixel
    credit: float  # the share of the estimated noise that the residual bears out

    @property
    def misfit(self) -> float:
        """How far the fit is above the noise, as a share of it."""
        return self.discrepancy / max(1 - self.freedom, 0.1) - 1


class NoiseTakesOver(Stop):
    """For accelerated Lucy–Richardson: stop once its steps do more harm than good.

    A step restores the components whose filter factors are rising, which lowers the error while
    they hold more signal than noise. The perturbed run shows how much of a step is noise. That
    share rests on the noise estimate and on linearity, so two more signs must agree: the fit gains
    little more than it would from noise alone, and the noise in the iterate still grows. On a star
    field non-negativity holds the noise down, and the run goes on until it settles.

    Bright stars rule those sums, so a sky's diffuse light is also judged alone.
    """

    follows_one_plane = True

    def __init__(self, problem: Problem, start: Start) -> None:
        self._problem = problem
        # It may run on another thread, so it has its own buffers and takes no checkpoints.
        own = problem.blur.mapped(np.asarray, meter=Meter())
        self._perturbed = PerturbedRun(dataclasses.replace(problem, blur=own), start)
        self.prepare = self._perturbed.advance
        self._readings: list[_Reading] = []
        self._x = self._answer = np.zeros(problem.blur.grid.inner_shape, problem.data.dtype)
        self._next_reading = 1

    @property
    def freedom(self) -> float:
        return max(self._readings[-1].freedom, 0.0)

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        perturbed, iteration = self._perturbed.last, len(history["iteration"]) - 1
        assert perturbed is not None
        meter = self._perturbed.problem.blur.meter
        self._problem.blur.meter.applications += meter.applications
        meter.applications = 0
        if 0 < iteration < self._next_reading:
            return None
        self._next_reading = max(iteration + 1, round(iteration * _SPAN))
        self._readings.append(
            self._reading(iteration, iterate, perturbed, history["discrepancy"][-1])
        )
        if len(self._readings) < 3:
            return None
        return self._verdict(*self._readings[-3:])

    def _verdict(self, first: _Reading, middle: _Reading, last: _Reading) -> StopReason | None:
        span = last.iteration / max(first.iteration, 0.5)
        # Cross-validation is level where the log of the fit falls by this much.
        from_noise = 2 * math.log(max(1 - first.freedom, 1e-3) / max(1 - last.freedom, 1e-3))
        from_noise *= self._problem.noise_correlation**2
        gained = math.log((first.discrepancy + 1e-30) / (last.discrepancy + 1e-30))
        if last.freedom > _MOST_FREEDOM and gained < from_noise:
            return StopReason.AUTO
        if last.iteration >= _LEAST_TO_STALL:
            # With m the misfit and k the iteration: m₂/m₁ ≥ (k₂/k₁)^−_STALL. A fit that the PSF
            # allows nears the noise faster than that.
            stalled = (
                last.misfit * span**_STALL >= first.misfit and gained < _STALL_GAIN * from_noise
            )
            if last.misfit > _CLEAR_MISFIT and stalled:
                return StopReason.MISFIT
            # ‖x₂ − x₁‖ ≤ _SETTLED · ‖noise in x₂‖
            if middle.whole.step + last.whole.step <= _SETTLED**2 * last.whole.noise * last.credit:
                return StopReason.SETTLED

        def noisy(*energies: _Energies | None) -> bool:
            before, between, after = energies
            if before is None or between is None or after is None:
                return False
            of_noise = (between.step_noise + after.step_noise) * last.credit
            growing = after.noise >= before.noise * span**_GROWTH
            return growing and of_noise >= _NOISY_SHARE * (between.step + after.step)

        # With few photons χ² runs low, and its gains say little.
        gains_little = gained < _LITTLE_GAIN * from_noise or last.misfit < -_CLEAR_MISFIT / 2
        everywhere = gains_little and noisy(first.whole, middle.whole, last.whole)
        speckled = noisy(first.diffuse, middle.diffuse, last.diffuse)
        return StopReason.AUTO if everywhere or speckled else None

    def _reading(
        self, iteration: int, iterate: Iterate, noisier: Iterate, discrepancy: float
    ) -> _Reading:
        problem = self._problem
        x = problem.blur.grid.crop(iterate.x).copy()
        answer = problem.blur.grid.crop(noisier.x) - x
        answer *= problem.noise_correlation / PERTURBATION
        arrays = (x - self._x, answer - self._answer, answer)
        self._x, self._answer = x, answer
        whole = _Energies(*(dot(each, each) for each in arrays))
        diffuse = None
        if (weights := _diffuse_light(x, problem)) is not None:
            diffuse = _Energies(*(dot(each * weights, each) for each in arrays))
        freedom, credit = self._perturbed.freedom(iterate), self._perturbed.credit(problem, iterate)
        return _Reading(iteration, whole, diffuse, discrepancy, freedom, credit)


def _diffuse_light(x: Array, problem: Problem) -> Array | None:
    """Weights that show an iterate's galaxies and nebulae as a stretch does, and hide its stars."""
    if not problem.is_sky:
        return None
    side, sigma = 2 * round(problem.scene_fwhm) + 1, problem.sky_sigma * problem.blur.grid.share
    diffuse = ndimage.minimum_filter(x, side) > sigma
    if np.count_nonzero(diffuse) < _LEAST_DIFFUSE * problem.scene_fwhm**2:
        return None
    return diffuse / np.square(ndimage.maximum_filter(x, side) + sigma)
