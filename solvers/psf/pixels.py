"""Integrals over the pixels of an odd square array whose middle is the origin."""

import math
from collections.abc import Callable

import numpy as np

from solvers.arrays import Array

Profile = Callable[[Array, Array], Array]  # brightness at x, y

_CORE = 33  # the side of the middle part, which always gets the full rule
_MOST_SAMPLES = 2e7


def integrate(profile: Profile, size: int, finest: float) -> Array:
    """Gauss–Legendre quadrature of a smooth profile whose narrowest feature is `finest` px."""
    order = 3 + int(6 / finest)
    affordable = max(1, int(math.sqrt(_MOST_SAMPLES) / size))
    if order <= affordable or size <= _CORE:
        return _quadrature(profile, size, order)
    values = _quadrature(profile, size, affordable)
    core = slice((size - _CORE) // 2, (size + _CORE) // 2)
    values[core, core] = _quadrature(profile, _CORE, order)
    return values


def _quadrature(profile: Profile, size: int, order: int) -> Array:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    centres = np.arange(size) - size // 2
    x = (centres[:, None] + nodes / 2).ravel()
    total = np.zeros((size, size))
    for node, weight in zip(nodes, weights, strict=True):
        samples = profile(x[None, :], centres[:, None] + node / 2)
        total += weight * (samples.reshape(size, size, order) * weights).sum(axis=2)
    return total / 4


def circle_coverage(radius: float, size: int) -> Array:
    """The exact area of each pixel that lies inside a circle."""

    def under_arc(x: Array) -> Array:
        height = np.sqrt(np.maximum(radius**2 - x**2, 0))
        return (x * height + radius**2 * np.arctan2(x, height)) / 2

    edges = np.arange(size + 1) - size / 2
    x = np.minimum(abs(edges), radius)[None, :]
    y = x.T
    # The part of the rectangle from the origin to x, y: its top edge first, then the arc.
    turn = np.minimum(x, np.sqrt(np.maximum(radius**2 - y**2, 0)))
    corner = (turn * y + under_arc(x) - under_arc(turn)) * np.outer(np.sign(edges), np.sign(edges))
    return _without_round_off(np.diff(np.diff(corner, axis=0), axis=1))


def polygon_coverage(corners: Array, size: int) -> Array:
    """The exact area of each pixel inside a polygon, whose x, y corners run anticlockwise."""
    starts = np.arange(size) - size / 2
    area = np.zeros((size, size))
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        if abs(x1 - x0) < 1e-12:
            continue
        # Green's theorem: each side adds or removes what lies below it in each pixel.
        ends = np.clip([starts, starts + 1], min(x0, x1), max(x0, x1))
        left, right = (y0 + (end - x0) * (y1 - y0) / (x1 - x0) - starts[:, None] for end in ends)
        area += np.sign(x0 - x1) * (ends[1] - ends[0]) * _mean_filling(left, right)
    return _without_round_off(area)


def _mean_filling(left: Array, right: Array) -> Array:
    """The mean of clip(height, 0, 1) as the height runs evenly from `left` to `right`."""
    low, high = np.minimum(left, right), np.maximum(left, right)
    bottom, top = np.clip(low, 0, 1), np.clip(high, 0, 1)
    integral = (top - bottom) * (top + bottom) / 2 + np.maximum(high, 1) - np.maximum(low, 1)
    return np.divide(integral, high - low, out=bottom, where=high - low > 1e-9)


def _without_round_off(area: Array) -> Array:
    area[area < 1e-9 * area.max()] = 0
    return area
