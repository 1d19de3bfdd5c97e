"""Where tiles are added up: in the output file if it is plain FITS, and otherwise in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from deblur_gui.files.crop import described_within
from deblur_gui.files.finer import described_on_finer_grid
from deblur_gui.files.large import create_large
from deblur_gui.files.write import output_format
from deblur_gui.workspace.beams import factors_of, with_beam
from deblur_gui.workspace.finishing.finish import Finishing, picture_bits
from deblur_gui.workspace.finishing.scale import peak_of, range_warnings
from deblur_gui.workspace.pipeline import restored_frame
from deblur_gui.workspace.report import Outcome, Report, history_lines, save_outcome
from deblur_gui.workspace.tiles.large_frame import LargeFrame
from solvers.arrays import Array, Region, Shape, area, on_finer_grid, overlap, relative_to, within
from solvers.measure.sampling import bands

_COPIES_WHILE_ENCODING = 2


@dataclass
class Output:
    add: Callable[[Array, Region, int, bool], None]  # values, where in the result, plane, if errors
    warnings: list[str] = field(default_factory=list)  # known once the file is written


def held_bytes(large: LargeFrame, output: Path) -> int:
    """What the input and the output take up all the time, if they cannot stay on disk."""
    held, recipe = large.file.held, large.recipe
    taken = 0 if held is None else held.pixels.nbytes
    if _goes_straight_to_disk(large, output):
        return taken
    values = math.prod(_result_shape(large)) * sum(map(len, large.parts))
    return (
        taken
        + (_COPIES_WHILE_ENCODING + recipe.settings.uncertainty + 2 * (recipe != recipe.without()))
        * values
        * _dtype(large).itemsize
    )


@contextmanager
def open_output(
    large: LargeFrame, output: Path, report: Report, bits: int | None
) -> Iterator[Output]:
    """The output appears only if the block succeeds. The caller has checked that it may."""
    file, recipe = large.file, large.recipe
    finishing = Finishing.measured(file.read_plane, file.shape, file.like, recipe)
    if _goes_straight_to_disk(large, output):
        with _on_disk(large, output, report, bits, finishing) as added_up:
            yield added_up
        return
    shape = (1 + recipe.settings.uncertainty, sum(map(len, large.parts)), *_result_shape(large))
    layers = np.zeros(shape, _dtype(large))

    def add(values: Array, region: Region, plane: int, is_error: bool) -> None:
        layers[int(is_error), plane][region] += values

    joined = Output(add)
    yield joined
    errors = layers[1] if recipe.settings.uncertainty else None
    frame = restored_frame(large.like(), layers[0], errors, recipe.settings.upsample)
    outcome = finishing.applied(Outcome(frame, report), recipe, picture_bits(output, bits))
    joined.warnings += range_warnings(
        outcome.frame, file.peak, peak_of(outcome.frame.pixels), output, bits
    )
    joined.warnings += save_outcome(output, outcome, overwrite=True, bits=bits)


@contextmanager
def _on_disk(
    large: LargeFrame, output: Path, report: Report, bits: int | None, finishing: Finishing
) -> Iterator[Output]:
    recipe, beam, upsample = large.recipe, report.get("beam"), large.recipe.settings.upsample
    kept, factors = on_finer_grid(finishing.crop, upsample), factors_of(beam, large.like().planes)
    shape = kept[0].stop - kept[0].start, kept[1].stop - kept[1].start
    like = described_on_finer_grid(large.like(), upsample)
    axes = (*like.file_shape[:-2], *shape)
    like = with_beam(like if recipe.crop is None else described_within(like, kept), beam)
    options: dict[str, Any] = {
        "history": history_lines(report),
        "bits": bits or 8 * _dtype(large).itemsize,
        "with_errors": recipe.settings.uncertainty,
    }
    peaks = [-math.inf]
    with create_large(output, like, axes, **options) as file:

        def add(values: Array, region: Region, plane: int, is_error: bool) -> None:
            if area(shared := overlap(region, kept)):
                layer = file.errors if is_error and file.errors else file
                rows, columns = relative_to(shared, kept)
                total = layer.read(rows, columns, plane)
                total = total + factors[plane] * values[relative_to(shared, region)]
                layer.write(total, rows.start, columns.start, plane)
                peaks.append(peak_of(total))

        yield (added_up := Output(add))
        added_up.warnings += range_warnings(like, large.file.peak, max(peaks), output, bits)
        if (correction := finishing.correction_for(recipe, recipe.plane)) is not None:
            for plane, band in product(range(len(correction.skies)), bands(shape)):
                values = file.read(*band, plane)[np.newaxis] / factors[plane]
                values = correction.of_plane(plane).applied(values, within(band, kept), upsample)
                file.write(factors[plane] * values[0], band[0].start, 0, plane)


def _result_shape(large: LargeFrame) -> Shape:
    (rows, columns), upsample = large.shape, large.recipe.settings.upsample
    return upsample * rows, upsample * columns


def _goes_straight_to_disk(large: LargeFrame, output: Path) -> bool:
    return (
        large.file.held is None
        and output_format(output).title == "FITS"
        and not large.recipe.scale_to_fit
    )


def _dtype(large: LargeFrame) -> np.dtype:
    return np.dtype(np.float64 if large.recipe.settings.precision == "double" else np.float32)
