"""Boundary rules, as the linear map that gives a frame its margins."""

import numpy as np

from solvers.arrays import Array, Shape
from solvers.kernels.convolution import add_rows

Margins = tuple[tuple[int, int], tuple[int, int]]  # (before, after) for rows, then columns


def interior(frame_shape: Shape, margins: Margins) -> tuple[slice, slice]:
    (top, _), (left, _) = margins
    return slice(top, top + frame_shape[0]), slice(left, left + frame_shape[1])


def with_margins(frame_shape: Shape, margins: Margins) -> Shape:
    return frame_shape[0] + sum(margins[0]), frame_shape[1] + sum(margins[1])


class Extension:
    """A margin may be at most one pixel shorter than the frame. `padded` is reused."""

    def __init__(self, frame_shape: Shape, margins: Margins, boundary: str, dtype: np.dtype):
        self.padded = np.empty(with_margins(frame_shape, margins), dtype)
        self._interior = interior(frame_shape, margins)
        self._rows = margin_recipe(frame_shape[0], *margins[0], boundary)
        self._columns = margin_recipe(frame_shape[1], *margins[1], boundary)

    def extend(self, image: Array) -> Array:
        rows, columns = self._interior
        self.padded[: rows.start] = self.padded[rows.stop :] = 0
        self.padded[:, : columns.start] = self.padded[:, columns.stop :] = 0
        self.padded[self._interior] = image
        add_rows(self.padded, *self._rows)
        add_rows(self.padded.T, *self._columns)
        return self.padded

    def fold(self, out: Array) -> None:
        """The adjoint of `extend`, applied to `padded`."""
        for view, recipe in ((self.padded.T, self._columns), (self.padded, self._rows)):
            outer, inner, factors = recipe
            add_rows(view, inner, outer, factors)
        out[...] = self.padded[self._interior]


def margin_recipe(
    length: int, before: int, after: int, boundary: str
) -> tuple[Array, Array, Array]:
    """Margin line outer[k] receives factors[k] times the frame's line inner[k]."""
    outer = np.r_[-before:0, length : length + after]
    edge = np.clip(outer, 0, length - 1)
    terms = {
        "zero": [(edge, 0.0)],
        "periodic": [(outer % length, 1.0)],
        "reflective": [(2 * edge - outer + np.sign(outer - edge), 1.0)],
        "antireflective": [(edge, 2.0), (2 * edge - outer, -1.0)],
    }[boundary]
    return (
        np.tile(outer, len(terms)) + before,
        np.concatenate([inner for inner, _ in terms]) + before,
        np.repeat([factor for _, factor in terms], outer.size),
    )
