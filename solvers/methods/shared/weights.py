"""The weight of a penalty: the user's, in the problem's units, or one chosen from the data.

Every choice starts from the Tikhonov weight that the data's spectrum calls for, and gives the
other penalty the same pull on a typical detail.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.problem.spectrum import Spectrum


def settle_weight(
    problem: Problem, given: float | None, degree: int, choose: Callable[[], float]
) -> tuple[float, dict[str, float]]:
    """The weight to use, and what to report. `degree` is the power of the data's unit in it."""
    unit = problem.scale**degree
    if given is not None:
        return given / unit, {}
    weight = choose()
    return weight, {"weight": weight * unit}


def reporting(chosen: dict[str, float], iterates: Iterator[Iterate]) -> Iterator[Iterate]:
    return (replace(iterate, chosen=chosen) for iterate in iterates)


def smooth_penalty_weight(problem: Problem, entropy: bool) -> float:
    spectrum = Spectrum(problem)
    weight = spectrum.best_weight(0) * (spectrum.level if entropy else 1)
    return weight / _typical_model(problem, spectrum) if problem.poisson else weight


def total_variation_weight(problem: Problem, fit: str, order: int) -> float:
    """For the data term "lmn", "lad" or "poisson", when the noise has no outliers."""
    spectrum = Spectrum(problem)
    sigma = math.sqrt(spectrum.variance)
    weight = sigma * math.sqrt(spectrum.best_weight(order))
    if fit == "poisson":
        return weight / (2 * _typical_model(problem, spectrum))
    return weight / (2 * sigma) if fit == "lad" else weight


def _typical_model(problem: Problem, spectrum: Spectrum) -> float:
    return spectrum.level + float(np.mean(problem.background))
