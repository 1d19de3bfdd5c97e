"""Dell'Acqua's Z variant as an option of a method: its parameters, and what keeps it stable."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.reblur import Reblur, d_preconditioned, make_filter, symmetrized, z_variant
from solvers.methods.contract import Iterate
from solvers.methods.shared.acceleration import Acceleration, BaseStep, accelerated
from solvers.methods.shared.weights import reporting
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.spectrum import Spectrum
from solvers.problem.starts import data_start, flat_unless_free, flat_unless_over_a_sky

_THRESHOLD_FILTERS = ("lowpass", "hnp", "tyz")
_STEPS_TO_THE_NOISE = 20  # so that a stop still has iterates to choose from
_WEIGHTS = (3e-3, 0.5)
_MULTIPLIERS = (0.3, 3.0)  # Z has negative entries, so a multiplier could be anything
_TOLERATED_RISE = 1.02
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Reblurring:
    reblur: str = parameter(
        "none",
        "Sharpen each correction with this filter, so that fewer iterations are needed.",
        choices=("none", "tikhonov", *_THRESHOLD_FILTERS, "symmetrized"),
    )
    reblur_weight: float | None = parameter(
        None,
        "The filter's weight α, or its threshold ζ. Smaller is faster; larger is more stable.",
        low=1e-10,
        high=1,
        only_with=("reblur", ("tikhonov", *_THRESHOLD_FILTERS, "symmetrized")),
    )
    reblur_power: float = parameter(
        2.0,
        "Above its threshold, the filter divides by the MTF raised to this power.",
        low=0,
        high=2,
        advanced=True,
        only_with=("reblur", _THRESHOLD_FILTERS),
    )
    reblur_form: str = parameter(
        "z",
        "Apply filter and reblur as one convolution (z), or as two, like a preconditioner (d).",
        choices=("z", "d"),
        advanced=True,
        only_with=("reblur", ("tikhonov", *_THRESHOLD_FILTERS)),
    )


@dataclass(frozen=True)
class Options(Reblurring, Acceleration):
    start: str = parameter(
        "auto",
        "Start from a smooth image (auto), a flat one, or the data as Dell'Acqua does.",
        choices=("auto", "flat", "data"),
        advanced=True,
    )


def more_arrays(parameters: Reblurring) -> int:
    biggs = isinstance(parameters, Acceleration) and parameters.acceleration == "biggs"
    return 3 * biggs + 16 * (parameters.reblur != "none")


def needs_convolution(parameters: Reblurring) -> bool:
    return parameters.reblur != "none"


def objection(parameters: Reblurring, boundary: str, noise: str | None) -> str | None:
    if parameters.reblur == "symmetrized" and boundary in ("periodic", "zero"):
        return f"reblur=symmetrized assumes mirrored edges, which a {boundary} boundary lacks."
    return None


def make_reblur(problem: Problem, parameters: Reblurring) -> tuple[Reblur, dict[str, float]]:
    """Z, and the weight if it was chosen here."""
    weight, chosen = parameters.reblur_weight, {}
    if weight is None:
        # Nothing below the low-pass filter's threshold ever returns, so it goes straight there.
        steps = 1 if parameters.reblur == "lowpass" else _STEPS_TO_THE_NOISE
        weight = float(np.clip(steps * Spectrum(problem).best_weight(0), *_WEIGHTS))
        weight = math.sqrt(weight) if parameters.reblur in _THRESHOLD_FILTERS else weight
        chosen = {"reblur_weight": weight}
    build = z_variant if parameters.reblur_form == "z" else d_preconditioned
    build = symmetrized if parameters.reblur == "symmetrized" else build
    gain = make_filter(parameters.reblur, weight, parameters.reblur_power)
    return build(problem.convolution, gain), chosen


class Steadied:
    """Z A need not be positive definite. A step that spoils the fit is taken back and the next
    ones are halved; if that keeps happening, the method goes on without Z."""

    def __init__(self, step: BaseStep, make_plain: Callable[[], BaseStep], start: Array) -> None:
        self.multiplicative, self.floor = step.multiplicative, step.floor
        self._step, self._make_plain = step, make_plain
        self._share, self._misfit, self._last_good = 1.0, math.inf, start.copy()

    def evaluate(self, x: Array) -> Iterate:
        iterate = self._step.evaluate(x)
        assert iterate.fit is not None
        misfit = iterate.fit.misfit
        if self._share and misfit > _TOLERATED_RISE * self._misfit:
            x[...] = self._last_good
            self._share /= 2
            if self._share < _LEAST_SHARE:
                self._step, self._share = self._make_plain(), 0.0
            iterate = self._step.evaluate(x)
        elif self._share:
            self._last_good[...] = x
            self._misfit = min(self._misfit, misfit)
        return replace(iterate, details={"reblur_share": self._share})

    def direction(self) -> tuple[Array, Field]:
        gradient, scaling = self._step.direction()
        if not self._share:
            return gradient, scaling
        if self.multiplicative:
            low, high = ((1 - multiplier) / scaling for multiplier in reversed(_MULTIPLIERS))
            np.clip(gradient, low, high, out=gradient)
        return gradient, self._share * scaling


def with_options(
    problem: Problem,
    parameters: Options,
    make_step: Callable[[Problem, Reblur | None], BaseStep],
    start: Callable[[Problem], Array] | None = None,
) -> Iterator[Iterate]:
    """Run a base step with the acceleration and the reblurring that were asked for."""
    start = {"data": data_start, "flat": Problem.flat_start}.get(parameters.start, start)
    if parameters.reblur == "none":
        x = (start or flat_unless_over_a_sky)(problem)
        return accelerated(make_step(problem, None), x, parameters)
    reblur, chosen = make_reblur(problem, parameters)
    x = (start or flat_unless_free)(problem)
    step = Steadied(make_step(problem, reblur), lambda: make_step(problem, None), x)
    return reporting(chosen, accelerated(step, x, parameters))
