"""The pixels of the scene, which need not be those of the frame."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Shape, repeated
from solvers.blur.extension import Margins, interior, with_margins


@dataclass(frozen=True)
class Grid:
    """A pixel of the scene holds the light that falls in it, so on a finer grid it holds less."""

    inner_shape: Shape  # of the part that the frame shows
    dtype: np.dtype
    margins: Margins = ((0, 0), (0, 0))  # beyond the frame, in the scene's pixels
    factor: int = 1  # the scene's pixels along each side of one of the frame's

    @property
    def shape(self) -> Shape:
        return with_margins(self.inner_shape, self.margins)

    @property
    def share(self) -> float:
        """Of a frame's pixel, that one of the scene's covers."""
        return 1 / self.factor**2

    def crop(self, scene: Array) -> Array:
        """A view of the part of the scene that lies in the frame."""
        return scene[interior(self.inner_shape, self.margins)]

    def embed(self, frame: Array) -> Array:
        """A new scene with the values of a frame, its edges repeated into any margin."""
        frame = repeated(np.ascontiguousarray(frame, self.dtype), self.factor)
        return np.pad(frame, self.margins, mode="edge")

    def shared_out(self, light: Array) -> Array:
        """The same for a frame's light, of which each of the scene's pixels gets its share."""
        return self.embed(light if self.factor == 1 else light * self.share)

    def places(self, in_frame: Array) -> Array:
        """Rows and columns, along the last axis, from the frame's to the scene's."""
        corner = [before for before, _ in self.margins]
        return in_frame * self.factor + (self.factor - 1) / 2 + corner
