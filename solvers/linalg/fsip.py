"""The factorised sparse inverse preconditioner, section 4.2 of Fu et al. (2006).

B⁻¹ ≈ Lᵀ L, where a pixel's row of L reaches p rows up and q columns to either side.
"""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Array
from solvers.compute.threads import spread
from solvers.kernels.fsip import apply_factors, factorise_rows
from solvers.linalg.band import Band

_PIECE_PIXELS = 4096
_PIECES_BETWEEN_CHECKPOINTS = 8


class Fsip:
    """`factor[i, k, j]` is the entry of L that pixel (i, j) has at the offset `pattern[k]`."""

    def __init__(self, band: Band, checkpoint: Callable[[], None]) -> None:
        (rows, columns), p, q = band.shape, band.p, band.q
        offsets = [(down, across) for down in range(-p, 1) for across in range(-q, q + 1)]
        self.pattern = np.array([offset for offset in offsets if offset <= (0, 0)])
        self.factor = np.empty((rows, len(self.pattern), columns))
        self._source, self._target = np.zeros((2, rows + p, columns + 2 * q))
        self._inside = (slice(p, None), slice(q, q + columns))

        step = max(_PIECE_PIXELS // columns, 1)
        pieces = [(top, min(top + step, rows)) for top in range(0, rows, step)]
        for first in range(0, len(pieces), _PIECES_BETWEEN_CHECKPOINTS):
            checkpoint()
            self._factorise(band, pieces[first : first + _PIECES_BETWEEN_CHECKPOINTS])

    def __call__(self, vector: Array, out: Array) -> Array:
        self._source[self._inside] = vector
        self._target.fill(0)
        apply_factors(self.factor, self.pattern, self._source, self._target)
        out[...] = self._target[self._inside]
        return out

    def _factorise(self, band: Band, pieces: list[tuple[int, int]]) -> None:
        arrays = (band.values, self.pattern, self.factor)
        spread(lambda piece, _: factorise_rows(*arrays, *pieces[piece]), len(pieces))
