"""An elliptical Moffat profile, fitted to a centred star."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.measure.shapes import core_shape
from solvers.measure.stamps import level_and_scatter
from solvers.psf.models import half_widths_squared, moffat_profile
from solvers.psf.pixels import integrate

# Lower values of β put most of the light far beyond the fitted part.
_BETA_RANGE = 1.5, 50.0
_USUAL_SOFTNESS, _SOFTNESS_SPREAD = 0.3, 0.05  # 1/β
_NARROWEST = 0.6


@dataclass(frozen=True)
class MoffatFit:
    height: float
    fwhm: float
    fwhm_minor: float
    angle: float
    beta: float

    def render(self, size: int, row: float = 0.0, col: float = 0.0) -> Array:
        """The profile on a stamp, moved from its middle by `row` and `col`."""

        def profile(x: Array, y: Array) -> Array:
            squares = half_widths_squared(x - col, y - row, self.fwhm, self.fwhm_minor, self.angle)
            return self.height * moffat_profile(squares, self.beta)

        return integrate(profile, size, 2 * min(self.fwhm, self.fwhm_minor))


def fit_moffat(star: Array) -> MoffatFit:
    """Least squares over the core and near wings, with a free floor."""
    from scipy.optimize import least_squares  # slow to import, and many runs do without

    middle = len(star) // 2
    core = core_shape(star / star.max(), (middle, middle), samples=48)
    if not core.major > 0:
        core = core_shape(star)
    radius = min(middle, math.ceil(2.5 * core.major) + 2)
    # A broad star loses nothing by being fitted at every second or third pixel.
    step = max(1, int(core.minor / 6))
    reach = radius // step * step
    near = slice(middle - reach, middle + reach + 1, step)
    data = star[near, near] / star.max()

    noise = float(level_and_scatter(np.r_[star[0], star[-1]])[1]) / star.max()

    def misfit(values: Array) -> Array:
        height, major, minor, angle, softness, floor, row, col = values
        model = MoffatFit(height, major, minor, angle, 1 / softness)
        errors = model.render(len(data), row, col) + floor - data
        # Where noise hides the wings, β leans towards that of ordinary seeing.
        return np.append(errors, noise * (softness - _USUAL_SOFTNESS) / _SOFTNESS_SPREAD)

    widths = np.clip(np.array([core.major, core.minor]) / step, 1.0, len(data))
    widest = 2 * len(data)
    low = [0, _NARROWEST, _NARROWEST, -270, 1 / _BETA_RANGE[1], -1, -reach - 1, -reach - 1]
    high = [10, widest, widest, 270, 1 / _BETA_RANGE[0], 1, reach + 1, reach + 1]
    start = [1, *widths, core.angle, _USUAL_SOFTNESS, 0, 0, 0]
    scales = [1, *widths, 90, 1, 1, *widths]
    best = least_squares(misfit, start, bounds=(low, high), x_scale=scales, ftol=1e-5, max_nfev=30)
    height, major, minor, angle, softness = map(float, best.x[:5])
    if minor > major:
        major, minor, angle = minor, major, angle + 90
    angle = (angle + 90) % 180 - 90
    return MoffatFit(height * star.max(), major * step, minor * step, angle, 1 / softness)
