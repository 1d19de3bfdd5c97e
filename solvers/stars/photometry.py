"""Centroids, widths and aperture fluxes of stars."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sep

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.errors import InputError
from solvers.measure.shapes import core_shape, radial_profile
from solvers.measure.stamps import (
    batches,
    checked_frame,
    cut_stamps,
    surroundings,
    windowed_moments,
)
from solvers.stars.peaks import width_at

_LARGEST_APERTURE = 500


@dataclass(frozen=True)
class StarMeasurement:
    row: float  # the centroid
    col: float
    peak: float  # the brightest pixel, above the sky
    fwhm: float
    flux: float  # inside the aperture, above the sky
    sky: float
    aperture: float  # a radius in pixels
    radii: Array
    profile: Array  # the mean above the sky at each radius
    blended: bool = False  # only a table of its neighbours can tell


class ApertureNoise(NamedTuple):
    """What the scatter of the sky does not tell."""

    slope: float = 0.0  # the variance that each unit of light adds
    correlation: float = 1.0  # the factor on σ, for noise that pixels share


def usual_aperture(width: float) -> float:
    """A radius that holds the core of a star, and little of its neighbours."""
    return round(1.5 * max(width, 1.0), 1)


def measure_star(
    image: Array,
    row: float,
    col: float,
    *,
    aperture: float | None = None,
    search: int = 4,
    mask: Array | None = None,
) -> StarMeasurement:
    """Measure the star whose peak is within `search` pixels of a position."""
    image = checked_frame(image, mask)
    return measure_peak(image, *locate_star(image, row, col, search, mask), aperture, mask)


def measure_peak(
    image: Array,
    peak_row: int,
    peak_col: int,
    width: float,
    aperture: float | None = None,
    mask: Array | None = None,
) -> StarMeasurement:
    """Measure a star whose peak pixel is known, and whose core is about `width` wide."""
    aperture = usual_aperture(width) if aperture is None else aperture
    rows, cols, peaks, widths = measure_cores(image, [peak_row], [peak_col], width, mask)
    fluxes, skies = aperture_fluxes(image, rows, cols, aperture, mask)
    if np.isnan(skies[0]):
        raise InputError("There is no sky around this star to measure it against.")
    radius = math.ceil(max(2 * aperture, 8))
    stamp = cut_stamps(image, peak_row, peak_col, radius, mask)[0] - skies[0]
    centre = radius + rows[0] - peak_row, radius + cols[0] - peak_col
    radii, profile = radial_profile(stamp, centre)
    figures = (float(each[0]) for each in (rows, cols, peaks, widths, fluxes, skies))
    row, col, peak, fwhm, flux, sky = figures
    shown = radii <= radius
    return StarMeasurement(row, col, peak, fwhm, flux, sky, aperture, radii[shown], profile[shown])


def locate_star(
    image: Array, row: float, col: float, search: int, mask: Array | None
) -> tuple[int, int, float]:
    """The peak pixel of the star near a position, and the length of its core."""
    if not (-0.5 <= row < image.shape[0] - 0.5 and -0.5 <= col < image.shape[1] - 0.5):
        raise InputError("That position lies outside the image.")
    row, col = round(row), round(col)
    # The search first; then uphill, in case it ended on the flank of a broad star.
    for reach in (search, *[1] * (3 * search)):
        stamp = cut_stamps(image, row, col, reach, mask)[0]
        if np.isnan(stamp).all():
            raise InputError("The pixels at that position are blank or masked.")
        down, across = np.unravel_index(np.nanargmax(stamp), stamp.shape)
        if not stamp[down, across] <= stamp[reach, reach]:
            row, col = row + int(down) - reach, col + int(across) - reach
    width = width_at(image, mask, row, col)
    if math.isfinite(width):
        radius = math.ceil(4 * width) + 6
        sky, scatter = surroundings(cut_stamps(image, row, col, radius, mask), 0.6 * radius)
        if image[row, col] - sky[0] > 4 * scatter[0]:
            return row, col, max(width, 1.0)
    raise InputError("No star stands out from its surroundings at that position.")


def measure_cores(
    image: Array, rows: Array | list[int], cols: Array | list[int], width: float, mask: Array | None
) -> tuple[Array, Array, Array, Array]:
    """The centroid row and column, peak and FWHM of stars about `width` wide, at peak pixels."""
    radius = math.ceil(3 * width) + 4
    core = slice(radius - math.ceil(width / 3), radius + math.ceil(width / 3) + 1)
    figures = np.zeros((4, len(rows)))
    figures[:2] = rows, cols
    for batch in batches(len(rows), radius):
        stamps = cut_stamps(image, rows[batch], cols[batch], radius, mask)
        stamps = np.nan_to_num(stamps - surroundings(stamps, 0.7 * radius)[0][:, None, None])
        offsets, _ = windowed_moments(stamps, max(width / FWHM_PER_SIGMA, 0.7))
        # A centroid that has run off belongs to a brighter neighbour.
        offsets[np.hypot(*offsets.T) > max(0.7 * width, 1)] = 0
        figures[:2, batch] += offsets.T
        figures[2, batch] = stamps[:, core, core].max(axis=(1, 2))
        samples = 160 if len(rows) == 1 else 32
        figures[3, batch] = [core_shape(each, (radius, radius), samples).fwhm for each in stamps]
    return figures[0], figures[1], figures[2], figures[3]


def aperture_fluxes(
    image: Array, rows: Array, cols: Array, aperture: float, mask: Array | None = None
) -> tuple[Array, Array]:
    """The flux above the sky in a circle at each position, and that sky, from a ring around it."""
    if not 0 < aperture <= _LARGEST_APERTURE:
        raise InputError(
            f"The aperture must be above 0 and at most {_LARGEST_APERTURE} px, not {aperture:g}."
        )
    rows, cols = np.asarray(rows, np.float64), np.asarray(cols, np.float64)
    inner, radius = _ring(aperture)
    fluxes, skies = np.zeros((2, len(rows)))
    for batch in batches(len(rows), radius):
        stamps = cut_stamps(image, rows[batch], cols[batch], radius, mask)
        skies[batch] = surroundings(stamps, inner)[0]
        # sep is given the stamps as one tall image, which spares a native copy of the frame.
        light = np.nan_to_num(stamps - skies[batch, None, None]).reshape(-1, 2 * radius + 1)
        x, y = (radius + each[batch] - np.rint(each[batch]) for each in (cols, rows))
        y += np.arange(len(stamps)) * (2 * radius + 1)
        fluxes[batch] = sep.sum_circle(light, x, y, aperture, subpix=0)[0]
    return fluxes, skies


def aperture_errors(
    image: Array,
    rows: Array,
    cols: Array,
    fluxes: Array,
    aperture: float,
    mask: Array | None,
    noise: ApertureNoise,
) -> Array:
    """In an observed frame: from the sky's scatter, its level's error, and the star's noise."""
    inner, radius = _ring(aperture)
    scatter = np.zeros(len(rows))
    for batch in batches(len(rows), radius):
        stamps = cut_stamps(image, rows[batch], cols[batch], radius, mask)
        scatter[batch] = surroundings(stamps, inner)[1]
    area, ring = math.pi * aperture**2, math.pi * ((radius + 0.5) ** 2 - inner**2)
    variance = area * (1 + area / ring) * scatter**2 + noise.slope * np.maximum(fluxes, 0)
    return noise.correlation * np.sqrt(variance)


def _ring(aperture: float) -> tuple[float, int]:
    """The inner and the outer radius of the sky."""
    inner = 2 * aperture + 1
    return inner, math.ceil(inner + max(aperture, 4))
