"""The noise of a frame, from the detail that the blur cannot have let through."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.optimize import nnls

from solvers.arrays import Array, Region, Shape, sample_region
from solvers.blur import fft
from solvers.measure.mosaics import Sites, looks_like_bayer
from solvers.measure.sampling import SIGMA_PER_MAD, PixelReader, cell_sums, lattice
from solvers.noise import Noise

_FILTER_SIDES = (5, 3)
_ENOUGH_DETAILS, _LEAST_SHARE = 2000, 0.1  # the second is of the pixels that are known
_SPECTRUM_SIDE = 64
_LEAST_BIN = 60
_CLEAR_LEAK = 0.6  # of the brightest bin's variance


class NoiseCurve:
    """The variance measured in bins of brightness, and straight lines through it."""

    def __init__(
        self,
        pixels: PixelReader,
        kernel: Array,
        usable: Callable[[Region], Array],
        sites: Sites | None = None,
    ) -> None:
        """`usable` gives a window with NaN at the pixels to leave out."""
        windows, self.magnitude = [], 0.0
        for window in lattice(pixels.shape, 96, 8):
            values = usable(window)
            self.magnitude = float(np.fmax(self.magnitude, _largest(values)))
            if sites is not None:  # interpolated pixels have no noise of their own
                top, left = sites.row - window[0].start, sites.column - window[1].start
                values = values[top % 2 :: 2, left % 2 :: 2]
            windows.append(values)
        mosaic = sites is None and looks_like_bayer(pixels.read(sample_region(pixels.shape)))
        kernel = kernel if sites is None else cell_sums(kernel, 2)
        levels, details = _levels_and_details(windows, kernel, pixels.shape, mosaic)
        details *= math.sqrt(sites.variance) if sites else 1
        # Rounding sets the least noise that any frame has.
        self._least_variance = max(2e-7 * self.magnitude, 1e-100) ** 2
        self._levels, self._variances, self._counts = _binned(levels, details, self._least_variance)
        self._leaky = self._drop_leaky_bins()

    def _drop_leaky_bins(self) -> bool:
        """Where the PSF passes fine detail, bright stars leak into the estimate. That grows with
        the square of their height, and noise no faster than the height."""
        height = self._levels - self._levels[0]
        if height.size < 6 or height[-1] <= 0:
            return False
        design = (height / height[-1])[:, None] ** np.arange(3)
        trust = np.sqrt(np.minimum(self._counts, 2000)) / self._variances
        design, wanted = design * trust[:, None], self._variances * trust
        sizes = np.linalg.norm(design, axis=0)
        terms = design / sizes * nnls(design / sizes, wanted)[0]
        leak = terms[:, 2] / np.maximum(terms.sum(axis=1), 1e-300)
        if leak[-1] > _CLEAR_LEAK:
            kept = leak < 0.5
            kept[0], leak[0] = True, 0.0
            self._variances = (self._variances * (1 - leak))[kept]
            self._levels, self._counts = self._levels[kept], self._counts[kept]
        return bool(leak[-1] > _CLEAR_LEAK)

    @property
    def median_level(self) -> float:
        return float(np.interp(self._counts.sum() / 2, self._counts.cumsum(), self._levels))

    def gaussian(self) -> Noise:
        return Noise.gaussian(math.sqrt(np.average(self._variances, weights=self._counts)))

    def poisson(self, slope: float | None = None, intercept: float | None = None) -> Noise:
        """The line that fits best, keeping what is known of it."""
        fitted_slope, fitted_intercept = self._line(slope)
        fitted_intercept = fitted_intercept if intercept is None else intercept
        least = 0.5 * min(float(self._variances.min()), self.gaussian().intercept)
        if fitted_slope <= 0:
            # No trend to be seen: take all the noise at the typical level to be photon noise.
            flat = self.gaussian().intercept
            if self._leaky:  # too much was taken off as leaks, which the faintest bin is free of
                flat = least = max(flat, float(self._variances[0]))
            level = float(np.average(self._levels, weights=self._counts))
            fitted_slope = flat / max(level, math.sqrt(flat))
            fitted_intercept = flat - fitted_slope * level
        return Noise(fitted_slope, fitted_intercept, max(least, self._least_variance))

    def likeliest(self) -> Noise:
        """Poisson noise if the variance clearly grows with the level, or if leaks hide it."""
        slope, intercept = self._line(None)
        faint, bright = slope * self._levels[[0, -1]] + intercept
        margin = 0.3 + 8 / math.sqrt(self._counts.mean())
        grows = slope > 0 and bright > (1 + margin) * faint
        return self.poisson() if grows or self._leaky else self.gaussian()

    def _line(self, slope: float | None) -> tuple[float, float]:
        """Least relative error, reweighted so that bins which hold real detail count for little."""
        levels, variances = self._levels, self._variances
        expected, trust = variances, np.ones(levels.size)
        fitted = (0.0, 0.0)
        for _ in range(8):
            weights = trust * np.sqrt(self._counts) * (variances.min() / expected) ** 2
            level = float(np.average(levels, weights=weights))
            variance = np.average(variances, weights=weights)
            spread = float(np.sum(weights * (levels - level) ** 2))
            trend = np.sum(weights * (levels - level) * (variances - variance))
            gradient = slope if slope is not None else float(trend / spread) if spread else 0.0
            fitted = gradient, float(variance - gradient * level)
            expected = np.maximum(fitted[0] * levels + fitted[1], 0.5 * variances.min())
            trust = 1 / (1 + (np.log(variances / expected) / 0.3) ** 2)
        return fitted


def _largest(values: Array) -> float:
    """In size. One pixel, which may be hot, does not count, unless all the others are 0."""
    sizes = abs(values)
    pairs = np.minimum(sizes[:, 1:], sizes[:, :-1]) if values.shape[1] > 1 else sizes
    return float(np.nanmax(pairs, initial=0) or np.nanmax(sizes, initial=0))


def _levels_and_details(
    windows: list[Array], kernel: Array, shape: Shape, mosaic: bool
) -> tuple[Array, Array]:
    """Scattered blanks leave no room for a large filter; at worst, rows have their gaps closed."""
    known = sum(np.count_nonzero(~np.isnan(each)) for each in windows)
    enough = min(_ENOUGH_DETAILS, known * _LEAST_SHARE)
    for side in _FILTER_SIDES:
        taps = _blind_filter(kernel, (min(side, shape[0]), min(side, shape[1])), mosaic)
        levels, details = np.hstack([_level_and_detail(each, taps) for each in windows])
        if np.count_nonzero(~np.isnan(details)) >= enough:
            break
    else:
        closed = np.concatenate([each[~np.isnan(each)] for each in windows])[np.newaxis]
        levels, details = _level_and_detail(closed, np.array([[1, -2, 1]]) / math.sqrt(6))
    # Padding and blanked areas have no noise at all, and say nothing of the rest.
    usable = np.abs(details) > 1e-13 * np.abs(levels)
    return levels[usable], details[usable]


def _blind_filter(kernel: Array, sides: Shape, mosaic: bool) -> Array:
    """The small filter of unit norm that responds least to a typical scene, once it is blurred."""
    size = _SPECTRUM_SIDE
    frequency = np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size))
    frequency[0, 0] = 0.01 / size
    # The floor stands for what a real PSF passes and its model does not.
    power = (np.abs(fft.forward(fft.folded(kernel, (size, size)))) ** 2 + 1e-6) / frequency**2
    if mosaic:
        power[size // 2, 0] = power[0, -1] = power[size // 2, -1] = power[0, 0]
    correlation = fft.inverse(power.astype(complex), size)
    rows, columns = np.indices(sides).reshape(2, -1)
    covariance = correlation[rows[:, None] - rows, columns[:, None] - columns]
    taps = np.linalg.eigh(covariance)[1][:, 0].reshape(sides)
    return taps - taps.mean()


def _level_and_detail(values: Array, taps: Array) -> tuple[Array, Array]:
    inside = tuple(
        slice(side // 2, length - (side - 1) // 2)
        for side, length in zip(taps.shape, values.shape, strict=True)
    )
    # Weighted as the filter weighs the variance, but never by one pixel alone.
    weights = taps**2 + 1 / taps.size
    level = ndimage.correlate(values, weights / weights.sum())[inside]
    detail = ndimage.correlate(values, taps)[inside]
    return level.ravel(), detail.ravel()


def _binned(level: Array, detail: Array, least_variance: float) -> tuple[Array, Array, Array]:
    """Bins of equal counts, growing finer towards the bright end, where pixels are few."""
    if level.size < 3:
        return np.zeros(1), np.full(1, least_variance), np.ones(1)
    edges = [0]
    while (left := level.size - edges[-1]) > 0:
        size = max(min(level.size // 12, left // 2), _LEAST_BIN)
        edges.append(edges[-1] + (size if left >= size + _LEAST_BIN else left))
    order = np.argpartition(level, [0, *edges[1:-1]])
    levels, variances = [], []
    for chosen in np.split(order, edges[1:-1]):
        sizes = np.abs(detail[chosen])
        usual = sizes <= 4 * SIGMA_PER_MAD * np.median(sizes)
        levels.append(level[chosen[usual]].mean())
        variances.append(np.mean(sizes[usual] ** 2))
    return np.array(levels), np.maximum(variances, least_variance), np.diff(edges).astype(float)
