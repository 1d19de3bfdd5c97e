"""The data terms: value, derivative and χ² in one pass."""

import math

import numba
import numpy as np
from numba.extending import overload

from solvers.arrays import Array, Field
from solvers.compute.jit import HALF, ONE, RUN, TWO, ZERO, at, larger, pixelwise, run_of

_LOG_2 = np.float32(math.log(2))
_ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
_THIRD, _FIFTH, _SEVENTH, _NINTH = (np.float32(1 / n) for n in (3, 5, 7, 9))
_LEAST_RATIO = np.float32(1e-30)
_NAN = np.float32(np.nan)


def divergence(excess: float, ratio: float) -> float:
    """r log r − (r − 1), for the ratio r of data to model; `excess` is r − 1, without rounding."""
    return (ratio * math.log1p(excess) if excess > -1 else 0.0) - excess


@overload(divergence, jit_options={"forceinline": True, "error_model": "numpy"})
def _compiled_divergence(excess, ratio):  # type: ignore[no-untyped-def]
    if excess != numba.float32:
        return lambda excess, ratio: (ratio * math.log1p(excess) if excess > -1 else 0.0) - excess

    # The library's logarithm does not vectorise, and would cost as much as a convolution. With
    # r = 2ᵉf, log f = 2 atanh s for s = (f − 1)/(f + 1). For e = 0 the terms that cancel are
    # taken out, which keeps all the digits where the fit is close.
    def single(excess, ratio):  # type: ignore[no-untyped-def]
        bits = np.float32(larger(ratio, _LEAST_RATIO)).view(np.int32)
        exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
        fraction = np.int32(bits - (exponent << 23)).view(np.float32)
        s = (excess if exponent == 0 else fraction - ONE) / (fraction + ONE)
        q = s * s
        tail = TWO * s * q * (_THIRD + q * (_FIFTH + q * (_SEVENTH + q * _NINTH)))
        near = s * excess
        far = ratio * (np.float32(exponent) * _LOG_2 + TWO * s) - excess
        return ratio * tail + (near if exponent == 0 else far)

    return single


@pixelwise
def poisson_fit(
    blurred: Array,
    step: Array | None,
    length: float,
    data: Array,
    background: Field,
    weights: Field,
    derivative: Array,
    least_model: float,
    slope: float,
    intercept: float,
    least_variance: float,
) -> tuple[float, float]:
    """Move `blurred` by length · step; return the Kullback–Leibler divergence and χ² there."""
    misfit = chi_square = 0.0
    for first in range(0, blurred.size, RUN):
        run_misfit = run_chi_square = ZERO
        for i in run_of(first, blurred.size):
            value = blurred[i]
            if step is not None:
                value += length * step[i]
                blurred[i] = value
            model = larger(value + at(background, i), least_model)
            weight, residual = at(weights, i), data[i] - model
            excess = residual / model
            derivative[i] = -weight * excess
            run_misfit += weight * model * divergence(excess, larger(ONE + excess, ZERO))
            variance = larger(slope * model + intercept, least_variance)
            run_chi_square += weight * residual * residual / variance
        misfit += run_misfit
        chi_square += run_chi_square
    return misfit, chi_square


@pixelwise
def gaussian_fit(
    blurred: Array,
    step: Array | None,
    length: float,
    data: Array,
    background: Field,
    weights: Field,
    derivative: Array,
    slope: float,
    intercept: float,
    least_variance: float,
) -> tuple[float, float]:
    """Move `blurred` by length · step; return half the weighted sum of squares and χ² there."""
    misfit = chi_square = 0.0
    for i in range(blurred.size):
        value = blurred[i]
        if step is not None:
            value += length * step[i]
            blurred[i] = value
        model = value + at(background, i)
        residual = model - data[i]
        weighted = at(weights, i) * residual
        derivative[i] = weighted
        misfit += HALF * weighted * residual
        chi_square += weighted * residual / larger(slope * model + intercept, least_variance)
    return misfit, chi_square


@pixelwise
def normalise_residual(
    blurred: Array,
    data: Array,
    background: Field,
    weights: Field,
    slope: float,
    intercept: float,
    least_variance: float,
) -> None:
    for i in range(blurred.size):
        model, weight = blurred[i] + at(background, i), at(weights, i)
        precision = weight / larger(slope * model + intercept, least_variance)
        blurred[i] = (data[i] - model) * np.sqrt(precision) if weight > 0 else _NAN
