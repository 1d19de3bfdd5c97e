"""Steepest descent x ← x + τ r, with r = Z(b − Ax) and τ = r·r / r·ZAr (Dell'Acqua 2016).

With Z = Aᵀ that is the exact line search. Any other Z may lead uphill, so its step is never longer
than twice the best one, beyond which the fit would get worse.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from solvers.blur.reblur import Reblur
from solvers.kernels.vectors import add_scaled, dot
from solvers.methods.contract import Iterate, Method, never
from solvers.methods.shared import reblurring
from solvers.methods.shared.projection import REFRESH_EVERY
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start

_MOST_OVERSHOOT = 1.9


def iterate(problem: Problem, parameters: reblurring.Reblurring) -> Iterator[Iterate]:
    blur, x = problem.blur, smooth_start(problem)
    reblur: Reblur = blur.adjoint
    chosen: dict[str, float] = {}
    if parameters.reblur != "none":
        reblur, chosen = reblurring.make_reblur(problem, parameters)
    gradient, turn = problem.new_scene(), problem.new_scene()
    blurred, derivative, blurred_gradient, weighted = (problem.new_frame() for _ in range(4))
    for k in itertools.count():
        if k % REFRESH_EVERY == 0:
            fit = problem.fit(blur.forward(x, blurred), derivative)
            reblur(derivative, gradient)
        yield Iterate(x, blurred, fit, chosen=chosen)
        np.multiply(blur.forward(gradient, blurred_gradient), problem.weights, out=weighted)
        slope, bend = dot(derivative, blurred_gradient), dot(gradient, reblur(weighted, turn))
        if slope <= 0 or bend <= 0:
            return
        best = slope / dot(weighted, blurred_gradient)
        length = min(dot(gradient, gradient) / bend, _MOST_OVERSHOOT * best)
        fit = problem.fit(blurred, derivative, blurred_gradient, -length)
        add_scaled(x, -length, gradient)
        add_scaled(gradient, -length, turn)


METHOD = Method(
    name="steepest-descent",
    title="Steepest descent",
    family="Linear iterations (Dell'Acqua)",
    good_for="Landweber with the best length for every step; allows negative values.",
    paper="Dell'Acqua (2016)",
    iterate=iterate,
    parameters=reblurring.Reblurring,
    iterations=5000,
    arrays=9,
    needs_convolution=reblurring.needs_convolution,
    more_arrays=reblurring.more_arrays,
    nonnegative=never,
    objection=reblurring.objection,
)
