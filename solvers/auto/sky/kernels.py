"""The passes of the multiscale fit."""

import numpy as np

from solvers.arrays import Array, Field
from solvers.compute.jit import ONE, RUN, ZERO, at, inline, larger, pixelwise, run_of, smaller

_MOST_GROWTH = np.float32(5)
_TINY = np.float32(1e-24)  # keeps roots and divisors from zero
_LEAST_RATIO = np.float32(0.01)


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
def noise_variance(
    out: Array, model: Array, floor: Field, slope: float, intercept: float, least_variance: float
) -> None:
    for i in range(out.size):
        out[i] = larger(slope * (model[i] + at(floor, i)) + intercept, least_variance)


@pixelwise
def mean_or_last(last: Array, sums: Array, counts: Array, weight: float) -> None:
    """`last` becomes the mean, in which it has this weight."""
    for i in range(last.size):
        last[i] = (sums[i] + weight * last[i]) / (counts[i] + weight)


@pixelwise
def add_in_quadrature(total: Array, more: Array) -> None:
    for i in range(total.size):
        total[i] = np.sqrt(total[i] * total[i] + more[i] * more[i])


@pixelwise
def add_discount(discount: Array, lenient: Array, strict: Array, share: float) -> None:
    for i in range(discount.size):
        ratio = (lenient[i] + _TINY) / (strict[i] + _TINY)
        discount[i] += share * (ONE - smaller(larger(ratio, _LEAST_RATIO), ONE))


@pixelwise
def discounted_length(
    length: Array,
    let_off: Array,
    discount: Array,
    red: Array,
    green: Array,
    blue: Array,
    of_red: Array,
    of_green: Array,
    of_blue: Array,
) -> None:
    """The penalty and the part of each cost that is let off, from the coefficients and their λ."""
    for i in range(length.size):
        a, b, c = of_red[i] * red[i], of_green[i] * green[i], of_blue[i] * blue[i]
        part = discount[i] * (a + b + c)
        length[i], let_off[i] = np.sqrt(a * a + b * b + c * c - part * (a + b + c) + _TINY), part


@inline
def _stepped(new: float, last: float, momentum: float) -> float:
    """On by about this power of the last growth."""
    growth = smaller(larger(new / last, ONE / _MOST_GROWTH), _MOST_GROWTH)
    # Padé's approximation of growth ** momentum, which unlike the power vectorises.
    more, less = ONE + momentum, ONE - momentum
    return new * (more * growth + less) / (less * growth + more)  # type: ignore[no-any-return]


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
    """Multiply by pull/(push + penalty)."""
    for i in range(ahead.size):
        new = larger(ahead[i] * pull[i] / (larger(push[i], ZERO) + penalty[i]), least)
        previous[i], ahead[i] = new, _stepped(new, previous[i], momentum)


@pixelwise
def joint_step(
    ahead: Array,
    previous: Array,
    pull: Array,
    push: Array,
    penalty: Array,
    strength: Array,
    length: Array,
    let_off: Array,
    factor: float,
    momentum: float,
    least: float,
) -> None:
    """The same with the joint penalty, whose gradient has a positive and a negative part."""
    for i in range(ahead.size):
        slope = factor * strength[i] / length[i]
        more = larger(push[i], ZERO) + slope * strength[i] * ahead[i]
        pushed = more * pull[i] / (pull[i] + slope * let_off[i])
        new = larger(ahead[i] * pull[i] / (pushed + penalty[i]), least)
        previous[i], ahead[i] = new, _stepped(new, previous[i], momentum)
