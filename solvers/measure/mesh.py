"""A coarse summary of a frame: robust statistics of its cells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Region, Shape
from solvers.measure.sampling import SIGMA_PER_MAD, in_blocks, map_bands, median_of_rows

BLOCK = 4  # pixels per side; means of blocks show noise that neighbouring pixels share
_MOST_SAMPLES_PER_SIDE, _FEWEST_SAMPLES = 32, 8


@dataclass(frozen=True)
class Mesh:
    """The arrays hold a value a cell, NaN for a cell with too few usable pixels."""

    shape: Shape
    cell: Shape
    level: Array  # the mean, without outliers such as stars
    scatter: Array  # of the pixels
    block_scatter: Array  # of the block means, scaled to equal `scatter` for white noise
    darkest: Array  # block mean
    contrast: Array  # the variance of the block means, stars included
    samples: int  # behind each level
    block_pixels: int
    mean: float
    lowest: float
    highest: float

    def centres(self, axis: int) -> Array:
        return (np.arange(self.level.shape[axis]) + 0.5) * self.cell[axis] - 0.5


def measure_mesh(read: Callable[[Region], Array], shape: Shape) -> Mesh | None:
    """None if no pixel is usable. `read` gives a window's pixels, with NaN for unusable ones."""
    side = max(min(max(shape) // 16, 32), max(shape) // 96, 2 * BLOCK) // BLOCK * BLOCK
    cell = (min(side, shape[0]), min(side, shape[1]))
    block = (min(BLOCK, cell[0]), min(BLOCK, cell[1]))
    stride = -(-side // _MOST_SAMPLES_PER_SIDE)

    def summary(band: Region) -> tuple[float, int, float, float, Array | None]:
        values = read(band)
        usable = ~np.isnan(values)
        return (
            float(values.sum(where=usable)),
            int(np.count_nonzero(usable)),
            float(values.min(where=usable, initial=np.inf)),
            float(values.max(where=usable, initial=-np.inf)),
            _cell_statistics(values, cell, block, stride) if len(values) >= cell[0] else None,
        )

    totals, counts, lows, highs, cells = zip(*map_bands(summary, shape, cell[0]), strict=True)
    total, count, rows = sum(totals), sum(counts), [each for each in cells if each is not None]
    if count == 0:
        return None
    level, scatter, block_scatter, darkest, contrast = np.concatenate(rows, axis=1)
    if np.isnan(level).all():
        level[:] = total / count
    samples = len(range(0, cell[0], stride)) * len(range(0, cell[1], stride))
    statistics = (level, scatter, block_scatter, darkest, contrast)
    sizes = (samples, block[0] * block[1])
    return Mesh(shape, cell, *statistics, *sizes, total / count, min(lows), max(highs))


def _cell_statistics(values: Array, cell: Shape, block: Shape, stride: int) -> Array:
    pixels = _flat(in_blocks(values, cell)[..., ::stride, ::stride])
    middle, scatter = _middle_and_scatter(pixels)
    # Few counts make the median absolute deviation zero; the mean absolute deviation is not.
    gaps = pixels - middle[..., None]
    reach = np.where(scatter > 0, 3 * scatter, 6 * _mean(np.abs(gaps)))
    kept = np.where(np.abs(gaps) <= reach[..., None], gaps, np.nan)
    level = middle + _mean(kept)
    # A cell at the rim of a blank area is left out, but not one among evenly scattered blanks.
    counts = np.count_nonzero(~np.isnan(pixels), axis=-1)
    usual = np.median(counts[counts > 0]) if counts.any() else 0
    level[counts < max(usual / 2, min(_FEWEST_SAMPLES, pixels.shape[-1] / 2))] = np.nan

    means = in_blocks(values, block).mean(axis=(2, 3))
    means = _flat(in_blocks(means, (cell[0] // block[0], cell[1] // block[1])))
    means = means[: level.shape[0], : level.shape[1]]
    block_middle, block_scatter = _middle_and_scatter(means)
    block_scatter *= np.sqrt(block[0] * block[1])
    contrast = _mean((means - block_middle[..., None]) ** 2)
    return np.stack([level, scatter, block_scatter, np.fmin.reduce(means, axis=-1), contrast])


def _flat(cells: Array) -> Array:
    return cells.reshape(*cells.shape[:2], -1)


def _mean(values: Array) -> Array:
    usable = ~np.isnan(values)
    return values.sum(axis=-1, where=usable) / np.maximum(usable.sum(axis=-1), 1)


def _middle_and_scatter(values: Array) -> tuple[Array, Array]:
    middle = median_of_rows(values)
    return middle, SIGMA_PER_MAD * median_of_rows(np.abs(values - middle[..., None]))
