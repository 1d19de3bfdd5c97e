"""The base steps x − scaling · Z(derivative of the data term), where Z is Aᵀ or a reblurring."""

import math

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.reblur import Reblur
from solvers.kernels.steps import isra_shortfall
from solvers.methods.contract import Iterate
from solvers.problem.problem import LEAST_VALUE, Problem

_LEAST_SHIFT = 1e-5


class GradientStep:
    """As it stands this is Landweber's step, and with a floor of zero the projected one."""

    multiplicative = False

    def __init__(
        self,
        problem: Problem,
        scaling: Field,
        reblur: Reblur | None = None,
        floor: float = -math.inf,
    ) -> None:
        self.floor = floor
        self._problem, self._scaling = problem, scaling
        self._reblur = reblur or problem.blur.adjoint
        self._derivative, self._gradient = problem.new_frame(), problem.new_scene()
        # The blurred image and the gradient are never needed at once.
        self._blurred = self._gradient.ravel()[: problem.data.size].reshape(problem.data.shape)

    def evaluate(self, x: Array) -> Iterate:
        blurred = self._problem.blur.forward(x, self._blurred)
        return Iterate(x, blurred, self._problem.fit(blurred, self._derivative))

    def direction(self) -> tuple[Array, Field]:
        return self._reblur(self._derivative, self._gradient), self._scaling


class LucyRichardsonStep(GradientStep):
    multiplicative = True

    def __init__(self, problem: Problem, reblur: Reblur | None = None) -> None:
        # Z spreads the gradient to pixels that the data barely see, so it must not be scaled up.
        scaling = problem.inverse_coverage if reblur is None else 1 / float(np.max(problem.weights))
        super().__init__(problem, scaling, reblur, LEAST_VALUE)


class IsraStep(GradientStep):
    """(11) of Benvenuto et al.: x · (Zy + b)/(ZAx + b), where ZAx is the gradient plus Zy."""

    multiplicative = True

    def __init__(self, problem: Problem, reblur: Reblur | None = None) -> None:
        super().__init__(problem, 1.0, reblur, LEAST_VALUE)
        self._reblurred = shifted_reblurred_data(problem, self._reblur)

    def direction(self) -> tuple[Array, Field]:
        gradient, scaling = super().direction()
        isra_shortfall(gradient, self._reblurred)
        return gradient, scaling


def shifted_reblurred_data(problem: Problem, reblur: Reblur) -> Array:
    """Zy + b, with b just large enough to make it positive."""
    reblurred = reblur(problem.weights * problem.signal(), problem.new_scene())
    reblurred += max(-1.01 * float(reblurred.min()), 0) + _LEAST_SHIFT
    return reblurred
