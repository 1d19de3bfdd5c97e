"""The passes of scaled gradient projection. Recomputing the scaling is faster than storing it."""

from solvers.arrays import Array, Field
from solvers.compute.jit import ONE, RUN, ZERO, at, inline, larger, pixelwise, run_of, smaller

# The scaling: 1; x · helper, as in Lucy–Richardson; or x / (gradient + helper), as in ISRA.
UNSCALED, LIKE_LR, LIKE_ISRA = range(3)


@inline
def scaling_at(
    x: float, gradient: float, rule: int, helper: float, low: float, high: float
) -> float:
    if rule == UNSCALED:
        return ONE
    value = x * helper if rule == LIKE_LR else x / larger(gradient + helper, low * low)
    return smaller(larger(value, low), high)


@pixelwise
def feasible_direction(
    direction: Array,
    x: Array,
    gradient: Array,
    length: float,
    rule: int,
    helper: Field,
    low: float,
    high: float,
) -> float:
    """direction = [x − length · D · gradient]⁺ − x. Returns the slope along it."""
    slope = 0.0
    for i in range(x.size):
        scaling = scaling_at(x[i], gradient[i], rule, at(helper, i), low, high)
        change = larger(-length * scaling * gradient[i], -x[i])
        direction[i] = change
        slope += change * gradient[i]
    return slope


@pixelwise
def advance(
    x: Array,
    direction: Array,
    fraction: float,
    gradient: Array,
    old_gradient: Array,
    rule: int,
    helper: Field,
    low: float,
    high: float,
) -> tuple[float, float, float, float]:
    """x += fraction · direction. Returns the sums of the scaled Barzilai–Borwein rules (33).

    Lucy–Richardson's scaling spans so many decades that (33) would hear only the faintest pixels
    in one rule and the brightest in the other. For it, both are taken in the metric D⁻¹, where
    they are the plain rules of the scaled problem, and pixels held at zero are left out.
    """
    first_top = first_bottom = second_top = second_bottom = 0.0
    for first in range(0, x.size, RUN):
        run_first_top = run_first_bottom = run_second_top = run_second_bottom = ZERO
        for i in run_of(first, x.size):
            moved, turned = fraction * direction[i], gradient[i] - old_gradient[i]
            value = larger(x[i] + moved, ZERO)
            x[i] = value
            scaling = scaling_at(value, gradient[i], rule, at(helper, i), low, high)
            left, right = moved / scaling, turned * scaling
            if rule == LIKE_LR:
                run_first_top += left * moved
                run_first_bottom += moved * turned
                run_second_top += moved * turned
                run_second_bottom += right * turned if moved != 0 else ZERO
            else:
                run_first_top += left * left
                run_first_bottom += left * turned
                run_second_top += moved * right
                run_second_bottom += right * right
        first_top += run_first_top
        first_bottom += run_first_bottom
        second_top += run_second_top
        second_bottom += run_second_bottom
    return first_top, first_bottom, second_top, second_bottom
