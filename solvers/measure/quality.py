"""How near an image is to a truth. Pixels that are blank in either are left out.

Leading axes are planes. The work goes strip by strip, so that a large frame is never copied.
"""

import math
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array
from solvers.errors import InputError

_STRIP_PIXELS = 2**18
_SSIM_WINDOW = 7


def relative_error(image: Array, truth: Array) -> float:
    """‖image − truth‖ / ‖truth‖."""
    error, signal, count = _sums_of_squares(image, truth)
    if not count:
        return math.nan
    return math.sqrt(error / signal) if signal else (math.inf if error else 0.0)


def psnr(image: Array, truth: Array, peak: float | None = None) -> float:
    """The peak signal-to-noise ratio in dB. `peak` defaults to the range of the truth."""
    error, _, count = _sums_of_squares(image, truth)
    peak = _range(truth) if peak is None else peak
    if not count or not peak > 0:
        return math.nan
    return 10 * math.log10(peak**2 * count / error) if error else math.inf


def ssim(image: Array, truth: Array, peak: float | None = None) -> float:
    """The mean structural similarity (Wang et al. 2004) of all 7×7 windows."""
    peak = _range(truth) if peak is None else peak
    rows, cols = (min(_SSIM_WINDOW, length) for length in np.atleast_2d(truth).shape[-2:])
    if not peak > 0 or rows * cols < 2:
        return math.nan

    def mean(values: Array) -> Array:
        down = sum(values[i : len(values) - rows + 1 + i] for i in range(rows))
        across = sum(np.asarray(down)[:, i : values.shape[1] - cols + 1 + i] for i in range(cols))
        return np.asarray(across) / (rows * cols)

    unbiased = rows * cols / (rows * cols - 1)
    total, count = 0.0, 0
    for x, y in _strips(image, truth, overlap=rows - 1):
        x, y = x / peak, y / peak
        mean_x, mean_y = mean(x), mean(y)
        product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
        brightness = (2 * product + 0.01**2) / (squares + 0.01**2)
        covariance = unbiased * (mean(x * y) - product)
        variances = unbiased * (mean(x * x + y * y) - squares)
        similarity = brightness * (2 * covariance + 0.03**2) / (variances + 0.03**2)
        total += float(np.nansum(similarity))
        count += int(np.count_nonzero(~np.isnan(similarity)))
    return total / count if count else math.nan


def _sums_of_squares(image: Array, truth: Array) -> tuple[float, float, int]:
    error, signal, count = 0.0, 0.0, 0
    for x, y in _strips(image, truth):
        squares = (x - y) ** 2
        known = ~np.isnan(squares)
        error += float(squares.sum(where=known))
        signal += float((y**2).sum(where=known))
        count += int(np.count_nonzero(known))
    return error, signal, count


def _range(truth: Array) -> float:
    truth = np.asarray(truth)
    if truth.dtype.kind != "f":
        return float(truth.max()) - float(truth.min())
    known = np.isfinite(truth)
    top, bottom = truth.max(where=known, initial=-np.inf), truth.min(where=known, initial=np.inf)
    return float(top) - float(bottom)


def _strips(image: Array, truth: Array, overlap: int = 0) -> Iterator[tuple[Array, Array]]:
    if np.shape(image) != np.shape(truth):
        raise InputError(
            f"The truth's shape {np.shape(truth)} is not the image's {np.shape(image)}."
        )
    image, truth = np.atleast_2d(image, truth)
    height, width = truth.shape[-2:]
    step = max(_STRIP_PIXELS // width, 4 * overlap, 1)
    for plane in np.ndindex(truth.shape[:-2]):
        for start in range(0, height - overlap, step):
            rows = slice(start, start + step + overlap)
            yield _with_nan_blanks(image[plane][rows]), _with_nan_blanks(truth[plane][rows])


def _with_nan_blanks(strip: Array) -> Array:
    strip = strip.astype(np.float64)
    strip[np.isinf(strip)] = np.nan
    return strip
