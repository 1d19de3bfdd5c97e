"""A data term plus α‖Rx‖₁, by Chambolle and Pock's primal-dual splitting with over-relaxation.

It needs only A and Aᵀ, so it takes every boundary, pixel weights and a PSF that varies.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from solvers.kernels import splitting as kernels
from solvers.kernels.vectors import norm, squared_distance
from solvers.linalg.radius import squared_norm
from solvers.methods.contract import Iterate
from solvers.problem.differences import Differences
from solvers.problem.problem import Problem
from solvers.problem.starts import positive_start, smooth_start

_KINDS = {"lmn": kernels.SQUARES, "lad": kernels.ABSOLUTE, "poisson": kernels.POISSON}


def split(
    problem: Problem, fit_name: str, weight: float, order: int, nonnegative: bool
) -> Iterator[Iterate]:
    """`fit_name` is "lmn", "lad" or "poisson"."""
    blur, differences = problem.convolution, Differences(problem.convolution, order)
    norms = np.sqrt([squared_norm(blur, 1.0), differences.squared_norm])
    start = positive_start(problem) if nonnegative else smooth_start(problem)
    x, base, scratch = start.copy(), start.copy(), problem.new_scene()
    data_dual, penalty_dual = np.zeros_like(problem.data), differences.new_pair()
    blurred_base, blurred, pair = blur.forward(base), problem.new_frame(), differences.new_pair()
    observed = (problem.data, problem.background, problem.weights)
    floor = 0.0 if nonnegative else -math.inf

    # The best dual steps are as the distance that each dual must go is to that which x must go.
    residual = math.sqrt(squared_distance(blurred_base, problem.signal()) / x.size) + 1e-6
    typical = {"lmn": 2 * residual, "lad": 1.0, "poisson": residual / (1 + residual)}[fit_name]
    lengths = np.array([typical, weight]) / (3 * residual * norms)
    for k in itertools.count():
        if k >= 8 and k & (k - 1) == 0 and (travelled := math.sqrt(squared_distance(x, start))):
            wanted = np.array([norm(data_dual), norm(penalty_dual)]) / (travelled * norms)
            lengths = np.where(wanted > 0, np.sqrt(lengths * wanted), lengths)
        differences.add_adjoint(penalty_dual, blur.adjoint(data_dual, scratch))
        kernels.primal_step(x, base, scratch, 1 / float(lengths @ norms**2), floor)
        differences.forward(scratch, pair)
        kernels.penalty_dual_step(penalty_dual, pair, lengths[1], weight)
        blur.forward(x, blurred)
        absolute = kernels.data_dual_step(
            data_dual, blurred, blurred_base, *observed, lengths[0], _KINDS[fit_name]
        )
        penalty = weight * kernels.absolute_sum(differences.forward(x, pair))
        fit = problem.fit(blurred, scratch.ravel()[: blurred.size].reshape(blurred.shape))
        misfit = {"lmn": 2 * fit.misfit, "lad": absolute, "poisson": fit.misfit}[fit_name]
        yield Iterate(x, blurred, fit, misfit + penalty)
