"""A small likeness of a large frame: windows from all over it, side by side in their own order.

Each window lies in the middle of one of the frame's equal cells. So a PSF that is fitted across the
mosaic holds across the frame.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from deblur_gui.files.frame import LAYERS, Frame
from solvers.arrays import Region, Shape

WINDOWS = 6  # along each axis
_LEAST_WINDOW = 128
# Blank pixels on either side of a seam, so that no star is joined to another window's light.
_GUTTER = 5


def windows_of(shape: Shape, pixels: int) -> tuple[list[slice], list[slice]]:
    """Their rows and their columns, for a mosaic of at most `pixels` pixels.

    It keeps the frame's proportions if it can, since a lens's aberrations are round.
    """
    short, long = sorted(shape)
    across = min(max(math.isqrt(pixels * short // long), WINDOWS * _LEAST_WINDOW), short)
    spans = _spans(short, across), _spans(long, pixels // across)
    return spans if shape[0] <= shape[1] else spans[::-1]


def mosaic_of(read: Callable[[Region], Frame], rows: list[slice], columns: list[slice]) -> Frame:
    height, width = (spans[0].stop - spans[0].start for spans in (rows, columns))
    layers: dict[str, Any] = {}
    for (y, down), (x, across) in product(enumerate(rows), enumerate(columns)):
        window = read((down, across))
        for name in LAYERS:
            if (values := getattr(window, name)) is None:  # a window with no flag has no mask
                continue
            if name not in layers:
                shape = len(values), height * len(rows), width * len(columns)
                layers[name] = np.zeros(shape, values.dtype)
            layers[name][:, y * height : (y + 1) * height, x * width : (x + 1) * width] = values
    pixels = layers["pixels"]
    for seam in range(height, pixels.shape[1], height):
        pixels[:, seam - _GUTTER : seam + _GUTTER] = np.nan
    for seam in range(width, pixels.shape[2], width):
        pixels[:, :, seam - _GUTTER : seam + _GUTTER] = np.nan
    return replace(window, alpha=None, **layers)


def _spans(length: int, room: int) -> list[slice]:
    if room >= length:
        return [slice(0, length)]
    side = room // WINDOWS
    starts = (round((cell + 0.5) * length / WINDOWS - side / 2) for cell in range(WINDOWS))
    return [slice(start, start + side) for start in starts]
