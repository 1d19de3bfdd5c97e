"""Stars at any place between the pixels, with their derivatives."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Shape
from solvers.blur.fine import phases_as_samples
from solvers.blur.interpolation import interpolation_matrix
from solvers.blur.psf import Psf, aliasing, node_shares
from solvers.compute.jit import kernel

ROW, COLUMN, FLUX, PLACE = 0, 1, 2, slice(0, 2)  # the columns of an array of stars
_SAMPLES = 18  # to a PSF's width, between which it is interpolated linearly
_MOST_NODES = 5


class StarMatrices(NamedTuple):
    """[pixel, star], for stars of unit flux: the light, and its derivatives."""

    light: sparse.csc_array
    by_row: sparse.csc_array
    by_column: sparse.csc_array
    by_size: sparse.csc_array
    by_plus: sparse.csc_array  # an elongation along the axes
    by_cross: sparse.csc_array  # and one along the diagonals


class StarImages:
    """The PSF, sampled finely at nodes that run from edge to edge of the frame."""

    def __init__(self, psf: Psf, shape: Shape) -> None:
        self.psf, self.shape = psf, shape
        self.area = 1 / float(np.sum(psf.central**2))  # in pixels, over which a star meets noise
        self.sigma = math.sqrt(self.area / (4 * math.pi))  # of a Gaussian with that area
        self.fine = math.ceil(_SAMPLES / (2 * self.sigma))
        nodes = min(max(psf.values.shape[:-2], default=1), _MOST_NODES)
        rows, columns = (np.linspace(0, length - 1, nodes) for length in shape)
        self._factor = 1 if psf.phases is None else len(psf.phases)
        self._samples = psf.values if psf.phases is None else phases_as_samples(psf.phases)
        self.aliasing = aliasing(self._samples)
        down, across = (
            self.sampling(np.arange(-self.fine, n * self.fine + 1) / self.fine, n)
            for n in psf.shape
        )
        self.table = (down @ self.samples_at(rows, columns) @ across.T).astype(np.float32)
        self.origin = (np.array(psf.center) + 1.0) * self.fine
        offsets = np.indices(psf.shape) - np.reshape(psf.center, (2, 1, 1))
        rings = np.ceil(np.hypot(*offsets)).astype(np.intp)
        highest = np.zeros(rings.max() + 1)
        np.maximum.at(highest, rings, psf.values.reshape(-1, *psf.shape).max(axis=0))
        self._outermost = np.maximum.accumulate(highest[::-1])

    def sampling(self, places: Array, length: int) -> Array:
        """The matrix from the samples to these places along a kernel's axis of this length."""
        return interpolation_matrix(self._factor * (places + 0.5) - 0.5, self._factor * length)

    def samples_at(self, rows: Array, columns: Array) -> Array:
        """[row, column, down, across], as finely as the PSF is known."""
        values = self._samples if self._samples.ndim > 2 else self._samples[None, None]
        down, across = (
            node_shares(places + 0.5, nodes, length)
            for places, nodes, length in zip(
                (rows, columns), values.shape, self.shape, strict=False
            )
        )
        return np.einsum("mi,nj,mnyx->ijyx", down, across, values, optimize=True)

    def radii(self, fluxes: Array, faintest: float) -> Array:
        """Out to which stars are brighter than `faintest`."""
        dim = np.searchsorted(self._outermost, faintest / np.maximum(fluxes, 1e-30))
        return np.maximum(len(self._outermost) - dim, 2.5 * self.sigma) + 0.5

    def matrices(self, stars: Array, warps: Array, faintest: float) -> StarMatrices:
        """`warps` holds a small change of size and two of elongation for each star."""
        return self.drawn(stars, warps, faintest, faintest)[1]

    def drawn(
        self, stars: Array, warps: Array, faintest: float, faintest_listed: float
    ) -> tuple[Array, StarMatrices]:
        """The image of all the stars, and matrices that may leave out more of their wings."""
        radii = np.array([self.radii(stars[:, FLUX], each) for each in (faintest, faintest_listed)])
        room = int(np.sum(np.minimum((2 * radii[1] + 1) ** 2, math.prod(self.shape))))
        starts, pixels = np.zeros(len(stars) + 1, np.int32), np.empty(room, np.int32)
        values = np.empty((len(StarMatrices._fields), room))
        psf, image = (self.table, self.origin, self.fine), np.zeros(self.shape)
        _sample(*psf, stars, warps, radii, image, starts, pixels, values)
        shape, used = (math.prod(self.shape), len(stars)), slice(starts[-1])
        return image, StarMatrices(
            *(sparse.csc_array((each[used], pixels[used], starts), shape) for each in values)
        )


@kernel
def _sample(
    table: Array,
    origin: Array,
    fine: int,
    stars: Array,
    warps: Array,
    radii: Array,
    image: Array,
    starts: Array,
    pixels: Array,
    values: Array,
) -> None:
    at, last, (height, width) = 0, len(table) - 1, image.shape
    for k in range(len(stars)):
        row, column, radius = stars[k, 0], stars[k, 1], radii[0, k]
        down = min(max(row / max(height - 1, 1), 0.0), 1.0) * last
        across = min(max(column / max(width - 1, 1), 0.0), 1.0) * last
        size, plus, cross = np.exp(-warps[k, 0]), warps[k, 1], warps[k, 2]
        yy, xx, xy = size * (1 + plus), size * (1 - plus), -size * cross
        gain = yy * xx - xy * xy
        for i in range(max(int(row - radius + 1), 0), min(int(row + radius) + 1, height)):
            for j in range(max(int(column - radius + 1), 0), min(int(column + radius) + 1, width)):
                dy, dx = i - row, j - column
                v, u = yy * dy + xy * dx, xx * dx + xy * dy
                y, x = origin[0] + fine * v, origin[1] + fine * u
                inside = 0 <= y < table.shape[2] - 1 and 0 <= x < table.shape[3] - 1
                if not inside or dy * dy + dx * dx > radius * radius:
                    continue
                p, q = int(y), int(x)
                a = b = c = d = 0.0
                for m in range(int(down), min(int(down) + 1, last) + 1):
                    for n in range(int(across), min(int(across) + 1, last) + 1):
                        share, node = (1 - abs(down - m)) * (1 - abs(across - n)), table[m, n]
                        a, b = a + share * node[p, q], b + share * node[p, q + 1]
                        c, d = c + share * node[p + 1, q], d + share * node[p + 1, q + 1]
                upper, lower = a + (x - q) * (b - a), c + (x - q) * (d - c)
                light = gain * (upper + (y - p) * (lower - upper))
                image[i, j] += stars[k, 2] * light
                if dy * dy + dx * dx > radii[1, k] ** 2:
                    continue
                by_v = gain * fine * (lower - upper)
                by_u = gain * fine * (b - a + (y - p) * (d - c - b + a))
                pixels[at], values[0, at] = i * width + j, light
                values[1, at], values[2, at] = -(yy * by_v + xy * by_u), -(xx * by_u + xy * by_v)
                values[3, at] = -(v * by_v + u * by_u) - 2 * light
                values[4, at], values[5, at] = v * by_v - u * by_u, -(u * by_v + v * by_u)
                at += 1
        starts[k + 1] = at
