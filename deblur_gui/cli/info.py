"""`deblur info`: what was understood of a file."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import show
from deblur_gui.files.frame import Frame
from deblur_gui.files.read import list_images, read_frame
from deblur_gui.workspace.planes import camera_of
from deblur_gui.workspace.report import plain


@shared.with_options(shared.HDU_OPTION)
def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An image.")],
    as_json: shared.AsJson = False,
    **options: Any,
) -> None:
    """Say what was understood of a file."""
    frame = read_frame(file, options["hdu"])
    images = [entry.label for entry in list_images(file)]
    facts = {
        **_layout(frame),
        "images": images if len(images) > 1 else None,
        **_values(frame),
        **_header(frame),
        **_measured(frame),
    }
    facts = {name: value for name, value in plain(facts).items() if value not in (None, [])}
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        for line, each in enumerate(value if isinstance(value, list) else [value]):
            label = "" if line else name.replace("_", " ")
            show(f"{label:{width}}{_as_text(each)}")


def _layout(frame: Frame) -> dict[str, Any]:
    rows, columns = frame.shape
    order = "top-down" if frame.top_down else "bottom-up"
    return {
        "file": frame.name,
        "format": frame.format,
        "hdu": frame.hdu,
        "width": columns,
        "height": rows,
        "planes": frame.planes,
        "colour": frame.colour,
        "stored_as": frame.stored_dtype,
        "row_order": order if frame.has_row_order else "not stated",
        "alpha": frame.alpha is not None or None,
        "gamma_encoded": frame.gamma_encoded or None,
    }


def _values(frame: Frame) -> dict[str, Any]:
    finite = np.isfinite(frame.pixels)
    return {
        "minimum": np.min(frame.pixels, where=finite, initial=np.inf),
        "maximum": np.max(frame.pixels, where=finite, initial=-np.inf),
        "sum": np.sum(frame.pixels, where=finite, dtype=np.float64),
        "blank_pixels": finite.size - np.count_nonzero(finite),
        "flagged_pixels": None if frame.mask is None else np.count_nonzero(frame.mask),
        "error_map": frame.sigma_map is not None or None,
        "truth_attached": frame.truth is not None or None,
    }


def _header(frame: Frame) -> dict[str, Any]:
    wcs = frame.wcs()
    return {
        "coordinates": None if wcs is None else ", ".join(wcs.wcs.ctype),
        "header_gain": frame.gain,
        "header_read_noise": frame.read_noise,
        "header_saturation": frame.saturation,
        "header_psf_center": frame.psf_center and "{},{}".format(*frame.psf_center),
        "bayer_pattern": frame.bayer,
    }


def _measured(frame: Frame) -> dict[str, Any]:
    """Sky and noise are left out: their estimates depend on the PSF."""
    from solvers.measure.defects.saturation import find_saturation
    from solvers.survey.hints import bayer_notes

    first = frame.pixels[0]
    return {
        "clipped_at": find_saturation(first),
        "notes": frame.notes + bayer_notes(camera_of(frame), first),
    }


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.7g}" if isinstance(value, float) else str(value)
