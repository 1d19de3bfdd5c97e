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
        inverse = ONE / (noise + error[i] * error[i])
        error[i] = at(seen, i) * inverse
        variance[i] = error[i] * (noise * inverse * (ONE - error_share) + error_share)


@pixelwise
def add_costs(total: Array, squares: Array, strength: Array, coefficients: Array) -> None:
    for i in range(total.size):
        cost = strength[i] * coefficients[i]
        total[i] += cost
        squares[i] += cost * cost


@pixelwise
def discounted_length(total: Array, squares: Array, discount: Array, channels: float) -> None:
    """`squares` becomes the penalty, and `total` the part of each cost that is let off."""
    for i in range(total.size):
        let_off = discount[i] * total[i] / channels
        squares[i] = np.sqrt(squares[i] - let_off * total[i])
        total[i] = let_off


@pixelwise
def add_joint_penalty(
    push: Array,
    pull: Array,
    coefficients: Array,
    strength: Array,
    let_off: Array,
    length: Array,
    factor: float,
) -> None:
    """The gradient has a positive and a negative part, and both go into `push`.

    It is then what gives the step's ratio with `pull` as it is.
    """
    for i in range(push.size):
        slope = factor * strength[i] / length[i]
        more = larger(push[i], ZERO) + slope * strength[i] * coefficients[i]
        push[i] = more * pull[i] / (pull[i] + slope * let_off[i])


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
