"""The pixels of the scene, which need not be those of the frame."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur.extension import Margins, interior, with_margins


@dataclass(frozen=True)
class Grid:
    inner_shape: Shape  # of the part that the frame shows
    dtype: np.dtype
    margins: Margins = ((0, 0), (0, 0))  # beyond the frame, in the scene's pixels
    factor: int = 1  # the scene's pixels along each side of one of the frame's

    @property
    def shape(self) -> Shape:
        return with_margins(self.inner_shape, self.margins)

    def crop(self, scene: Array) -> Array:
        """A view of the part of the scene that lies in the frame."""
        return scene[interior(self.inner_shape, self.margins)]

    def embed(self, frame: Array) -> Array:
        """A new scene from an image of the frame's size, its edges repeated into any margin."""
        if self.factor > 1:
            frame = frame.repeat(self.factor, 0).repeat(self.factor, 1)
        return np.pad(np.ascontiguousarray(frame, self.dtype), self.margins, mode="edge")
