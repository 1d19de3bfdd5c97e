"""One convolution, described apart from how it is computed."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solvers.arrays import Array, Shape


@dataclass(frozen=True)
class Stencil:
    """target[p] = Σ kernel[q] · source[p + offset − q], the source wrapped or padded with zero."""

    kernel: Array
    source_shape: Shape
    target_shape: Shape
    offset: tuple[int, int]
    wrap: bool
    dtype: np.dtype

    def whole_length(self, axis: int) -> int:
        """Of the shortest circular convolution that gives the whole target."""
        source, halo, offset = (
            self.source_shape[axis],
            self.kernel.shape[axis] - 1,
            self.offset[axis],
        )
        if self.wrap:
            return source
        # Whatever wraps round must land outside the target.
        return max(source, halo + 1, self.target_shape[axis] + offset, source + halo - offset)

    def transposed(self) -> "Stencil":
        rows, columns = self.kernel.shape
        offset = (rows - 1 - self.offset[0], columns - 1 - self.offset[1])
        flipped = self.kernel[::-1, ::-1]
        return Stencil(flipped, self.target_shape, self.source_shape, offset, self.wrap, self.dtype)


class Backend(Protocol):
    name: str
    cost: float  # a model of the time in nanoseconds; timing would make results unrepeatable

    def __call__(self, source: Array, target: Array) -> None: ...


def blocks(shape: Shape, step: Shape) -> list[tuple[int, int, int, int]]:
    """(top, left, rows, columns) of the blocks that cover an array."""
    return [
        (top, left, min(step[0], shape[0] - top), min(step[1], shape[1] - left))
        for top in range(0, shape[0], step[0])
        for left in range(0, shape[1], step[1])
    ]
