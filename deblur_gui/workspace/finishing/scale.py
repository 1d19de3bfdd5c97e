"""A result whose sharpened peaks lie above the white of its input."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from deblur_gui.files.frame import Frame
from deblur_gui.files.write import output_format
from solvers.arrays import Array
from solvers.notes import Note

_OF_IMAGING_PROGRAMS = ("FITS", "Packed FITS", "TIFF", "XISF")


def peak_of(pixels: Array) -> float:
    return float(pixels.max(where=np.isfinite(pixels), initial=-np.inf))


def outgrows_its_range(like: Frame, observed_peak: Callable[[], float], peak: float) -> bool:
    """Whether the input is floats that keep to a range, as imaging programs write them, and a
    result with this `peak` does not."""
    has_unit = like.header is not None and bool(like.header.get("BUNIT"))
    is_of_a_camera = like.format in _OF_IMAGING_PROGRAMS and like.white is None and not has_unit
    return is_of_a_camera and peak > _white(like) >= observed_peak()


def range_warnings(
    like: Frame, observed_peak: Callable[[], float], peak: float, output: Path, bits: int | None
) -> list[str]:
    """Integers are scaled to fit anyway, and an array or a table has no range."""
    holds_floats = output_format(output).title in _OF_IMAGING_PROGRAMS and (bits or 32) > 16
    if not (holds_floats and outgrows_its_range(like, observed_peak, peak)):
        return []
    return [
        f"The input's values end at {_white(like):g}, but the sharpened peaks reach {peak:.3g}. "
        "Siril and PixInsight may clip or rescale them; to avoid that, use --scale-to-fit."
    ]


def _white(frame: Frame) -> float:
    return frame.tags["bounds"][1] if "bounds" in frame.tags else frame.white or 1.0


def scaled_to_fit(result: Frame) -> tuple[Frame, Note | None]:
    white = _white(result)
    if not (factor := peak_of(result.pixels) / white) > 1:
        return result, None
    errors = None if result.uncertainty is None else result.uncertainty / factor
    pixels = np.minimum(result.pixels / factor, white)  # against rounding
    note = Note(f"The values were divided by {factor:.6g}, so that they end at {white:g}.")
    return replace(result, pixels=pixels, uncertainty=errors), note
