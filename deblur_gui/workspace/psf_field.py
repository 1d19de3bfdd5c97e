"""How a PSF varies over the frame, in figures that are ready to draw: the top row comes first."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur.psf import Psf
from solvers.measure.shapes import Core, core_shape

_STAMPS, _WIDTHS, _WHISKERS = 3, 9, 5  # the most along each axis
_STAMP_REACH = 1.7  # in lengths of the longest core
_NARROWEST = 0.5  # pixels; a core of one pixel has no width to divide by


@dataclass(frozen=True, eq=False)
class PsfField:
    """The maps hold values at the centres of equal cells of the frame."""

    frame_shape: Shape
    stamps: Array  # [row, column, y, x], from edge to edge of the frame; each has a peak of 1
    widths: Array  # FWHM
    elongations: Array  # the long axis over the short one, less 1
    angles: Array  # of the long axis, in degrees anticlockwise on the screen

    @property
    def montage(self) -> Array:
        rows, _, side, _ = self.stamps.shape
        return self.stamps.transpose(0, 2, 1, 3).reshape(rows * side, -1)


def field_of(psf: Psf, frame_shape: Shape, top_down: bool) -> PsfField | None:
    """None for a PSF that is the same everywhere."""
    if psf.values.ndim == 2:
        return None
    nodes, down = psf.values.shape[:2], 1 if top_down else -1

    def cores(most: int) -> list[list[Core]]:
        # A frame of this shape has one pixel for each cell.
        cells = min(nodes[0], most), min(nodes[1], most)
        rows = range(cells[0])[::down]
        return [[core_shape(psf.at(y, x, cells)) for x in range(cells[1])] for y in rows]

    widths = np.array([[core.fwhm for core in row] for row in cores(_WIDTHS)])
    axes = np.array([[(c.major, c.minor, c.angle) for c in row] for row in cores(_WHISKERS)])
    major, minor = np.maximum(axes[..., 0], _NARROWEST), np.maximum(axes[..., 1], _NARROWEST)
    stamps = _stamps(psf, max(round(_STAMP_REACH * major.max()), 4))[::down, :, ::down]
    return PsfField(frame_shape, stamps, widths, major / minor - 1, -down * axes[..., 2])


def stamp_of(kernel: Array, center: tuple[int, int], reach: int) -> Array:
    """The square round the centre, as a fraction of the peak."""
    row, column, side = *center, 2 * reach + 1
    return np.pad(kernel, reach)[row : row + side, column : column + side] / kernel.max()


def _stamps(psf: Psf, reach: int) -> Array:
    nodes = psf.values.shape[0], psf.values.shape[1]
    rows, columns = (np.linspace(0, n - 1, min(n, _STAMPS)) for n in nodes)
    return np.array(
        [[stamp_of(psf.at(y, x, nodes), psf.center, reach) for x in columns] for y in rows]
    )
