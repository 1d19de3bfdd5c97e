"""Where tiles are added up: in the output file if it is plain FITS, and otherwise in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from deblur_gui.files.finer import described_on_finer_grid
from deblur_gui.files.large import create_large
from deblur_gui.files.write import output_format, write_frame
from deblur_gui.workspace.beams import with_beam
from deblur_gui.workspace.pipeline import restored_frame
from deblur_gui.workspace.report import Report, history_lines
from deblur_gui.workspace.tiles.large_frame import LargeFrame
from solvers.arrays import Array, Region, Shape

_COPIES_WHILE_ENCODING = 2


@dataclass
class Output:
    add: Callable[[Array, Region, int, bool], None]  # values, where in the result, plane, if errors
    warnings: list[str] = field(default_factory=list)  # known once the file is written


def held_bytes(large: LargeFrame, output: Path) -> int:
    """What the input and the output take up all the time, if they cannot stay on disk."""
    held = large.file.held
    taken = 0 if held is None else held.pixels.nbytes
    if _goes_straight_to_disk(large, output):
        return taken
    values = math.prod(_result_shape(large)) * sum(map(len, large.parts))
    return (
        taken
        + (_COPIES_WHILE_ENCODING + large.recipe.settings.uncertainty)
        * values
        * _dtype(large).itemsize
    )


@contextmanager
def open_output(
    large: LargeFrame, output: Path, report: Report, bits: int | None
) -> Iterator[Output]:
    """The output appears only if the block succeeds. The caller has checked that it may."""
    shape = (sum(map(len, large.parts)), *_result_shape(large))
    upsample = large.recipe.settings.upsample
    like, history, beam = large.like(), history_lines(report), report.get("beam")
    factor, with_errors = beam["factor"] if beam else 1.0, large.recipe.settings.uncertainty
    if _goes_straight_to_disk(large, output):
        axes = (*like.file_shape[:-2], *shape[1:])
        like = described_on_finer_grid(like, upsample)
        bits = bits or 8 * _dtype(large).itemsize
        options: dict[str, Any] = {"history": history, "bits": bits, "with_errors": with_errors}
        with create_large(output, with_beam(like, beam), axes, **options) as file:

            def add_to_file(values: Array, region: Region, plane: int, is_error: bool) -> None:
                layer = file.errors if is_error and file.errors else file
                total = layer.read(*region, plane) + factor * values
                layer.write(total, region[0].start, region[1].start, plane)

            yield Output(add_to_file)
        return
    layers = np.zeros((1 + with_errors, *shape), _dtype(large))

    def add_in_memory(values: Array, region: Region, plane: int, is_error: bool) -> None:
        layers[int(is_error), plane][region] += values

    joined = Output(add_in_memory)
    yield joined
    frame = with_beam(
        restored_frame(like, layers[0], layers[1] if with_errors else None, upsample), beam
    )
    joined.warnings += write_frame(output, frame, history=history, overwrite=True, bits=bits)


def _result_shape(large: LargeFrame) -> Shape:
    (rows, columns), upsample = large.shape, large.recipe.settings.upsample
    return upsample * rows, upsample * columns


def _goes_straight_to_disk(large: LargeFrame, output: Path) -> bool:
    return large.file.held is None and output_format(output).title == "FITS"


def _dtype(large: LargeFrame) -> np.dtype:
    return np.dtype(np.float64 if large.recipe.settings.precision == "double" else np.float32)
