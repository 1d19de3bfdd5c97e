"""The distribution of a map of (data − model)/σ. NaN marks pixels that were not fitted."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array

_MOST_PIXELS = 2**20
_BAND_ROWS = 16


@dataclass(frozen=True)
class Histogram:
    edges: Array  # in σ
    density: Array  # of all fitted pixels, so its area is less than 1 if some are out of range
    gaussian: Array  # the density of the unit Gaussian in the same bins
    chi_squared: float  # reduced; 1 for pure noise


def histogram(residual: Array, bins: int = 60, reach: float = 6.0) -> Histogram:
    """The distribution of the residuals between ±`reach` σ."""
    values = _sample(residual)
    values = values[~np.isnan(values)]
    counts, edges = np.histogram(values, bins, (-reach, reach))
    below = np.array([math.erf(edge / math.sqrt(2)) / 2 for edge in edges])
    widths = np.diff(edges)
    chi_squared = float(np.mean(values**2)) if values.size else math.nan
    return Histogram(
        edges, counts / widths / max(values.size, 1), np.diff(below) / widths, chi_squared
    )


def _sample(residual: Array) -> Array:
    """[band, row, column]: every plane whole, or evenly spread bands of a large frame."""
    planes = np.atleast_2d(residual)
    planes = planes.reshape(-1, *planes.shape[-2:])
    if planes.size > _MOST_PIXELS:
        rows = min(_BAND_ROWS, planes.shape[1])
        per_plane = planes.shape[1] // rows
        wanted = max(1, _MOST_PIXELS // (rows * planes.shape[2]))
        chosen = np.unique(np.linspace(0, len(planes) * per_plane - 1, wanted).astype(int))
        plane, band = np.divmod(chosen, per_plane)
        planes = planes[plane[:, None], band[:, None] * rows + np.arange(rows)]
    return np.where(np.isfinite(planes), planes, np.nan).astype(np.float64)
