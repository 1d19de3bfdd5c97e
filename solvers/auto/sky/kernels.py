"""The passes of the multiscale fit."""

import numpy as np

from solvers.arrays import Array, Field
from solvers.compute.jit import ONE, RUN, ZERO, at, larger, pixelwise, run_of, smaller

_MOST_GROWTH = np.float32(5)


@pixelwise
def weigh_model(
    model: Array,
    data: Array,
    weights: Array,
    seen: Field,
    floor: Field,
    slope: float,
    intercept: float,
    least_variance: float,
    out: Array,
) -> tuple[float, float]:
    """out = weights · model. Returns Σ weights · residual², and χ² by the noise alone."""
    misfit = chi_square = 0.0
    for first in range(0, model.size, RUN):
        run_misfit = run_chi_square = ZERO
        for i in run_of(first, model.size):
            value = model[i]
            square = (data[i] - at(floor, i) - value) ** 2
            variance = larger(slope * (value + at(floor, i)) + intercept, least_variance)
            run_misfit += weights[i] * square
            run_chi_square += at(seen, i) * square / variance
            out[i] = weights[i] * larger(value, ZERO)
        misfit += run_misfit
        chi_square += run_chi_square
    return misfit, chi_square


@pixelwise
def weights_with_error(
    error: Array,
    variance: Array,
    model: Array,
    seen: Field,
    floor: Field,
    slope: float,
    intercept: float,
    least_variance: float,
    error_share: float,
) -> None:
    """`error` becomes the weights, and `variance` that of weights · residual.

    In the latter, the error's square counts at `error_share`.
    """
    for i in range(error.size):
        noise = larger(slope * (model[i] + at(floor, i)) + intercept, least_variance)
        weight = at(seen, i) / (noise + error[i] * error[i])
        error[i] = weight
        variance[i] = weight * (smaller(noise * weight, ONE) * (ONE - error_share) + error_share)


@pixelwise
def add_squared_product(total: Array, first: Array, second: Array) -> None:
    for i in range(total.size):
        product = first[i] * second[i]
        total[i] += product * product


@pixelwise
def add_joint_penalty(
    push: Array, coefficients: Array, strength: Array, total: Array, factor: float
) -> None:
    """The gradient of factor · √total, which sums (strength · coefficient)² over the channels."""
    for i in range(push.size):
        share = strength[i] * coefficients[i] / np.sqrt(total[i])
        push[i] = larger(push[i], ZERO) + factor * strength[i] * share


@pixelwise
def ratio_step(
    ahead: Array,
    previous: Array,
    pull: Array,
    push: Array,
    penalty: Array,
    momentum: float,
    least: float,
) -> None:
    """Multiply by pull/(push + penalty), and go on by about this power of the last growth."""
    for i in range(ahead.size):
        new = larger(ahead[i] * pull[i] / (larger(push[i], ZERO) + penalty[i]), least)
        growth = smaller(larger(new / previous[i], ONE / _MOST_GROWTH), _MOST_GROWTH)
        # Padé's approximation of growth ** momentum, which unlike the power vectorises.
        more, less = ONE + momentum, ONE - momentum
        previous[i], ahead[i] = new, new * (more * growth + less) / (less * growth + more)
