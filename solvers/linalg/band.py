"""The band of Aᵀ C A + Rᵀ E R + G that an FSIP needs, found without forming the matrix."""

import itertools
from typing import Any

import numpy as np

from solvers.arrays import Array, Field, Shape
from solvers.blur.extension import margin_recipe
from solvers.blur.operator import Blur

_MOST_EDGE_PRODUCTS = 3e8


class Band:
    """values[a, b + 2q, i + p, j + q] couples pixel (i, j) to (i + a, j + b).

    The padding couples to nothing and has a unit diagonal, so edges need no special case.
    """

    def __init__(self, shape: Shape, p: int, q: int) -> None:
        self.shape, self.p, self.q = shape, p, q
        self.values = np.zeros((p + 1, 4 * q + 1, shape[0] + p, shape[1] + 2 * q))
        self.values[0, 2 * q] = 1
        self._inside = self.values[:, :, p:, q : q + shape[1]]
        self.diagonal = self._inside[0, 2 * q]
        self.diagonal[...] = 0

    def add_blur(self, blur: Blur, curvature: Array) -> None:
        """Each diagonal of Aᵀ C A is C correlated with the PSF times a shifted copy of itself."""
        kernel = blur.kernel
        for down, across in itertools.product(
            range(self.p + 1), range(-2 * self.q, 2 * self.q + 1)
        ):
            if (down, across) < (0, 0):
                continue
            here, there = _overlap(kernel.shape[-2:], down, across)
            product = np.zeros_like(kernel)
            shifted = (..., there[0], there[1])
            product[shifted] = kernel[shifted] * kernel[..., here[0], here[1]]
            if product.any():
                coupled, _ = _overlap(self.shape, down, across)
                entries = blur.with_kernel(product).adjoint(curvature)
                if down == across == 0:
                    np.maximum(entries, 0, out=entries)  # an FFT rounds to either side of zero
                self._inside[down, across + 2 * self.q][coupled] += entries[coupled]

    def add_sparse(self, matrix: Any, curvature: Array) -> None:
        """Adds Mᵀ C M for a sparse M."""
        gram = (matrix.T @ matrix.multiply(curvature.reshape(-1, 1)).tocsr()).tocoo()
        row, column = np.divmod(gram.row, self.shape[1])
        down, across = gram.col // self.shape[1] - row, gram.col % self.shape[1] - column
        kept = (gram.col >= gram.row) & (down <= self.p) & (np.abs(across) <= 2 * self.q)
        places = (down[kept], across[kept] + 2 * self.q, row[kept], column[kept])
        self._inside[places] += gram.data[kept]


class BlurBand:
    """Adds the band of Aᵀ C A for any boundary.

    A mirror folds the rows of A near an edge, so those are kept as a sparse matrix. For a PSF too
    large for that, or one that varies, the mirror is ignored: it is only a preconditioner.
    """

    def __init__(self, blur: Blur) -> None:
        self._blur = blur
        self._folded = np.zeros(blur.frame_shape, bool)
        self._edge_rows = None
        if blur.boundary not in ("reflective", "antireflective"):
            return
        self._blur = Blur(
            blur.kernel, blur.center, blur.frame_shape, "zero", blur.dtype, blur.meter
        )
        (top, bottom), (left, right) = blur.margins
        folded = np.ones(blur.frame_shape, bool)
        folded[top : blur.frame_shape[0] - bottom, left : blur.frame_shape[1] - right] = False
        products = int(folded.sum()) * int(np.count_nonzero(blur.kernel)) ** 2
        if blur.kernel.ndim == 2 and 0 < products <= _MOST_EDGE_PRODUCTS:
            self._folded, self._edge_rows = folded, _rows_of(blur, folded)

    def add_to(self, band: Band, curvature: Field) -> None:
        everywhere = np.broadcast_to(curvature, self._folded.shape)
        band.add_blur(self._blur, np.where(self._folded, 0, everywhere))
        if self._edge_rows is not None:
            band.add_sparse(self._edge_rows, everywhere[self._folded])


def _overlap(shape: tuple[int, ...], *shifts: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The places that stay within `shape` when shifted, and where they land."""
    spans = [(shift, max(n - abs(shift), 0)) for n, shift in zip(shape, shifts, strict=True)]
    here, there = (
        tuple(slice(max(sign * shift, 0), max(sign * shift, 0) + n) for shift, n in spans)
        for sign in (-1, 1)
    )
    return here, there


def _rows_of(blur: Blur, chosen: Array) -> Any:
    """The rows of A for the chosen pixels of the frame, as a sparse matrix."""
    from scipy import sparse  # slow to import, and only the FSIP needs it

    def extension(axis: int) -> Any:
        length, (before, after) = blur.frame_shape[axis], blur.margins[axis]
        outer, inner, factors = margin_recipe(length, before, after, blur.boundary)
        shape = (before + length + after, length)
        margins = sparse.csr_array((factors, (outer, inner - before)), shape)
        return margins + sparse.eye_array(*shape, k=-before)

    down, across = extension(0), extension(1)
    flipped = blur.kernel[::-1, ::-1]
    pixels, taps = np.nonzero(chosen), np.nonzero(flipped)
    rows, columns = (np.add.outer(pixels[axis], taps[axis]) for axis in (0, 1))
    entries = np.tile(flipped[taps], len(rows))
    places = (
        np.repeat(np.arange(len(rows)), rows.shape[1]),
        (rows * across.shape[0] + columns).ravel(),
    )
    unfolded = sparse.csr_array((entries, places), (len(rows), down.shape[0] * across.shape[0]))
    return unfolded @ sparse.kron(down, across, "csr")
