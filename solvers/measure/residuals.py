"""What a map of (data − model)/σ says about a fit. NaN marks pixels that were not fitted."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array

_MOST_PIXELS = 2**20
_BAND_ROWS = 16
_FEWEST_PIXELS = 16
# An estimate of the noise is seldom better than this, so smaller departures prove nothing.
_CHI_SQUARED_SLACK = 0.1
_CORRELATION_SLACK = 0.05
# A fit spends degrees of freedom, so even the iterate nearest the truth leaves less than the
# noise. In simulations it took up more than this share only where the blur hid little detail.
_MOST_ABSORBED = 1 / 3


@dataclass(frozen=True)
class Histogram:
    edges: Array  # in σ
    density: Array  # of all fitted pixels, so its area is less than 1 if some are out of range
    gaussian: Array  # the density of the unit Gaussian in the same bins


@dataclass(frozen=True)
class Verdict:
    kind: str  # "structure", "noise", "overfitted" or "unknown"
    title: str
    explanation: str
    chi_squared: float  # reduced; 1 for pure noise
    correlation: float  # between neighbouring pixels; 0 for pure noise


def histogram(residual: Array, bins: int = 60, reach: float = 6.0) -> Histogram:
    """The distribution of the residuals between ±`reach` σ."""
    values = _sample(residual)
    values = values[~np.isnan(values)]
    counts, edges = np.histogram(values, bins, (-reach, reach))
    below = np.array([math.erf(edge / math.sqrt(2)) / 2 for edge in edges])
    widths = np.diff(edges)
    return Histogram(edges, counts / widths / max(values.size, 1), np.diff(below) / widths)


def verdict(residual: Array) -> Verdict:
    """Judge a fit by the size of its residuals, and by whether neighbours go together."""
    values = _sample(residual)
    count = int(np.count_nonzero(~np.isnan(values)))
    if count < _FEWEST_PIXELS:
        return Verdict("unknown", "No verdict", "Too few pixels were fitted.", math.nan, math.nan)
    chi_squared = float(np.nansum(values**2)) / count
    pairs = values[:, 1:] * values[:, :-1], values[..., 1:] * values[..., :-1]
    correlation = sum(float(np.nansum(each)) for each in pairs) / (
        sum(int(np.count_nonzero(~np.isnan(each))) for each in pairs) * chi_squared or math.inf
    )
    scatter = 3 * math.sqrt(2 / count)
    size = f"The residuals are {math.sqrt(chi_squared):.2f} times the noise"
    patterned = correlation > max(_CORRELATION_SLACK, 3 / math.sqrt(count))
    if chi_squared > 1 + max(_CHI_SQUARED_SLACK, scatter):
        kind, title = "structure", "Structure is left"
        explanation = f"{size}. Iterate further, or check the PSF and the noise."
    elif patterned and chi_squared > 0.25:
        kind, title = "structure", "Structure is left"
        explanation = (
            "Neighbouring residuals go together. Iterate further or check the PSF; a resampled "
            "frame always looks like this."
        )
    elif chi_squared < 1 - max(_MOST_ABSORBED, scatter):
        kind, title = "overfitted", "Over-fitted"
        explanation = f"{size}. If the result is speckled, stop earlier, or check the noise level."
    else:
        kind, title = "noise", "Consistent with noise"
        explanation = f"{size}, with no pattern."
        if chi_squared < 1 - _CHI_SQUARED_SLACK:
            explanation += " A good fit leaves a little less than the noise."
    return Verdict(kind, title, explanation, chi_squared, correlation)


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
