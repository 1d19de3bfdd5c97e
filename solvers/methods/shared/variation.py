"""What `lmn`, `lad` and `tv` share: the parameters of the penalty α‖Rx‖₁, and its weight."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Field
from solvers.blur.bases import mean_kernel
from solvers.blur.operator import Blur
from solvers.methods.shared.splitting import split
from solvers.methods.shared.weights import settle_weight, total_variation_weight
from solvers.parameters import parameter
from solvers.problem.problem import Problem

PAPER = "Fu, Ng, Nikolova and Barlow (2006)"
_TRIAL_SIDE = 192
_TRIAL_ITERATIONS = 200
_HELD_OUT = 0.1
_TRIAL_RATIO = 2.0
_MOST_TRIALS = 7


@dataclass(frozen=True)
class Variation:
    weight: float | None = parameter(
        None, "The penalty's weight α. Larger is smoother.", low=1e-300
    )
    order: int = parameter(
        1, "Order 1 favours flat patches, and order 2 favours smooth slopes.", low=1, high=2
    )
    nonnegative: bool = parameter(True, "Keep the result at or above the sky.")


def weight_for(problem: Problem, fit: str, parameters: Variation) -> tuple[float, dict[str, float]]:
    """The weight in the problem's units, and in the user's if it was chosen here."""

    def choose() -> float:
        weight = total_variation_weight(problem, fit, parameters.order)
        return _lowered_for_outliers(problem, weight, parameters) if fit == "lad" else weight

    return settle_weight(problem, parameters.weight, int(fit == "lmn"), choose)


def _lowered_for_outliers(problem: Problem, weight: float, parameters: Variation) -> float:
    """Outliers swell the noise of the spectrum but not that of an ℓ1 fit, which ignores them.

    So the weight is halved for as long as that predicts held-out pixels better.
    """
    part = _busiest_part(problem)
    held = np.random.default_rng(0).random(part.data.shape) < _HELD_OUT
    trial = replace(part, weights=(part.weights * ~held).astype(part.data.dtype))
    if trial.fitted_pixels == 0:
        return weight
    least = math.inf
    for _ in range(_MOST_TRIALS):
        iterates = split(trial, "lad", weight, parameters.order, parameters.nonnegative)
        blurred = next(itertools.islice(iterates, _TRIAL_ITERATIONS, None)).blurred
        error = float(np.sum(part.weights * held * np.abs(part.signal() - blurred)))
        if error >= least:
            break
        least, weight = error, weight / _TRIAL_RATIO
    return weight * _TRIAL_RATIO


def _busiest_part(problem: Problem) -> Problem:
    blur, (rows, columns) = problem.convolution, problem.data.shape
    height = min(_TRIAL_SIDE, rows)
    width = min(_TRIAL_SIDE**2 // height, columns)
    if rows * columns <= 2 * height * width:
        return problem
    tops, lefts = range(0, rows - height + 1, height), range(0, columns - width + 1, width)
    windows = [np.s_[top : top + height, left : left + width] for top in tops for left in lefts]
    window = max(windows, key=lambda each: float(problem.data[each].std()))

    def cut(field: Field) -> Field:
        return np.ascontiguousarray(field[window]) if isinstance(field, np.ndarray) else field

    return replace(
        problem,
        blur=Blur(mean_kernel(blur), blur.center, (height, width), "free", blur.dtype, blur.meter),
        data=np.ascontiguousarray(problem.data[window]),
        background=cut(problem.background),
        weights=cut(problem.weights),
        prior=None,
    )
