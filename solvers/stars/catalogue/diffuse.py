"""The light under the stars, as a surface of cubic splines."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from solvers.arrays import Array, Shape


class Splines:
    """Their knots are about `spacing` pixels apart."""

    def __init__(self, shape: Shape, spacing: float) -> None:
        bases = [_basis(length, spacing) for length in shape]
        self.down, self.across = self.bases = [each.toarray() for each in bases]
        self.shape = self.down.shape[1], self.across.shape[1]
        self.count = self.shape[0] * self.shape[1]
        # For each pixel along an axis: the first spline that covers it, and the values of all.
        self.bands = [
            (each.indices[each.indptr[:-1]], each.data.reshape(each.shape[0], -1)) for each in bases
        ]
        (rows, self._down_pairs), (columns, self._across_pairs) = map(_overlaps, bases)
        ones, others = (
            np.add.outer(a * self.shape[1], b).ravel() for a, b in zip(rows, columns, strict=True)
        )
        self._places = sparse.csr_array((np.arange(len(ones)), (ones, others)))

    def surface(self, terms: Array) -> Array:
        return self.down @ terms.reshape(self.shape) @ self.across.T

    def products(self, image: Array) -> Array:
        """Of the image with each spline."""
        return (self.down.T @ image.reshape(len(self.down), -1) @ self.across).ravel()

    def products_of_each(self, images: Array) -> Array:
        """[spline, image], of images [pixel, image]."""
        rows = self.down.T @ images.reshape(len(self.down), -1)
        return (self.across.T @ rows.reshape(len(rows), -1, images.shape[1])).reshape(
            self.count, -1
        )

    def gram(self, weights: Array) -> sparse.csr_array:
        """The weighted product of each spline with each."""
        sums = self._down_pairs @ weights.reshape(len(self.down), -1) @ self._across_pairs.T
        places = self._places
        return sparse.csr_array((sums.ravel()[places.data], places.indices, places.indptr))


def _basis(length: int, spacing: float) -> sparse.csr_array:
    intervals, degree = max(round(length / spacing), 1), 3
    knots = np.arange(-degree, intervals + degree + 1) * length / intervals - 0.5
    return BSpline.design_matrix(np.arange(length), knots, degree)


def _overlaps(basis: sparse.csr_array) -> tuple[tuple[Array, ...], sparse.csr_array]:
    """The pairs of splines that overlap, and the product of each pair at each pixel."""
    values = basis.toarray().T
    pairs = np.nonzero(values @ values.T)
    return pairs, sparse.csr_array(values[pairs[0]] * values[pairs[1]])
