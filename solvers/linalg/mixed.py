"""The Newton systems (2.14) and (3.11) of Fu et al.: (Aᵀ C A + Rᵀ E R + G) d = r, by PCG."""

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.operator import Blur
from solvers.kernels.vectors import add_scaled, multiply
from solvers.linalg.band import Band, BlurBand
from solvers.linalg.conjugate import Operator, conjugate_gradients, run_until
from solvers.linalg.fsip import Fsip
from solvers.problem.differences import Differences

# p = q grows by one after a solve of more iterations than this, at which the wider factor pays.
_GROW_AFTER = (8, 15, 30, 60)


class MixedSystem:
    def __init__(self, blur: Blur, differences: Differences, preconditioner: str) -> None:
        self._blur, self._differences, self._kind = blur, differences, preconditioner
        self._blur_band, self._sparse_differences = BlurBand(blur), differences.matrix()
        self._frame, self._pair = np.empty(blur.frame_shape, blur.dtype), differences.new_pair()
        self.reach = 0  # p and q

    def solve(
        self, diagonals: tuple[Field, Array, Field], right_side: Array, tolerance: float, limit: int
    ) -> tuple[Array, int]:
        """`diagonals` is C, E and G. Returns d and the iterations. Overwrites `right_side`."""
        of_data, of_differences, of_bounds = diagonals

        def product(vector: Array, out: Array) -> Array:
            multiply(self._blur.forward(vector, self._frame), of_data)
            multiply(self._differences.forward(vector, self._pair), of_differences)
            self._differences.add_adjoint(self._pair, self._blur.adjoint(self._frame, out))
            add_scaled(out, of_bounds, vector)
            return out

        solution = np.zeros_like(right_side)
        steps = conjugate_gradients(product, self._preconditioner(*diagonals), solution, right_side)
        count = run_until(steps, tolerance, limit)
        if self._kind == "fsip" and self.reach < len(_GROW_AFTER):
            self.reach += count > _GROW_AFTER[self.reach]
        return solution, count

    def _preconditioner(self, of_data: Field, of_differences: Array, of_bounds: Field) -> Operator:
        if self._kind == "none":
            return lambda vector, out: np.positive(vector, out=out)
        rows, columns = self._blur.grid.shape
        # A signal spends the same number of entries on its one axis.
        reach = self.reach * (2 * self.reach + 2 if 1 in (rows, columns) else 1)
        band = Band((rows, columns), min(reach, rows - 1), min(reach, columns - 1))
        self._blur_band.add_to(band, of_data)
        band.add_sparse(self._sparse_differences, of_differences)
        band.diagonal += of_bounds + 1e-30
        if reach:
            return Fsip(band, self._blur.meter.checkpoint)
        return lambda vector, out: np.divide(vector, band.diagonal, out=out)
