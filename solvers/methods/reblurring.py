"""Dell'Acqua's Z variant as an option of a method: its parameters, and what keeps it stable."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.reblur import Reblur, d_preconditioned, make_filter, symmetrized, z_variant
from solvers.methods.acceleration import Acceleration, BaseStep, accelerated
from solvers.methods.contract import Iterate
from solvers.methods.weights import reporting
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.spectrum import Spectrum
from solvers.problem.starts import flat_unless_free

_THRESHOLD_FILTERS = ("lowpass", "hnp", "tyz")
_STEPS_TO_THE_NOISE = 20  # so that a stop still has iterates to choose from
_WEIGHTS = (3e-3, 0.5)
_MULTIPLIERS = (0.3, 3.0)  # Z has negative entries, so a multiplier could be anything
_TOLERATED_RISE = 1.02
_LEAST_DAMPING = 0.02


@dataclass(frozen=True)
class Reblurring:
    reblur: str = parameter(
        "none",
        "Sharpen each correction with this filter, for fewer iterations.",
        choices=("none", "tikhonov", *_THRESHOLD_FILTERS, "symmetrized"),
    )
    reblur_weight: float | None = parameter(
        None,
        "The filter's α, or its threshold ζ. Smaller is faster; larger is steadier.",
        low=1e-10,
        high=1,
        only_with=("reblur", ("tikhonov", *_THRESHOLD_FILTERS, "symmetrized")),
    )
    reblur_power: float = parameter(
        2.0,
        "The power of the MTF that the filter divides by, above its threshold.",
        low=0,
        high=2,
        advanced=True,
        only_with=("reblur", _THRESHOLD_FILTERS),
    )
    reblur_form: str = parameter(
        "z",
        "Filter and reblur in one blur (z), or in two, as a conventional preconditioner does (d).",
        choices=("z", "d"),
        advanced=True,
        only_with=("reblur", ("tikhonov", *_THRESHOLD_FILTERS)),
    )


@dataclass(frozen=True)
class Options(Reblurring, Acceleration):
    """For the methods that take both."""


def more_arrays(parameters: Reblurring) -> int:
    biggs = isinstance(parameters, Acceleration) and parameters.acceleration == "biggs"
    return 3 * biggs + 12 * (parameters.reblur != "none")


def objection(parameters: Reblurring, boundary: str, noise: str | None) -> str | None:
    if parameters.reblur == "symmetrized" and boundary in ("periodic", "zero"):
        return f"reblur=symmetrized is built on mirrored edges, which a {boundary} boundary lacks."
    return None


def make_reblur(problem: Problem, parameters: Reblurring) -> tuple[Reblur, dict[str, float]]:
    """Z, and the weight if it was chosen here."""
    weight, chosen = parameters.reblur_weight, {}
    if weight is None:
        weight = float(np.clip(_STEPS_TO_THE_NOISE * Spectrum(problem).best_weight(0), *_WEIGHTS))
        if parameters.reblur in _THRESHOLD_FILTERS:
            weight = math.sqrt(weight)
        if parameters.reblur == "lowpass":  # nothing below its threshold ever returns
            weight /= math.sqrt(_STEPS_TO_THE_NOISE)
        chosen = {"reblur_weight": weight}
    build = z_variant if parameters.reblur_form == "z" else d_preconditioned
    build = symmetrized if parameters.reblur == "symmetrized" else build
    gain = make_filter(parameters.reblur, weight, parameters.reblur_power)
    return build(problem.blur, gain), chosen


class Steadied:
    """Z A need not be positive definite, so the step is halved whenever the fit gets worse."""

    def __init__(self, step: BaseStep) -> None:
        self.multiplicative, self.floor = step.multiplicative, step.floor
        self.damping = 1.0
        self._step, self._misfit = step, math.inf

    def evaluate(self, x: Array) -> Iterate:
        iterate = self._step.evaluate(x)
        assert iterate.fit is not None
        if iterate.fit.misfit > _TOLERATED_RISE * self._misfit:
            self.damping, self._misfit = self.damping / 2, iterate.fit.misfit
        self._misfit = min(self._misfit, iterate.fit.misfit)
        return iterate

    def direction(self) -> tuple[Array, Field]:
        gradient, scaling = self._step.direction()
        if self.multiplicative:
            low, high = ((1 - multiplier) / scaling for multiplier in reversed(_MULTIPLIERS))
            np.clip(gradient, low, high, out=gradient)
        return gradient, self.damping * scaling


def with_options(
    problem: Problem,
    parameters: Options,
    make_step: Callable[[Problem, Reblur | None], BaseStep],
    start: Callable[[Problem], Array] | None = None,
) -> Iterator[Iterate]:
    """Run a base step with the acceleration and the reblurring that were asked for."""
    if parameters.reblur == "none":
        x = (start or Problem.flat_start)(problem)
        yield from accelerated(make_step(problem, None), x, parameters)
        return
    reblur, chosen = make_reblur(problem, parameters)
    step, x = Steadied(make_step(problem, reblur)), (start or flat_unless_free)(problem)
    for iterate in reporting(chosen, accelerated(step, x, parameters)):
        yield iterate
        if step.damping < _LEAST_DAMPING:
            return
