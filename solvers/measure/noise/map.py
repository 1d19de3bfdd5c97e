"""Where a frame is noisier than its level explains: a stack's thin edges, or flat-fielded corners.

More noise raises the finest detail and coarser detail alike. Stars raise the coarser far more.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region, Shape, relative_to, widened
from solvers.blur import fft
from solvers.blur.smoothing import smooth
from solvers.measure.sampling import cell_sums, map_bands
from solvers.noise import Noise, NoiseSpectrum

_LEAST_CELL, _MOST_CELLS = 4, 512  # pixels, and cells per side
_SMOOTHINGS = (0.8, 4.0)  # σ, in cells: for narrow strips, and for slight rises
_SQUARED_TAPS = np.outer([1, 4, 1], [1, 4, 1]) / 36  # of the filter for the finest detail
_SCATTER = 2.7  # of the logarithm of a variance that is found from one pixel
_MODEL_ERROR = 0.1  # of the same, however many pixels there are
_SUSPECT, _SURE = 2.5, 5.0  # σ
_MOST = 1000.0
_LEAST_EVEN = 0.5  # the finest detail's excess over the coarser's, below which it is not noise
_MOST_LEAK = 0.2  # the ratio of their sizes for stars, over that for noise
_SIDE = 32  # of the spectra
_FREQUENCIES = np.meshgrid(*[np.fft.fftfreq(_SIDE)] * 2)
_LEAST_PATCH = 16  # cells; a smaller one may be an undersampled star


@dataclass(frozen=True)
class NoiseMap:
    factors: Array  # on the variance, for each cell; at least 1
    cell: int

    def weights(self, window: Region) -> Array:
        weights = 1 / self.factors
        for axis, part in enumerate(window):
            last = weights.shape[axis] - 1
            places = np.clip((np.arange(part.start, part.stop) + 0.5) / self.cell - 0.5, 0, last)
            before = places.astype(int)
            share = np.expand_dims((places - before).astype(np.float32), 1 - axis)
            near, far = (weights.take(at, axis) for at in (before, np.minimum(before + 1, last)))
            weights = near + share * (far - near)
        return weights


def measure_noise_map(
    read: Callable[[Region], Array],
    shape: Shape,
    kernel: Array,
    noise: Noise,
    spectrum: NoiseSpectrum,
) -> NoiseMap | None:
    """None if the noise is even, or if under this PSF stars have detail as fine as its own.

    `read` gives a window, with NaN at unusable pixels.
    """
    cell = max(_LEAST_CELL, math.ceil(max(shape) / _MOST_CELLS))
    usual_details = _details_of(spectrum.power(np.sum(np.square(_FREQUENCIES), axis=0)))
    of_stars = (
        _details_of(abs(np.fft.fft2(fft.folded(kernel, (_SIDE, _SIDE)))) ** 2) / usual_details
    )
    if min(shape) < 8 * cell or of_stars[0] > _MOST_LEAK * of_stars[1]:
        return None

    def sums_of(band: Region) -> Array:
        around = widened(band, 1, shape)
        return cell_sums(_details(read(around), noise)[:, *relative_to(band, around)], cell)

    sums = np.concatenate(map_bands(sums_of, shape, cell), axis=1)
    if not (counts := sums[2]).any():
        return None
    # In logarithms, so that a bright star does not outweigh the cells round it.
    fine, slopes = (
        2 * counts * np.log(np.maximum(each / np.maximum(counts, 1) / usual, 0.3))
        for each, usual in zip(sums, usual_details, strict=False)
    )
    factors = np.maximum(*(_excess(fine, slopes, counts, sigma) for sigma in _SMOOTHINGS))
    if not factors.max() > 1:
        return None
    # Smoothing lags behind a steep rise, most of all where the data run out.
    filled = np.clip(smooth(counts, _SMOOTHINGS[0]) / cell**2, 0.1, 1)
    factors = 1 + (ndimage.maximum_filter(factors, 3) - 1) / filled**2
    return NoiseMap(np.minimum(factors, _MOST), cell)


def _details(values: Array, noise: Noise) -> Array:
    """The sizes of the finest detail and of the slopes, in σ, and 1 where they are known."""
    known, details = ~np.isnan(values), np.zeros((3, *values.shape), np.float32)
    fine, slopes, counts = details[:, 1:-1, 1:-1]
    counts[:] = per_sigma = known[1:-1, 1:-1]
    if not known.all():  # a ragged edge is the noisiest part, and must not go unmeasured
        near = ndimage.uniform_filter(known.astype(float), 7)
        mean = ndimage.uniform_filter(np.nan_to_num(values), 7) / np.maximum(near, 1e-3)
        values = np.where(known, values, mean)
        passed = ndimage.correlate(known.astype(float), _SQUARED_TAPS)[1:-1, 1:-1]
        per_sigma = per_sigma / np.sqrt(passed + 1e-9)
    per_sigma = per_sigma / np.sqrt(noise.variance(_level(values)))
    np.multiply(abs(np.diff(np.diff(values, 2, axis=0), 2, axis=1)), per_sigma, out=fine)
    np.multiply(abs(values[2:, 2:] - values[:-2, :-2]), per_sigma, out=slopes)
    return details


def _level(values: Array) -> Array:
    """Of 3 × 3 pixels: at few counts, a pixel's own value says little of its variance."""
    rows = values[:-2] + values[1:-1] + values[2:]
    return (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 9


def _details_of(power: Array) -> Array:
    """Their mean sizes, for this power spectrum."""
    down, across = 2 * np.pi * np.array(_FREQUENCIES)
    responses = (4 * (1 - np.cos(down)) * (1 - np.cos(across)), 2 * np.sin(down + across))
    return np.sqrt([2 / np.pi * np.mean(power * each**2) for each in responses])


def _excess(fine: Array, slopes: Array, counts: Array, sigma: float) -> Array:
    """The factor on the variance, in the patches where it is somewhere beyond doubt."""
    seen = smooth(counts, sigma) + 1e-6
    fine, slopes = smooth(fine, sigma) / seen, smooth(slopes, sigma) / seen
    excess = fine + 3 * np.minimum(fine - slopes - math.log(_LEAST_EVEN), 0)
    excess -= max(np.quantile(excess[counts > 0], 0.25), 0)  # what all cells share is the model's
    clearness = excess / np.hypot(_SCATTER / np.sqrt(4 * np.pi * sigma**2 * seen), _MODEL_ERROR)
    patches = ndimage.label(clearness > _SUSPECT)[0]
    sure = np.bincount(patches.ravel(), (clearness > _SURE).ravel()) >= _LEAST_PATCH
    share = np.clip(clearness / _SUSPECT - 1, 0, 1) * sure[patches]
    return np.exp(np.minimum(share * excess, math.log(_MOST)))
