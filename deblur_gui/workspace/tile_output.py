"""Where tiles are added up: in the output file if it is plain FITS, and otherwise in memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from deblur_gui.files.large import create_large
from deblur_gui.files.write import output_format, write_frame
from deblur_gui.workspace.mosaic import Mosaic
from deblur_gui.workspace.pipeline import restored_frame
from deblur_gui.workspace.planes import Region
from solvers.arrays import Array

_COPIES_WHILE_ENCODING = 2


@dataclass
class Canvas:
    add: Callable[[Array, Region, int], None]  # values, where, plane
    warnings: list[str] = field(default_factory=list)  # known once the file is written


def held_bytes(mosaic: Mosaic, output: Path) -> int:
    """What the input and the output take up all the time, if they cannot stay on disk."""
    held = mosaic.picture.held
    taken = 0 if held is None else held.pixels.nbytes
    if _goes_straight_to_disk(mosaic, output):
        return taken
    values = math.prod(mosaic.shape) * sum(map(len, mosaic.groups))
    return taken + _COPIES_WHILE_ENCODING * values * _dtype(mosaic).itemsize


@contextmanager
def open_canvas(
    mosaic: Mosaic, output: Path, history: Sequence[str], bits: int | None
) -> Iterator[Canvas]:
    """The output appears only if the block succeeds. The caller has checked that it may."""
    shape = (sum(map(len, mosaic.groups)), *mosaic.shape)
    like = mosaic.like()
    if _goes_straight_to_disk(mosaic, output):
        axes = (*like.file_shape[:-2], *mosaic.shape)
        bits = bits or 8 * _dtype(mosaic).itemsize
        with create_large(output, like, axes, history=history, bits=bits) as file:

            def add_to_file(values: Array, region: Region, plane: int) -> None:
                total = file.read(*region, plane) + values
                file.write(total, region[0].start, region[1].start, plane)

            yield Canvas(add_to_file)
        return
    pixels = np.zeros(shape, _dtype(mosaic))

    def add_in_memory(values: Array, region: Region, plane: int) -> None:
        pixels[plane][region] += values

    canvas = Canvas(add_in_memory)
    yield canvas
    frame = restored_frame(like, pixels)
    canvas.warnings += write_frame(output, frame, history=history, overwrite=True, bits=bits)


def _goes_straight_to_disk(mosaic: Mosaic, output: Path) -> bool:
    return mosaic.picture.held is None and output_format(output).title == "FITS"


def _dtype(mosaic: Mosaic) -> np.dtype:
    return np.dtype(np.float64 if mosaic.recipe.settings.precision == "double" else np.float32)
