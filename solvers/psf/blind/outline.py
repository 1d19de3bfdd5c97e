"""Where a bright body meets a dark sky: points on that outline, to a fraction of a pixel."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array

_CANDIDATES, _POINTS, _FEWEST = 2000, 240, 16
_STRONG = 0.15  # of the strongest edges
_ALONG = 5.0  # σ of the stretch of outline that places a point, in units of the picture's own σ
_SAME_WAY = 0.6  # the cosine between the normals of neighbours


class Outline(NamedTuple):
    """Places and normals are row + 1j · column. The normals point into the body."""

    places: Array
    normals: Array
    spacing: float  # the length of outline that a point stands for
    run: float  # how far it typically goes on round a point, in units of σ; up to about 12

    def across(self, image: Array, depths: Array) -> Array:
        """[point, depth]. `image` holds the coefficients of cubic splines."""
        return _at(image, self.places[:, None] + self.normals[:, None] * depths, 3)


def outline_of(light: Array, sigma: float, allowed: Array) -> Outline | None:
    """`light` is counted from the sky, and has been smoothed with this σ."""
    down, across = np.gradient(light)
    slope = np.hypot(down, across)
    rows, columns = np.nonzero(allowed & (slope > 0.2 * _STRONG * slope[allowed].max(initial=0)))
    places, steepness = rows + 1j * columns, slope[rows, columns]
    normals = (down[rows, columns] + 1j * across[rows, columns]) / steepness
    before, after = (_at(slope, places + step * normals) for step in (-1, 1))
    ridge = (steepness > before) & (steepness >= after)
    bend = (2 * steepness - before - after)[ridge]
    places, normals, steepness = places[ridge], normals[ridge], steepness[ridge]
    places = places + normals * (after - before)[ridge] / (2 * bend)

    # The edge of a marking has light on both of its sides.
    outer, inner = (_at(light, places + step * sigma * normals) for step in (-3, 3))
    strength = steepness * np.square(np.clip(1 - outer / np.maximum(inner, 1e-9), 0, 1))
    if len(strength) < _FEWEST:
        return None
    strong = np.flatnonzero(strength > _STRONG * np.sort(strength)[-_FEWEST])
    if len(strong) < _FEWEST:
        return None
    known = strong[:: len(strong) // _CANDIDATES + 1]
    chosen = known[:: len(known) // _POINTS + 1]
    places, normals, neighbours = _along_neighbours(
        places[chosen], normals[chosen], places[known], normals[known], _ALONG * sigma
    )
    run = float(np.median(neighbours)) * len(strong) / len(known) / sigma
    return Outline(places, normals, len(strong) / len(chosen), run)


def _along_neighbours(
    places: Array, normals: Array, others: Array, their_normals: Array, reach: float
) -> tuple[Array, Array, Array]:
    """Each point is moved onto the parabola through its neighbours, which noise moves far less.

    The last array is their weighted count.
    """
    offsets = (others - places[:, None]) / normals[:, None] / reach
    weights = np.exp(-0.5 * np.square(offsets.imag) - 2 * np.square(offsets.real))
    weights *= (their_normals / normals[:, None]).real > _SAME_WAY
    powers = np.polynomial.polynomial.polyvander(offsets.imag, 2)
    weighted = (powers * weights[..., None]).swapaxes(1, 2)
    terms = np.linalg.solve(
        weighted @ powers + 1e-3 * np.eye(3), weighted @ offsets.real[..., None]
    )
    turned = normals * (1 - 1j * terms[:, 1, 0])
    return places + reach * terms[:, 0, 0] * normals, turned / abs(turned), weights.sum(axis=1)


def _at(image: Array, places: Array, order: int = 1) -> Array:
    where = [places.real, places.imag]
    return ndimage.map_coordinates(image, where, order=order, mode="nearest", prefilter=False)
