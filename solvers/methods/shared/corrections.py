"""Parts of Chung's methods: the start, the Tikhonov correction and the bounded line search."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.kernels.steps import plain_step
from solvers.kernels.vectors import dot
from solvers.linalg.conjugate import run_until
from solvers.linalg.damped import DampedLeastSquares
from solvers.linalg.hybrid import Hybrid
from solvers.methods.contract import Iterate
from solvers.methods.shared.projection import REFRESH_EVERY
from solvers.parameters import parameter
from solvers.problem.problem import LEAST_VALUE, Problem
from solvers.problem.starts import positive_start

PAPER = "Chung, A constrained iterated Tikhonov regularization algorithm"
_PCG_TOLERANCE = 1e-3
_SHORT_OF_THE_BOUND = 0.99  # a pixel that reached zero would stay there


@dataclass(frozen=True)
class Start:
    start: str = parameter(
        "smooth",
        "Start from the smoothed data, or (as in the paper) from a flat image at the data's peak.",
        choices=("smooth", "peak"),
        advanced=True,
    )


@dataclass(frozen=True)
class Parameters(Start):
    weight: float | None = parameter(
        None,
        "A fixed λ for every correction. With auto, HyBR chooses one each time.",
        low=1e-7,
        high=1e12,
    )
    inner_iterations: int = parameter(
        50, "The step limit for each correction.", low=1, high=1000, advanced=True
    )


def more_arrays(parameters: Parameters) -> int:
    return parameters.inner_iterations if parameters.weight is None else 8


def first_image(problem: Problem, parameters: Start) -> Array:
    if parameters.start == "smooth":
        return positive_start(problem)
    return problem.flat_start() * max(float(problem.signal().max()), 1.0)


class Correction:
    """(2.2): the p that minimises ‖Ap − r‖² + λ²‖p‖²."""

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        blur, weights, self._limit = (
            problem.convolution,
            problem.weights,
            parameters.inner_iterations,
        )
        self._solver: Hybrid | DampedLeastSquares
        if parameters.weight is None:
            self._solver = Hybrid(blur, weights, problem.fitted_pixels)
        else:
            self._solver = DampedLeastSquares(blur, weights, parameters.weight**2, order=0)
        self._signal, self._residual = problem.signal(), problem.new_frame()
        self.details: dict[str, float] = {}

    def __call__(self, blurred: Array, out: Array) -> Array:
        residual = np.subtract(self._signal, blurred, out=self._residual)
        out.fill(0)
        if isinstance(self._solver, DampedLeastSquares):
            count = run_until(self._solver.improve(out, residual), _PCG_TOLERANCE, self._limit)
            self.details = {"inner_iterations": count}
            return out
        count = sum(1 for _ in self._solver.steps(residual, self._limit))
        self.details = {"inner_iterations": count, "weight": self._solver.damping}
        return self._solver.add_solution(out)


def bounded_steps(
    problem: Problem, x: Array, direction: Callable[[Array, Array, Array], Array]
) -> Iterator[Iterate]:
    """Algorithm 1. `direction(blurred, derivative, out)` gives p, of either sign.

    x · p need not lead downhill, so the best step may be negative; it is bounded on that side too.
    """
    blur, p, move = problem.blur, problem.new_scene(), problem.new_scene()
    blurred, derivative, blurred_move, weighted = (problem.new_frame() for _ in range(4))
    for k in itertools.count():
        if k % REFRESH_EVERY == 0:
            fit = problem.fit(blur.forward(x, blurred), derivative)
        yield Iterate(x, blurred, fit)
        blur.forward(np.multiply(x, direction(blurred, derivative, p), out=move), blurred_move)
        bend = dot(np.multiply(blurred_move, problem.weights, out=weighted), blurred_move)
        if bend <= 0:
            return
        length = -dot(derivative, blurred_move) / bend
        most_lost = -length * float(p.min() if length > 0 else p.max())
        if most_lost > _SHORT_OF_THE_BOUND:
            length *= _SHORT_OF_THE_BOUND / most_lost
        fit = problem.fit(blurred, derivative, blurred_move, length)
        plain_step(x, p, -length, True, LEAST_VALUE)
