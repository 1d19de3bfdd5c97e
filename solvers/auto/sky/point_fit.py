"""Gauss–Newton steps for one star after another, each on the pixels round it.

The residual comes from the blur itself. So the derivatives here only steer, and may be approximate.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import erfcx

from solvers.arrays import Array
from solvers.auto.sky.points import EXTENT, HOLE, MOMENTS, PLACE, TAPS, UNRESOLVED, lanczos
from solvers.blur.operator import Blur
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.compute.jit import inline, kernel
from solvers.measure.stamps import cut_stamps

_REACH = 1.5  # PSF widths beyond its core
_LARGEST = 64  # pixels
_MOST_NODES = 3
_PHASES, _SMOOTH = 5, 8.0  # a PSF that is so many pixels wide needs only one phase
_MOST_MOMENT = 0.7  # of the PSF's variance
_NO_POINT = 0.5  # the chance that what passes for a star has a size of its own
_SURELY = 1.0  # σ
_OF_A_STAR, _WITH_A_PLANE = 6, 9  # unknowns


class Evidence(NamedTuple):
    """What the data alone say of each star."""

    flux_errors: Array
    moments: Array  # [star, moment]
    scatter: Array  # what the noise and the PSF's error would give a true star

    @property
    def deviations(self) -> tuple[Array, Array]:
        """The size and the elongation, in σ."""
        size, plus, cross = (self.moments / self.scatter).T
        return size, np.hypot(plus, cross)


class PointFit:
    def __init__(self, blur: Blur, fwhm: float, spread: float, widest_hole: float) -> None:
        """`spread` is how far a star's second moments may differ from the PSF's, as a share."""
        self.sigma = fwhm / FWHM_PER_SIGMA
        self._prior = (spread * self.sigma**2) ** 2 * np.array([1.0, 0.5, 0.5])
        self._corner = np.array([first for first, _ in blur.grid.margins])
        self._shape = np.array(blur.frame_shape)
        before, after = np.minimum(blur.grid.margins, fwhm).T + 0.49
        self._limits = self._corner - before, self._corner + self._shape - 1 + after
        grid = blur.kernel.reshape(*(blur.kernel.shape[:-2] or (1, 1)), *blur.kernel.shape[-2:])
        self._nodes = np.minimum(grid.shape[:2], _MOST_NODES)
        rows, columns = (
            ((np.arange(few) + 0.5) * many / few).astype(int)
            for few, many in zip(self._nodes, grid.shape, strict=False)
        )
        kernels = grid[np.ix_(rows, columns)].reshape(-1, *grid.shape[2:])
        core = np.argwhere((mean := kernels.mean(axis=0)) >= mean.max() / 2)
        middle = np.rint(core.mean(axis=0)).astype(int)
        self._radius = float(np.hypot(*(core - middle).T).max()) + _REACH * fwhm
        reach = min(math.ceil(self._radius + widest_hole), _LARGEST)
        steps = np.indices((2 * reach + 1,) * 2).reshape(2, -1) - reach
        steps = steps[:, np.argsort(np.hypot(*steps), kind="stable")]
        self._distances = np.hypot(*steps)
        self._offsets = np.ascontiguousarray(steps + (middle - blur.center)[:, None])
        stamps = np.nan_to_num(
            [cut_stamps(each, middle[0], middle[1], reach + TAPS)[0] for each in kernels]
        )
        self._table = _derivatives(stamps, _PHASES if fwhm < _SMOOTH else 1, steps + reach)

    def inside(self, stars: Array) -> Array:
        """Moves them to where a star can be seen: the frame, and a little of its margins."""
        stars[:, PLACE] = stars[:, PLACE].clip(*self._limits)
        return stars

    def steps(
        self, stars: Array, residual: Array, weights: Array, count: int, on_a_plane: bool
    ) -> Evidence:
        """Changes the stars and the residual.

        `on_a_plane` gives each star a sloping background of its own, which is not subtracted.
        """
        cells = (stars[:, PLACE] - self._corner + 0.5) * self._nodes // self._shape
        nodes = np.ravel_multi_index(cells.astype(int).T, self._nodes, mode="clip")
        sizes = np.searchsorted(self._distances, self._radius + stars[:, HOLE], side="right")
        variances = np.empty((len(stars), _OF_A_STAR))
        psf = self._table, self._offsets, self._corner, nodes, sizes, self.sigma, self._prior
        for _ in range(count):
            unknowns = _WITH_A_PLANE if on_a_plane else _OF_A_STAR
            _sweep(stars, residual, weights, *psf, unknowns, variances)
            self.inside(stars)
        gain = 1 / np.maximum(1 - variances[:, MOMENTS] / self._prior, 1e-6)  # undoes the prior
        moments, noise = gain * stars[:, MOMENTS], gain * variances[:, MOMENTS]
        scatter = np.sqrt(noise + self._prior)
        stars[:, EXTENT] = (moments - _SURELY * scatter)[:, 0].clip(0, self.sigma**2)
        possible = _NO_POINT * _positive_mean(moments[:, 0], np.sqrt(noise[:, 0]))
        stars[:, UNRESOLVED] = possible.clip(0, self.sigma**2) * (stars[:, HOLE] == 0)
        return Evidence(np.sqrt(variances[:, 0]), moments, scatter)


def _positive_mean(measured: Array, errors: Array) -> Array:
    """The expected value of a quantity that cannot be negative."""
    return measured + errors * math.sqrt(2 / math.pi) / erfcx(-measured / errors / math.sqrt(2))


def _derivatives(kernels: Array, phases: int, pixels: Array) -> Array:
    """[kernel, phase down, phase across, unknown, pixel], for a star at each phase of a pixel."""
    gaps = np.arange(-TAPS, TAPS + 1) - ((np.arange(phases) + 0.5) / phases - 0.5)[:, None]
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
        row, column = int(star[1] + 0.5), int(star[2] + 0.5)
        v, u = (star[1] + 0.5 - row) * phases, (star[2] + 0.5 - column) * phases
        psf = table[nodes[k], min(int(v), phases - 1), min(int(u), phases - 1)]
        v, u = (v % 1 - 0.5) / phases, (u % 1 - 0.5) / phases
        for p in range(size):
            i, j = row - corner[0] + offsets[0, p], column - corner[1] + offsets[1, p]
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
            i, j = row - corner[0] + offsets[0, p], column - corner[1] + offsets[1, p]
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
