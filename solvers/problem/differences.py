"""The operator R of the penalties: first or second differences, down and across."""

from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.blur.operator import Blur
from solvers.compute.threads import spread
from solvers.kernels.differences import merge, split

_PIECE_PIXELS = 1 << 17


class Differences:
    """Maps a scene to two planes. They wrap round for the periodic boundary, else they mirror."""

    def __init__(self, blur: Blur, order: int) -> None:
        self.order, self._shape, self._dtype = order, blur.grid.shape, blur.dtype
        wrap = blur.boundary == "periodic"
        self._taps = [_taps(length, order, wrap).astype(blur.dtype) for length in self._shape]
        self._adjoint_taps = [
            np.array([np.roll(after, 1), middle, np.roll(before, -1)])
            for before, middle, after in self._taps
        ]
        self.squared_norm = 4.0**order * max(sum(length > 1 for length in self._shape), 1)

    def new_pair(self) -> Array:
        return np.zeros((2, *self._shape), self._dtype)

    def forward(self, scene: Array, out: Array | None = None) -> Array:
        return self._run(split, scene, self._taps, self.new_pair() if out is None else out)

    def add_adjoint(self, pair: Array, out: Array) -> Array:
        """out += Rᵀ pair"""
        return self._run(merge, pair, self._adjoint_taps, out)

    def matrix(self) -> Any:
        """R as a sparse matrix."""
        from scipy import sparse  # slow to import, and only the FSIP needs it

        def along(taps: Array) -> Any:
            rows = np.tile(np.arange(taps.shape[1]), (3, 1))
            columns = (rows + np.c_[[-1, 0, 1]]) % taps.shape[1]
            return sparse.csr_array((taps.ravel(), (rows.ravel(), columns.ravel())))

        down = sparse.kron(along(self._taps[0]), sparse.eye_array(self._shape[1]), "csr")
        across = sparse.kron(sparse.eye_array(self._shape[0]), along(self._taps[1]), "csr")
        stacked = sparse.vstack([down, across], "csr")
        stacked.eliminate_zeros()
        return stacked

    def _run(self, stencil: Callable, source: Array, taps: list[Array], out: Array) -> Array:
        rows, step = self._shape[0], max(_PIECE_PIXELS // self._shape[1], 1)
        tops = range(0, rows, step)
        spread(
            lambda piece, _: stencil(
                source, *taps, out, tops[piece], min(tops[piece] + step, rows)
            ),
            len(tops),
        )
        return out


def roughness(angles: tuple[Array, Array], order: int) -> Array:
    """The eigenvalues of RᵀR at these frequencies. Order 0 is the identity."""
    down, across = ((2 * np.sin(each / 2)) ** (2 * order) for each in angles)
    return np.add.outer(down, across) if order else np.outer(down, across)


def _taps(length: int, order: int, wrap: bool) -> Array:
    """The factors of the pixel before, the pixel itself and the pixel after, at each place."""
    taps = np.tile(np.c_[[0.0, -1.0, 1.0] if order == 1 else [1.0, -2.0, 1.0]], length)
    if not wrap or length == 1:
        for tap, end in ((0, 0), (2, -1)):
            taps[1, end] += taps[tap, end]
            taps[tap, end] = 0
    return taps
