"""Stopping rules that watch how a run answers a little extra noise in its data."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.blur.operator import Meter
from solvers.kernels.vectors import dot, squared_distance
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.run.driver import Stop, lazily
from solvers.run.history import History
from solvers.run.result import StopReason
from solvers.stops.simple import Minimum

Start = Callable[[Problem], Iterator[Iterate]]

PERTURBATION = 0.3  # in units of the noise
_SPAN = 1.15  # each look covers this factor in iterations
_CLEAR = 0.13  # noise over signal; beyond it the points may be noise themselves
_POINTS = 0.55  # correlation between neighbouring pixels
_MOST_FREEDOM = 0.75  # beyond it the fit merely copies the data, and cross-validation decides
# A fit has stalled if it is clearly above the noise, nears it more slowly than this power of the
# iterations, and gains less than this many times what noise alone would give.
_CLEAR_MISFIT, _STALL, _STALL_GAIN = 0.5, 1.1, 20
_LEAST_TO_STALL = 20
_SETTLED = 0.08  # the change over two looks, as a share of the noise in the iterate


class _Limits(NamedTuple):
    share: float  # of a step's energy that is noise
    gain: float  # of the fit, over what noise alone would give
    growth: float  # of the noise's energy, as a power of the iterations


_USUAL = _Limits(0.35, 2.5, 0.6)
# Stars gain from every step while they still narrow. Small galaxies soon break up into points.
_WHILE_SHARPENING = _Limits(0.9, 1.7, 1.7)
_WHEN_RESOLVED = _Limits(0.07, 4.5, 0.6)
# The growth of the signal's energy, as a power of the iterations.
_SHARPENING, _RESOLVED = 0.1, 0.05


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


class _Look(NamedTuple):
    iteration: int
    step: float  # energy of the change since the last look
    step_noise: float  # the part of it that noise accounts for
    noise: float  # energy of the noise in the iterate
    signal: float  # and the rest of its energy
    discrepancy: float
    freedom: float  # degrees of freedom per pixel
    credit: float  # the share of the estimated noise that the residual bears out

    @property
    def misfit(self) -> float:
        """How far the fit is above the noise, as a share of it."""
        return self.discrepancy / max(1 - self.freedom, 0.1) - 1


class NoiseTakesOver(Stop):
    """For the iterates of `auto`: stop once its steps do more harm than good.

    A step restores the components whose filter factors are rising, which lowers the error while
    they hold more signal than noise. The perturbed run shows how much of a step is noise. That
    share rests on the noise estimate and on linearity, so two more signs must agree: the fit gains
    little more than it would from noise alone, and the noise in the iterate still grows. On a star
    field non-negativity holds the noise down, and the run goes on until it settles.
    """

    follows_one_plane = True

    def __init__(self, problem: Problem, start: Start) -> None:
        self._problem = problem
        # It may run on another thread, so it has its own buffers and takes no checkpoints.
        own = problem.blur.with_kernel(problem.blur.kernel)
        own.meter = Meter()
        self._perturbed = PerturbedRun(dataclasses.replace(problem, blur=own), start)
        self.prepare = self._perturbed.advance
        self._looks: list[_Look] = []
        self._x = self._answer = np.zeros(problem.data.shape, problem.data.dtype)
        self._next_look = 1

    @property
    def freedom(self) -> float:
        return max(self._looks[-1].freedom, 0.0)

    def reason(self, iterate: Iterate, history: History) -> StopReason | None:
        perturbed, iteration = self._perturbed.last, len(history["iteration"]) - 1
        assert perturbed is not None
        meter = self._perturbed.problem.blur.meter
        self._problem.blur.meter.applications += meter.applications
        meter.applications = 0
        if 0 < iteration < self._next_look:
            return None
        self._next_look = max(iteration + 1, round(iteration * _SPAN))
        self._looks.append(self._look(iteration, iterate, perturbed, history["discrepancy"][-1]))
        if len(self._looks) < 3:
            return None
        return self._verdict(*self._looks[-3:])

    def _verdict(self, first: _Look, middle: _Look, last: _Look) -> StopReason | None:
        span = last.iteration / max(first.iteration, 0.5)
        step = middle.step + last.step
        # Cross-validation is level where the log of the fit falls by this much.
        from_noise = 2 * math.log(max(1 - first.freedom, 1e-3) / max(1 - last.freedom, 1e-3))
        from_noise *= self._problem.character.correlation**2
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
            if step <= _SETTLED**2 * last.noise * last.credit:
                return StopReason.SETTLED
        limits = _USUAL
        if self._problem.character.starry:
            sharpening = math.log(last.signal / first.signal) / math.log(span)
            if self._is_points(last) or sharpening > _SHARPENING:
                limits = _WHILE_SHARPENING
            elif sharpening < _RESOLVED:
                limits = _WHEN_RESOLVED
        noisy = (middle.step_noise + last.step_noise) * last.credit >= limits.share * step
        growing = last.noise >= first.noise * span**limits.growth
        # With few photons χ² runs low, and its gains say little.
        gains_little = gained < limits.gain * from_noise or last.misfit < -_CLEAR_MISFIT / 2
        return StopReason.AUTO if noisy and growing and gains_little else None

    def _is_points(self, look: _Look) -> bool:
        """Whether unresolved stars, clear of the noise, make up most of the iterate."""
        if not self._problem.character.starry:
            return False
        flat, columns = self._x.ravel(), self._problem.blur.frame_shape[1]
        beside = [dot(flat[:-lag], flat[lag:]) for lag in (1, columns) if lag < flat.size]
        energy = dot(flat, flat)
        return max(beside, default=0.0) < _POINTS * energy and look.noise < _CLEAR**2 * energy

    def _look(
        self, iteration: int, iterate: Iterate, perturbed: Iterate, discrepancy: float
    ) -> _Look:
        problem = self._problem
        x = problem.blur.crop(iterate.x).copy()
        answer = problem.blur.crop(perturbed.x) - x
        answer *= problem.character.correlation / PERTURBATION
        steps = squared_distance(x, self._x), squared_distance(answer, self._answer)
        self._x, self._answer = x, answer
        freedom, credit = self._perturbed.freedom(iterate), self._perturbed.credit(problem, iterate)
        noise, energy = dot(answer, answer), dot(x, x)
        signal = max(energy - noise, 0.1 * energy, 1e-30)
        return _Look(iteration, *steps, noise, signal, discrepancy, freedom, credit)
