"""Gauss–Newton steps for one star after another, each on the pixels round it.

The residual comes from the blur itself. So the derivatives here only steer, and may be approximate.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solvers.arrays import Array
from solvers.auto.sky.points import HOLE, MOMENTS, PLACE, TAPS, lanczos
from solvers.blur.interpolation import offsets_within_a_pixel
from solvers.blur.operator import Operator
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.compute.jit import inline, kernel
from solvers.measure.stamps import cut_stamps

_REACH = 1.5  # PSF widths beyond its core
_LARGEST = 64  # pixels
_MOST_NODES = 3
_PHASES, _SMOOTH = 5, 8.0  # a PSF that is so many pixels wide needs only one phase
_MOST_MOMENT = 0.7  # of the PSF's variance
_OF_A_STAR, _WITH_A_PLANE = 6, 9  # unknowns


class Measured(NamedTuple):
    """What one channel's data alone say of each star."""

    flux_errors: Array
    place_variances: Array  # [star, axis]
    moments: Array  # [star, moment]
    moment_variances: Array


class PointFit:
    """Places and widths are in the scene's pixels."""

    def __init__(self, blur: Operator, fwhm: float, spread: float, widest_hole: float) -> None:
        """`spread` is how far a star's second moments may differ from the PSF's, as a share."""
        self.sigma, self._factor = fwhm / FWHM_PER_SIGMA, blur.grid.factor
        self.prior = (spread * self.sigma**2) ** 2 * np.array([1.0, 0.5, 0.5])
        self._corner = np.array([first for first, _ in blur.grid.margins])
        self._shape = np.array(blur.grid.inner_shape)
        before, after = np.minimum(blur.grid.margins, fwhm).T + 0.49
        self._limits = self._corner - before, self._corner + self._shape - 1 + after
        (psf, center), factor = blur.on_scene_grid(), self._factor
        grid = psf.reshape(*(psf.shape[:-2] or (1, 1)), *psf.shape[-2:])
        self._nodes = np.minimum(grid.shape[:2], _MOST_NODES)
        rows, columns = (
            ((np.arange(few) + 0.5) * many / few).astype(int)
            for few, many in zip(self._nodes, grid.shape, strict=False)
        )
        kernels = grid[np.ix_(rows, columns)].reshape(-1, *grid.shape[2:]) * factor**2
        core = np.argwhere((mean := kernels.mean(axis=0)) >= mean.max() / 2)
        middle = factor * np.rint(core.mean(axis=0) / factor).astype(int)
        self._radius = float(np.hypot(*(core - middle).T).max()) + _REACH * fwhm
        reach = min(math.ceil((self._radius + widest_hole) / factor), _LARGEST)
        steps = np.indices((2 * reach + 1,) * 2).reshape(2, -1) - reach  # in the frame's pixels
        steps = steps[:, np.argsort(np.hypot(*steps), kind="stable")]
        self._distances = factor * np.hypot(*steps)
        self._offsets = np.ascontiguousarray(steps + ((middle - center) // factor)[:, None])
        stamps = np.nan_to_num(
            [cut_stamps(each, middle[0], middle[1], factor * reach + TAPS)[0] for each in kernels]
        )
        phases = _PHASES if fwhm < _SMOOTH * factor else 1
        shifts = factor * offsets_within_a_pixel(phases)
        self._table = _derivatives(stamps, shifts, factor * (steps + reach))

    def inside(self, stars: Array) -> Array:
        """Moves them to where a star can be seen: the frame, and a little of its margins."""
        stars[..., PLACE] = stars[..., PLACE].clip(*self._limits)
        return stars

    def steps(
        self, stars: Array, residual: Array, weights: Array, count: int, on_a_plane: bool
    ) -> Measured:
        """Changes the stars and the residual.

        `on_a_plane` gives each star a sloping background of its own, which is not subtracted.
        """
        cells = (stars[:, PLACE] - self._corner + 0.5) * self._nodes // self._shape
        nodes = np.ravel_multi_index(cells.astype(int).T, self._nodes, mode="clip")
        sizes = np.searchsorted(self._distances, self._radius + stars[:, HOLE], side="right")
        variances = np.empty((len(stars), _OF_A_STAR))
        psf = self._table, self._offsets, self._corner, self._factor, nodes, sizes, self.sigma
        for _ in range(count):
            unknowns = _WITH_A_PLANE if on_a_plane else _OF_A_STAR
            _sweep(stars, residual, weights, *psf, self.prior, unknowns, variances)
            self.inside(stars)
        gain = 1 / np.maximum(1 - variances[:, MOMENTS] / self.prior, 1e-6)  # undoes the prior
        moments, noise = gain * stars[:, MOMENTS], gain * variances[:, MOMENTS]
        return Measured(np.sqrt(variances[:, 0]), variances[:, PLACE], moments, noise)


def _derivatives(kernels: Array, shifts: Array, pixels: Array) -> Array:
    """[kernel, phase down, phase across, unknown, pixel], for a star at each phase of a pixel."""
    gaps = np.arange(-TAPS, TAPS + 1) - shifts[:, None]
    taps, slopes, bends = lanczos(gaps)
    moves = (lanczos(gaps - 0.05)[0] - lanczos(gaps + 0.05)[0]) / 0.1
    filters = np.array([taps, moves, bends, slopes], np.float32)[..., ::-1]

    def along(axis: int, images: Array, which: int) -> Array:
        """It gains an axis of phases after the first."""
        windows = sliding_window_view(images, gaps.shape[1], axis)
        return np.einsum("n...t,pt->np...", windows, filters[which])

    across = [along(-1, kernels.astype(np.float32), which) for which in range(4)]
    pairs = (0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (3, 3)
    light, down, right, tall, wide, cross = (
        along(-2, across[b], a)[..., *pixels] for a, b in pairs
    )
    return np.ascontiguousarray(np.stack([light, down, right, tall + wide, tall - wide, cross], 3))


@kernel
def _sweep(
    stars: Array,
    residual: Array,
    weights: Array,
    table: Array,
    offsets: Array,
    corner: Array,
    factor: int,
    nodes: Array,
    sizes: Array,
    sigma: float,
    prior: Array,
    unknowns: int,
    variances: Array,
) -> None:
    """The unknowns are the flux, its products with the shifts and the moments, and a plane.

    The last row of `design` is the residual, and so the last column of `normal` the gradient.
    """
    design, weight = np.ones((10, offsets.shape[1])), np.empty(offsets.shape[1])
    weighted, normal, phases = np.empty_like(weight), np.zeros((9, 10)), table.shape[1]
    for p in range(offsets.shape[1]):
        design[7, p], design[8, p] = offsets[0, p], offsets[1, p]
    for k in range(len(stars)):
        star, size, flux = stars[k], sizes[k], stars[k, 0]
        v, u = (star[1] + 0.5 - corner[0]) / factor, (star[2] + 0.5 - corner[1]) / factor
        row, column = math.floor(v), math.floor(u)
        v, u = (v - row) * phases, (u - column) * phases
        psf = table[nodes[k], min(int(v), phases - 1), min(int(u), phases - 1)]
        v, u = (v % 1 - 0.5) * factor / phases, (u % 1 - 0.5) * factor / phases
        for p in range(size):
            i, j = row + offsets[0, p], column + offsets[1, p]
            weight[p] = design[9, p] = 0
            if 0 <= i < residual.shape[0] and 0 <= j < residual.shape[1]:
                weight[p], design[9, p] = weights[i, j], residual[i, j]
        for a in range(_OF_A_STAR):
            slope = (0.0, v, u, star[3], star[4], star[5])[a]
            for p in range(size):
                design[a, p] = psf[a, p]
                design[0, p] += slope * psf[a, p]
        for a in range(unknowns):
            for p in range(size):
                weighted[p] = weight[p] * design[a, p]
            normal[a, 9] = _product(weighted, design[9], size)
            for b in range(a, unknowns):
                normal[a, b] = normal[b, a] = _product(weighted, design[b], size)
            normal[a, a] *= 1 + 1e-9
            if a < 3 or a >= _OF_A_STAR:  # this only keeps a step short where the data say little
                normal[a, a] += 1 / (flux * (sigma / 2 if 0 < a < 3 else 100)) ** 2
            else:
                normal[a, a] += 1 / (flux**2 * prior[a - 3])
                normal[a, 9] -= star[a] / (flux * prior[a - 3])
        _invert(normal, unknowns)
        star[0] = max(flux + normal[0, 9], 0.1 * flux)
        variances[k, 0] = normal[0, 0]
        for p in range(size):
            weighted[p] = (star[0] - flux) * design[0, p]
        for a in range(1, _OF_A_STAR):
            step = normal[a, 9] / max(star[0], flux)
            middle, limit = (0.0, sigma / 2) if a < 3 else (-star[a], _MOST_MOMENT * sigma**2)
            step = min(max(step, middle - limit), middle + limit)
            star[a] += step
            variances[k, a] = normal[a, a] / flux**2
            for p in range(size):
                weighted[p] += step * star[0] * design[a, p]
        for p in range(size):
            i, j = row + offsets[0, p], column + offsets[1, p]
            if 0 <= i < residual.shape[0] and 0 <= j < residual.shape[1]:
                residual[i, j] -= weighted[p]


@inline
def _product(first: Array, second: Array, size: int) -> float:
    total = 0.0
    for p in range(size):
        total += first[p] * second[p]
    return total


@inline
def _invert(matrix: Array, size: int) -> None:
    """Gauss–Jordan in place, which leaves the inverse, and the solution in the last column."""
    for a in range(size):
        pivot, matrix[a, a] = 1 / matrix[a, a], 1
        for b in range(10):
            matrix[a, b] *= pivot
        for c in range(size):
            if c != a:
                factor, matrix[c, a] = matrix[c, a], 0
                for b in range(10):
                    matrix[c, b] -= factor * matrix[a, b]
