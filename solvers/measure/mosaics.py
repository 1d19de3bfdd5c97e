"""What the pixels of a colour camera's Bayer mosaic tell of it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region, sample_region
from solvers.measure.sampling import SIGMA_PER_MAD, PixelReader, bands, in_blocks, median_of_rows
from solvers.noise import NoiseSpectrum

_SITES = [np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1)]
_HOT_SIGMAS, _HOT_SHARPNESS = 4.5, 7.0
_LIT_BESIDE = 2.0  # σ
_CLEARLY_CLOSER = 4.0
_MOST_ALIASING = 0.2
_ONLY_ROUNDING = 0.1  # of the curvature at the recorded pixels


class Sites(NamedTuple):
    """The recorded pixels of a colour channel whose others were interpolated bilinearly."""

    row: int  # of one in each 2 × 2 cell
    column: int
    green: bool  # there are two in each cell

    @property
    def variance(self) -> float:
        """Of the average pixel, over that of a recorded one."""
        return 5 / 8 if self.green else 9 / 16

    @property
    def spectrum(self) -> NoiseSpectrum:
        """By the Gaussian that gives the same variance, and the same power at large scales."""
        shape = NoiseSpectrum(((0.49 if self.green else 0.75, 1.0),))
        return shape.times(1 / shape.variance)

    @property
    def spacing(self) -> float:
        """From one site to the nearest, in pixels."""
        return 2**0.5 if self.green else 2.0

    def reached_by(self, marks: Array, region: Region) -> Array:
        """The marked pixels of this region, and all that were interpolated from one of them."""
        rows, columns = (
            (np.arange(part.start, part.stop) + first) % 2
            for part, first in zip(region, (self.row, self.column), strict=True)
        )
        recorded = (rows[:, None] == columns) & (self.green | (columns == 0))
        footprint = ndimage.generate_binary_structure(2, 1 if self.green else 2)
        return marks | ndimage.binary_dilation(marks & recorded, footprint)


def aliasing_error(fwhm: float) -> float:
    """How much an interpolated star depends on its place among the sites, as a share of its light.

    Linear interpolation misses the curvature, which falls with the square of the width.
    """
    return min(1 / fwhm**2, _MOST_ALIASING)


def interpolated_from(pixels: PixelReader) -> Sites | None:
    """An interpolated pixel is the mean of its four neighbours, whatever the noise."""
    if min(pixels.shape) < 16:
        return None
    rows, columns = sample_region(pixels.shape, 256)
    values = pixels.read((rows, columns))
    curvatures = abs(ndimage.laplace(values))
    typical = median_of_rows(in_blocks(curvatures, (2, 2)).reshape(-1, 4).T)
    interpolated = np.count_nonzero(typical < _ONLY_ROUNDING * typical.max())
    if interpolated not in (1, 2):
        return None
    row, column = divmod(int(typical.argmax()), 2)
    return Sites((row + rows.start) % 2, (column + columns.start) % 2, interpolated == 2)


def green_comes_first(mosaic: Array) -> bool | None:
    """The two greens of a cell agree, and red and blue seldom do. None if that is not clear."""
    cells = in_blocks(mosaic[sample_region(mosaic.shape)], (2, 2)).reshape(-1, 4)
    cells = cells[np.isfinite(cells).all(axis=1)]
    if len(cells) < 64:
        return None
    gaps = cells[:, :2] - cells[:, :1:-1]
    limits = np.quantile(gaps, [0.1, 0.9], axis=0)
    gaps = np.clip(gaps, *limits)
    first, second = abs(gaps.mean(axis=0)) + 3 * gaps.std(axis=0) / np.sqrt(len(gaps))
    if max(first, second) <= _CLEARLY_CLOSER * min(first, second):
        return None
    return bool(first < second)


def hot_sites(mosaic: Array) -> Array:
    """A star lights the other colours beside it, and a hot pixel does not."""
    hot = np.zeros(mosaic.shape, bool)
    if min(mosaic.shape) < 8:
        return hot
    around = np.pad([[0.0]], 1, constant_values=1 / 8)
    for rows, _ in bands(mosaic.shape, multiple_of=2):
        top = max(rows.start - 2, 0)
        light = mosaic[top : rows.stop + 2].astype(np.float32)
        sigma = np.empty_like(light)
        for sites in _SITES:
            own = np.nan_to_num(light[sites])
            sigma[sites] = SIGMA_PER_MAD * np.median(abs(np.diff(own[::3]))) / 2**0.5
            light[sites] -= ndimage.uniform_filter(own, 5)
        beside = ndimage.correlate(light, around, mode="mirror")
        lone = (light > _HOT_SIGMAS * sigma) & (sigma > 0) & (light > _HOT_SHARPNESS * beside)
        lone &= light > 2 * ndimage.maximum_filter(light, footprint=around > 0, mode="mirror")
        # Under a red star the other colours are faint, but clear of their noise.
        lit = beside > _LIT_BESIDE * ndimage.uniform_filter(sigma, 2) / 8**0.5
        lone &= ~lit | (light > 3 * _HOT_SHARPNESS * beside)
        hot[rows] = lone[rows.start - top : rows.stop - top]
    return hot


def looks_like_bayer(image: Any) -> bool:
    """Whether the four pixels of each 2 × 2 cell differ steadily, as under a colour mosaic."""
    if len(image.shape) != 2 or min(image.shape) < 16:
        return False
    rows, columns = (slice(max(n // 2 - 256, 0), min(n // 2 + 256, n)) for n in image.shape)
    cells = in_blocks(PixelReader(image).read((rows, columns)), (2, 2))
    steps = []
    for lines in (cells[..., 0, :], cells[..., 1, :], cells[..., 0].swapaxes(0, 1)):
        # Compare each odd pixel with the even ones on both sides, so that a gradient cancels.
        gaps = lines[:, :-1, 1] - (lines[:, :-1, 0] + lines[:, 1:, 0]) / 2
        gaps = gaps[np.isfinite(gaps)]
        if gaps.size < 50:
            return False
        step = np.median(gaps)
        if abs(step) > 0.7 * np.median(np.abs(gaps - step)):
            steps.append(abs(step))
    if len(steps) < 2:
        return False
    contrast = np.nanmedian(np.abs(cells - np.nanmedian(cells)))
    return bool(sorted(steps)[-2] > 0.2 * contrast)
