"""Van Cittert's iteration x ← x + τ (b − Ax).

It diverges at every frequency where the transfer function is negative, as for motion and defocus,
so it ends as soon as the fit stops improving.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.kernels.vectors import add_scaled
from solvers.methods.contract import Iterate, Method, always, never
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start


@dataclass(frozen=True)
class Parameters:
    step_length: float = parameter(1.0, "The step length τ.", low=1e-3, high=1.99, advanced=True)


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    x, blurred, derivative = smooth_start(problem), problem.new_frame(), problem.new_frame()
    length, misfit = parameters.step_length / float(np.max(problem.weights)), math.inf
    while True:
        fit = problem.fit(problem.blur.forward(x, blurred), derivative)
        yield Iterate(x, blurred, fit)
        if fit.misfit >= misfit:
            return
        misfit = fit.misfit
        add_scaled(x, -length, derivative)


METHOD = Method(
    name="van-cittert",
    title="Van Cittert",
    family="Linear iterations (Dell'Acqua)",
    good_for="The simplest sharpening, for a mild and bell-shaped blur with little noise.",
    paper="Dell'Acqua (2016)",
    iterate=iterate,
    parameters=Parameters,
    boundaries=("reflective", "periodic", "zero", "antireflective"),
    why_not_other_boundaries="it adds the residual to the scene, so both must have the same size",
    iterations=200,
    arrays=7,
    needs_convolution=always,
    nonnegative=never,
)
