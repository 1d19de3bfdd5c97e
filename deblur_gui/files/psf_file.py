"""A PSF's file, with what its header says of the size of its pixels and of its error."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import MAX_PSF_SIDE
from deblur_gui.files.read import list_images, read_frame
from deblur_gui.files.source import explained, open_source, split_extension
from solvers.arrays import Array, Region, Shape, sample_region
from solvers.errors import InputError

if TYPE_CHECKING:
    from astropy.io.fits import Header

    from deblur_gui.files.fits.psfex import PsfexModel

# Of STPSF, Tiny Tim and Spitzer, in arcseconds; and PSF pixels across one of the detector's.
_PIXEL_SIZES = ("PIXELSCL", "PIXSCALE", "SECPIX")
_FACTORS = ("DET_SAMP", "OVERSAMP", "SUBSAMP")
_SAME_SIZE = 0.03
_ERROR, _WING_ERROR, _FITTED_TO = "PSFERR", "PSFWNG", "PSFFRAME"
_MOST_NUMBERED = 99  # a keyword has eight characters
_TELLING_SIDE = 128


@dataclass(frozen=True, eq=False)
class PsfFile:
    values: Array  # 2-D, a plane each (3-D), a grid over the field (4-D), or a grid each (5-D)
    center: tuple[int, int] | None
    frame: Frame  # for its row order and its header
    psfex: PsfexModel | None = None  # `values` is then that of its middle

    def oversampling(self, image: Frame | None) -> tuple[float, str]:
        """The PSF's pixels across one of the image's, and the card that says so."""
        if self.frame.header is None:
            return 1.0, ""
        from deblur_gui.files.cards.hints import number
        from deblur_gui.files.fits.psf_makers import is_in_the_detectors_pixels

        if is_in_the_detectors_pixels(self.frame.header, image.header if image else None):
            return 1.0, ""
        for card in _PIXEL_SIZES:
            own = number(self.frame.header, card)
            if own and own > 0 and (theirs := _pixel_size(image, card)):
                near = max(round(theirs / own), 1)
                return (near if abs(theirs / own / near - 1) < _SAME_SIZE else theirs / own), card
        stated = ((number(self.frame.header, card), card) for card in _FACTORS)
        return next(((factor, card) for factor, card in stated if factor and factor > 0), (1.0, ""))

    @property
    def is_fitted(self) -> bool:
        return self.frame.header is not None and _ERROR in self.frame.header

    def errors_on(self, image: Frame, planes: int) -> list[tuple[float, float]]:
        """Each plane's `Psf.error` and `Psf.wing_error`.

        They are unknown, or 0, if the PSF was fitted to another image.
        """
        header = self.frame.header
        if header is None or not self.is_fitted:
            return [(0.0, 0.0)] * planes
        from deblur_gui.files.cards.hints import number, text

        if text(header, _FITTED_TO) not in ("", _fingerprint(image)):
            return [(0.0, 0.0)] * planes

        def stated(name: str, plane: int) -> float:
            error = number(header, card if (card := f"{name}{plane + 1}") in header else name)
            return error if error and 0 < error <= 1 else 0.0

        return [(stated(_ERROR, plane), stated(_WING_ERROR, plane)) for plane in range(planes)]


def fit_header(errors: Sequence[float], wing_errors: Sequence[float], image: Frame) -> Header:
    """The cards that `PsfFile.errors_on` reads."""
    from astropy.io.fits import Header

    header = Header()
    for name, values, comment in (
        (_ERROR, errors, "relative rms error of the PSF's core"),
        (_WING_ERROR, wing_errors, "relative scatter of the stars' wings"),
    ):
        header[name] = max(values), comment
        for plane, error in enumerate(values[:_MOST_NUMBERED] if len(values) > 1 else (), 1):
            header[f"{name}{plane}"] = error, f"the same for plane {plane}"
    header[_FITTED_TO] = _fingerprint(image), "checksum of the image that it was fitted to"
    return header


def telling_part(shape: Shape) -> Region:
    """Enough of an image to tell it from others. Of that part, it is the whole."""
    return sample_region(shape, _TELLING_SIDE)


def _fingerprint(image: Frame) -> str:
    with np.errstate(over="ignore"):
        pixels = np.nan_to_num(image.pixels[0][telling_part(image.shape)].astype("<f4"))
    return f"{zlib.crc32(pixels.tobytes()):08X}"


def read_psf(path: Path | str) -> PsfFile:
    if model := _psfex_model(path):
        return PsfFile(model.at(), None, Frame(model.at(), Path(path).name), model)
    frame = read_frame(path, _default_image(path))
    values = frame.pixels
    if max(frame.shape) > MAX_PSF_SIDE:
        raise InputError(
            f"The PSF in {frame.name} is {max(frame.shape)} pixels across, "
            f"and the limit is {MAX_PSF_SIDE}."
        )
    if frame.planes == 1 or (frame.colour and np.all(values == values[0])):
        values = values[0]
    elif len(frame.file_shape) in (4, 5):
        values = values.reshape(frame.file_shape)
    return PsfFile(values, frame.psf_center, frame)


def _default_image(named: Path | str) -> int | None:
    if split_extension(named)[1] is not None or len(entries := list_images(named)) < 2:
        return None
    from deblur_gui.files.fits.psf_makers import stpsf_image

    return stpsf_image(entries)


def _psfex_model(named: Path | str) -> PsfexModel | None:
    path, extension = split_extension(named)
    with open_source(path) as source, explained(source.name):
        if source.format != "FITS":
            return None
        from deblur_gui.files.fits.psfex import read_psfex

        return read_psfex(source, extension)


def _pixel_size(image: Frame | None, card: str) -> float | None:
    from deblur_gui.files.cards.hints import number

    if image is None or image.header is None:
        return None
    if stated := number(image.header, card):  # the PSF may have been cut from such a frame
        return abs(stated)
    wcs = image.wcs()
    return None if wcs is None else 3600 * abs(np.linalg.det(wcs.pixel_scale_matrix)) ** 0.5
