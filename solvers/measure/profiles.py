"""Cuts through an image: a row, a column, or any line with a width."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.errors import InputError

Point = tuple[float, float]  # row, column


@dataclass(frozen=True)
class Profile:
    position: Array  # the column of a row, the row of a column, or the distance along a line
    values: Array  # NaN where the image is blank or the line has left it
    rows: Array
    cols: Array


def row_profile(image: Array, row: int, width: int = 1) -> Profile:
    """One row exactly as it is stored, or the mean of `width` rows about it."""
    cols = np.arange(image.shape[1], dtype=np.float64)
    return Profile(cols, _band(image, row, width, "row"), np.full_like(cols, row), cols)


def column_profile(image: Array, col: int, width: int = 1) -> Profile:
    rows = np.arange(image.shape[0], dtype=np.float64)
    return Profile(rows, _band(image.T, col, width, "column"), rows, np.full_like(rows, col))


def line_profile(image: Array, start: Point, end: Point, width: float = 1) -> Profile:
    """Bilinear samples one pixel apart from `start`, each averaged across the line's width."""
    span = np.subtract(end, start, dtype=np.float64)
    length = math.hypot(*span)
    if not math.isfinite(length):
        raise InputError("The ends of a profile's line must be finite.")
    along = span / length if length else np.array([0.0, 1.0])
    distance = np.arange(math.floor(length + 1e-9) + 1, dtype=np.float64)
    rows, cols = start[0] + distance * along[0], start[1] + distance * along[1]
    count = _checked_width(width)
    across = (np.arange(count) - (count - 1) / 2)[:, None]
    samples = _bilinear(image, rows + across * along[1], cols - across * along[0])
    return Profile(distance, _mean_of_known(samples), rows, cols)


def _band(image: Array, index: int, width: int, name: str) -> Array:
    if not 0 <= index < len(image):
        raise InputError(f"That {name} lies outside the image, which has {len(image)} {name}s.")
    count = _checked_width(width)
    if count == 1:
        return image[index].copy()
    return _mean_of_known(image[max(index - (count - 1) // 2, 0) : index + count // 2 + 1])


def _checked_width(width: float) -> int:
    if not 1 <= width < math.inf:
        raise InputError(f"A profile must be at least one pixel wide, not {width:g}.")
    return round(width)


def _bilinear(image: Array, rows: Array, cols: Array) -> Array:
    """Reads only the pixels it needs, and lets no blank neighbour of zero weight spoil a sample."""
    height, width = image.shape
    inside = (abs(rows - (height - 1) / 2) <= height / 2) & (
        abs(cols - (width - 1) / 2) <= width / 2
    )
    rows, cols = np.clip(rows, 0, height - 1), np.clip(cols, 0, width - 1)
    total = np.zeros(rows.shape)
    for row, row_weight in ((np.floor(rows), 1 - rows % 1), (np.ceil(rows), rows % 1)):
        for col, col_weight in ((np.floor(cols), 1 - cols % 1), (np.ceil(cols), cols % 1)):
            values = image[row.astype(np.intp), col.astype(np.intp)]
            total += row_weight * col_weight * np.where(np.isfinite(values), values, np.nan)
    return np.where(inside, total, np.nan)


def _mean_of_known(samples: Array) -> Array:
    known = np.isfinite(samples)
    total, count = samples.sum(axis=0, where=known, dtype=np.float64), known.sum(axis=0)
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
