"""A frame given to `deblur restore`, once with no options and once with its true PSF."""

import io
import json
import tempfile
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage, optimize

from benchmarks.surfaces.frames import SurfaceFrame, make_frame
from benchmarks.surfaces.scenes import PHOTOGRAPHED
from deblur_gui.cli.main import run
from deblur_gui.files.read import read_frame
from solvers.arrays import Array

_BORDER, _FURTHEST = 15, 10  # pixels


class Score(NamedTuple):
    """One click's error over the input's, and over that with the true PSF."""

    of_input: float
    of_told: float
    subject: str
    confidence: str


def scored_frame(seed: int, shakes: list[Array], number: int) -> tuple[tuple[str, ...], Score]:
    """With its kind and its traits."""
    frame = make_frame(seed, number, shakes)
    return (frame.kind, *frame.traits), score(frame)


def score(frame: SurfaceFrame) -> Score:
    """A frame that is refused counts as left alone."""
    with tempfile.TemporaryDirectory() as scratch:
        source, white = _saved(frame, Path(scratch))
        stored = read_frame(source).pixels / white
        # A FITS file's first row is its lowest, and a picture's is its top.
        fits.writeto(psf := source.with_name("psf.fits"), frame.psfs[:, ::-1].squeeze())
        rows, columns = frame.psfs.shape[1:]
        told = ["--psf", str(psf), "--psf-center", f"{rows // 2},{columns // 2}"]
        told += ["--subject", "surface", *["--linear-light"] * ("jpeg" in frame.traits)]
        (blind, report), (known, _) = (_restore(source, options) for options in ([], told))
    before, after, best = (
        _error(each, frame)
        for each in (stored, (blind / white).clip(0, 1), (known / white).clip(0, 1))
    )
    confidence = report.get("psf_confidence", "from stars" if report else "refused")
    return Score(after / before, after / best, report.get("subject", ""), confidence)


def _saved(frame: SurfaceFrame, folder: Path) -> tuple[Path, float]:
    """And its white."""
    pixels = np.moveaxis(frame.observed, 0, -1).squeeze()
    if "jpeg" in frame.traits:
        Image.fromarray(np.rint(255 * pixels).astype(np.uint8)).save(folder / "in.jpg", quality=93)
        return folder / "in.jpg", 255.0
    tifffile.imwrite(folder / "in.tif", np.rint(65535 * pixels).astype(np.uint16))
    return folder / "in.tif", 65535.0


def _restore(source: Path, options: list[str]) -> tuple[Array, dict[str, Any]]:
    output, report = source.with_name("out.tif"), source.with_name("report.json")
    files = ["-o", str(output), "--report", str(report), "--overwrite"]
    with redirect_stderr(io.StringIO()):
        if run(["restore", str(source), *files, "--quiet", *options]):
            return read_frame(source).pixels, {}
    return read_frame(output).pixels, json.loads(report.read_text(encoding="utf-8"))


def _error(image: Array, frame: SurfaceFrame) -> float:
    """A shake has no centre, so a photograph is first moved onto its truth."""
    inside = np.s_[:, _BORDER:-_BORDER, _BORDER:-_BORDER]

    def moved_by(shift: Array) -> float:
        moved = ndimage.shift(image, (0, *shift), order=3, mode="nearest")
        return float(np.linalg.norm((moved - frame.truth)[inside]))

    if frame.kind not in PHOTOGRAPHED:
        return moved_by(np.zeros(2))
    own, true = (np.fft.rfft2(each.mean(0) - each.mean()) for each in (image, frame.truth))
    near = np.roll(np.fft.irfft2(true * own.conj()), _FURTHEST, (0, 1))
    near = near[: 2 * _FURTHEST + 1, : 2 * _FURTHEST + 1]
    start = np.subtract(np.unravel_index(near.argmax(), near.shape), _FURTHEST)
    options = {"initial_simplex": start + np.array([[0, 0], [0.4, 0], [0, 0.4]]), "maxfev": 20}
    return float(optimize.minimize(moved_by, start, method="Nelder-Mead", options=options).fun)
