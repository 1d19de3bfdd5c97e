"""Giving a frame to `deblur restore`, in this process. Results come back linear."""

import io
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import Image

from benchmarks.spoilt_frames.frames import SkyFrame
from deblur_gui.cli.main import run
from deblur_gui.files.read import read_frame
from solvers.arrays import Array


class Refused(Exception):
    """The command failed, with this message."""


def by_one_click(frame: SkyFrame) -> Array:
    shown = frame.stretch.apply(frame.observed) if frame.stretch else frame.observed
    with tempfile.TemporaryDirectory() as scratch:
        if "jpeg" in frame.traits:
            picture = Image.fromarray(np.rint(255 * np.moveaxis(shown, 0, -1)).astype(np.uint8))
            picture.save(source := Path(scratch, "in.jpg"), quality=95, subsampling=0)
            # A second compression would be no fault of the restoration.
            result = _restore(source, "out.tif") / 255
        else:
            result = _restore(_saved(shown, Path(scratch, "in.fits")), "out.fits")
    return frame.stretch.undo(result) if frame.stretch else result


def with_true_psf(frame: SkyFrame) -> Array:
    """Nothing is left to guess, so a fault here lies with the fit or with this benchmark."""
    middle = frame.optics.radius
    options = ["--psf-center", f"{middle},{middle}", "--target-fwhm", str(frame.target)]
    options += ["--subject", "sky", "--no-undo-stretch"]
    planes = []
    for plane, pixels in enumerate(frame.observed):
        with tempfile.TemporaryDirectory() as scratch:
            source = _saved(pixels, Path(scratch, "in.fits"))
            psf = _saved(frame.true_psf(plane), Path(scratch, "psf.fits"))
            planes.append(_restore(source, "out.fits", "--psf", str(psf), *options))
    return np.concatenate(planes)


def _saved(values: Array, path: Path) -> Path:
    fits.writeto(path, values.squeeze().astype(np.float32))
    return path


def _restore(source: Path, output_name: str, *options: str) -> Array:
    output = source.with_name(output_name)
    with redirect_stderr(io.StringIO()) as messages:
        status = run(["restore", str(source), "-o", str(output), "--quiet", *options])
    if status:
        raise Refused(messages.getvalue().strip())
    return read_frame(output).pixels.astype(float)
