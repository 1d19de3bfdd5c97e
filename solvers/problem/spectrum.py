"""The power spectrum of the data, and the Tikhonov weight that it calls for.

The object is modelled by a power law, fitted to the frequencies at which it stands above the noise.
That says how much is lost at the others, which the data alone cannot.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from solvers.arrays import Array
from solvers.blur import fft
from solvers.blur.bases import FourierBasis, mean_kernel
from solvers.kernels.vectors import dot
from solvers.problem.differences import roughness
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start

_WINDOW_SIDE = 512
_MOST_WINDOWS = 4  # along each axis
_MOST_FREQUENCIES = 40_000
_TAPERED = 0.15  # of a window, at each end
_WEIGHTS = (1e-8, 1e3)
_POINTS_PER_DECADE = 6
_GCV_RANGE = (1 / 3, 10)  # GCV now and then has a false minimum at a far smaller weight


class Spectrum:
    """In the problem's units. `level` is the object's brightness where its light is."""

    def __init__(self, problem: Problem) -> None:
        blur = problem.convolution
        smooth = blur.grid.crop(smooth_start(problem))
        signal = np.where(np.not_equal(problem.weights, 0), problem.signal(), smooth)
        light = np.maximum(smooth, 0)
        self.level = max(dot(light, light) / max(dot(light, 1.0), 1.0), 1.0)
        variance = float(np.mean(problem.noise.variance(smooth + problem.background)))

        kernel = mean_kernel(blur)
        axes = zip(signal.shape, kernel.shape, strict=True)
        rows, columns = (min(length, max(_WINDOW_SIDE, 2 * reach)) for length, reach in axes)
        basis = FourierBasis((rows, columns))
        wraps = blur.boundary == "periodic" and basis.shape == signal.shape
        power = _mean_power(signal, basis, wraps).ravel()
        # Without the mean, unless it is all that there is.
        kept = slice(min(1, power.size - 1), None, math.ceil(power.size / _MOST_FREQUENCIES))
        self._power, self._passed = power[kept], basis.power(kernel, blur.center).ravel()[kept]
        self._roughness = [roughness(basis.angles, n).ravel()[kept] + 1e-30 for n in range(3)]
        self._object, self.variance = self._fit(variance * problem.noise_correlation**2)

    def best_weight(self, order: int) -> float:
        """The α of ‖Ax − b‖² + α‖Rx‖² with the least expected error."""

        def error(weight: float) -> float:
            damping = weight * self._roughness[order]
            lost_and_let_in = damping**2 * self._object + self._passed * self.variance
            return float(np.mean(lost_and_let_in / (self._passed + damping) ** 2))

        return least_on_log_scale(np.vectorize(error), *_WEIGHTS)

    def gcv_weight(self, order: int) -> float:
        """The α with the least generalised cross-validation score, near `best_weight`."""

        def score(weight: float) -> float:
            damping = weight * self._roughness[order]
            left = damping / (self._passed + damping)
            return float(np.mean(left**2 * self._power) / np.mean(left) ** 2)

        low, high = np.multiply(_GCV_RANGE, self.best_weight(order))
        return least_on_log_scale(np.vectorize(score), low, high)

    def _fit(self, least_variance: float) -> tuple[Array, float]:
        """Whittle's likelihood. The noise may exceed the estimate, which leaves outliers out."""
        from scipy.optimize import minimize  # slow to import, and few runs need it

        log_roughness = np.log(self._roughness[1])

        def cost(values: Array) -> tuple[float, Array]:
            seen = np.exp(values[0] - values[1] * log_roughness) * self._passed
            noise = math.exp(values[2])
            model = seen + noise
            slope = (1 - self._power / model) / model
            slopes = [slope * seen, -slope * seen * log_roughness, slope * noise]
            return float(np.mean(np.log(model) + self._power / model)), np.mean(slopes, axis=1)

        floor = math.log(max(least_variance, 1e-14))
        height = np.mean(self._power) / (np.mean(self._passed / self._roughness[1]) + 1e-30)
        start = [math.log(height + 1e-14), 1.0, floor]
        bounds = [(-60, 60), (0, 2), (floor, floor + 40)]
        options = {"ftol": 1e-13, "gtol": 1e-8}
        found = minimize(cost, start, jac=True, bounds=bounds, options=options).x
        return np.exp(found[0] - found[1] * log_roughness), math.exp(found[2])


def least_on_log_scale(costs: Callable[[Array], Array], low: float, high: float) -> float:
    """`costs` takes a whole grid. A parabola refines its best point."""
    grid = np.geomspace(
        low, high, math.ceil(_POINTS_PER_DECADE * math.log10(high / low) - 0.01) + 1
    )
    values = costs(grid)
    best = int(np.argmin(values))
    if best in (0, grid.size - 1):
        return float(grid[best])
    before, after = values[best - 1] - values[best], values[best + 1] - values[best]
    return float(grid[best] * (grid[1] / grid[0]) ** ((before - after) / (before + after) / 2))


def _mean_power(signal: Array, basis: FourierBasis, wraps: bool) -> Array:
    """Averaged over windows, and scaled so that white noise has the power of its variance."""
    rows, columns = basis.shape
    taper = np.ones(basis.shape) if wraps else np.outer(_taper(rows), _taper(columns))
    corners = [
        np.linspace(0, length - side, min(math.ceil(length / side), _MOST_WINDOWS), dtype=int)
        for length, side in zip(signal.shape, basis.shape, strict=True)
    ]
    total = np.zeros((rows, columns // 2 + 1))
    for top, left in itertools.product(*corners):
        window = signal[top : top + rows, left : left + columns].astype(np.float64)
        total += np.abs(fft.forward((window - window.mean()) * taper)) ** 2
    return total / (corners[0].size * corners[1].size * np.sum(taper**2))


def _taper(length: int) -> Array:
    position = (np.arange(length) + 0.5) / length
    return np.sin(np.pi / 2 * np.minimum(np.minimum(position, 1 - position) / _TAPERED, 1)) ** 2
