"""Reading one image of a FITS file, with the extensions that belong to it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, takewhile
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.fits import quality
from deblur_gui.files.fits.headers import BLOCK, inherit, mended, silence_astropy
from deblur_gui.files.fits.hints import hints, text
from deblur_gui.files.fits.pixels import Pixels, stored_dtype
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_shape
from deblur_gui.files.source import Source, damaged
from solvers.arrays import Array
from solvers.errors import InputError

_WCS_TABLES = ("D2IMARR", "WCSDVARR")
_AUXILIARY = (
    *quality.FLAG_NAMES,
    *quality.ERROR_POWERS,
    *_WCS_TABLES,
    *("TRUTH", "SAMP", "TIME", "WHT", "WEIGHT", "CTX", "CON", "THUMBNAIL", "ICCPROFILE"),
)


def list_images(source: Source) -> list[ImageEntry]:
    with open_fits(source) as file:
        return file.entries


def read(source: Source, index: int) -> Frame:
    with open_fits(source) as file:
        image = FitsImage(file, index)
        pixels = image.pixels.read_all()
        errors = None if image.errors is None else image.errors.read_all()
        flags = None if image.flags is None else image.flags.read_all()
        truth = None if image.truth is None else image.truth.read_all()
        return image.frame(pixels, flags, errors, truth, whole=True)


class FitsFile:
    def __init__(self, hdus: fits.HDUList, stream: BinaryIO, name: str) -> None:
        self.hdus, self.stream, self.name = hdus, stream, name
        self.entries = [
            ImageEntry(
                index,
                hdu.name or "IMAGE",
                tuple(hdu.shape),
                stored_dtype(hdu.header).name,
                hdu.ver,
                hdu.name in _AUXILIARY,
            )
            for index, hdu in enumerate(hdus)
            if _is_image(hdu)
        ]
        if not self.entries:
            tables = any(isinstance(hdu, fits.BinTableHDU | fits.TableHDU) for hdu in hdus)
            raise InputError(f"{name} holds no image, only {'tables' if tables else 'a header'}.")


@contextmanager
def open_fits(source: Source) -> Iterator[FitsFile]:
    silence_astropy()
    with source.path.open("rb") as for_headers, source.path.open("rb") as for_pixels:
        try:
            _check_layout(for_pixels, source.name)
            hdus = fits.open(
                for_headers,
                memmap=False,
                lazy_load_hdus=False,
                do_not_scale_image_data=True,
                ignore_missing_simple=True,
            )
            file = FitsFile(hdus, for_pixels, source.name)
        except InputError:
            raise
        except Exception as error:
            raise damaged(source.name, "its FITS header is incomplete or invalid") from error
        with hdus:
            yield file


class FitsImage:
    """One image HDU: its header, and readers for its pixels and for those of its companions."""

    def __init__(self, file: FitsFile, index: int) -> None:
        self._file, self._hdu = file, file.hdus[index]
        self.pixels = Pixels(self._hdu, file.stream, file.name)
        self.header, self._notes = mended(self._hdu.header.cards)
        if index > 0 and not _is_image(file.hdus[0]):
            primary, notes = mended(file.hdus[0].header.cards)
            inherit(self.header, primary)
            self._notes += notes
        self._flag_hdu, self.flags = self._companion(quality.FLAG_NAMES)
        self._error_hdu, self.errors = self._companion(quality.ERROR_POWERS)
        _, self.truth = self._companion(("TRUTH",))
        self._wcs_tables = tuple(
            fits.ImageHDU(hdu.data, mended(hdu.header.cards)[0])
            for hdu in file.hdus
            if hdu.name in _WCS_TABLES and _is_image(hdu)
        )

    def frame(
        self,
        pixels: Array,
        flags: Array | None,
        errors: Array | None,
        truth: Array | None,
        whole: bool,
    ) -> Frame:
        """Put together what was read of each HDU: all of it, or the same rectangle."""
        notes = list(self._notes)
        mask = sigma_map = None
        if flags is not None:
            mask = quality.flagged(flags, self._flag_hdu.header, self.header)
            name, bad = self._flag_hdu.name, np.count_nonzero(mask)
            if whole and bad > 0.9 * mask.size:
                notes.append(f"The {name} extension flags nearly every pixel, so it is not used.")
                mask = None
            elif bad:
                notes.append(f"The {name} extension flags {bad:,} pixels as bad.")
        if errors is not None:
            name = self._error_hdu.name
            errors = quality.standard_deviation(errors, name, self._error_hdu.header)
            unknown = ~(np.isfinite(errors) & (errors > 0))
            if whole and unknown.mean() > 0.9:
                notes.append(f"The {name} extension holds no errors, so it is not used.")
            else:
                errors[unknown] = errors.max(where=~unknown, initial=0) or 1
                sigma_map, mask = errors, unknown if mask is None else mask | unknown
                notes.append(f"The {name} extension gives each pixel's noise.")
        frame = Frame(
            pixels,
            mask=mask if mask is not None and mask.any() else None,
            sigma_map=sigma_map,
            truth=truth,
            header=self.header,
            wcs_tables=self._wcs_tables,
            stored_dtype=self.pixels.stored_dtype.name,
            stored_shape=self.pixels.stored_shape,
            white=self.pixels.white,
            notes=tuple(notes),
            **hints(self.header),
        )
        return _with_channels(frame, self.header) if whole else frame

    def _companion(self, names: Collection[str]) -> tuple[Any, Pixels | None]:
        """The extension of one of these names that follows the image, or shares its version."""
        own, hdus = self._hdu, list(self._file.hdus)
        if own.name in _AUXILIARY:
            return None, None
        # In a file of several detectors, "CCD1.SCI" goes with "CCD1.ERR".
        prefix = own.name.removesuffix("SCI") if own.name.endswith("SCI") else ""
        after = filter(_is_image, hdus[hdus.index(own) + 1 :])
        candidates = list(takewhile(lambda hdu: hdu.name.removeprefix(prefix) in _AUXILIARY, after))
        if own.name == "SCI":
            candidates += filter(_is_image, hdus)
        for hdu in candidates:
            matches = (hdu.ver, hdu.shape) == (own.ver, own.shape)
            if matches and hdu.name.removeprefix(prefix) in names:
                return hdu, Pixels(hdu, self._file.stream, self._file.name)
        return None, None


def _check_layout(stream: BinaryIO, name: str) -> None:
    """Astropy passes over a broken extension, and can loop for ever on a negative length."""
    size = stream.seek(0, 2)
    stream.seek(0)
    for index in count():
        header = fits.Header.fromfile(stream, padding=False)
        start = stream.tell() + -stream.tell() % BLOCK
        if not 0 <= header["NAXIS"] <= 999:
            raise ValueError("NAXIS")
        shape = tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))
        if min(*shape, header.get("PCOUNT", 0), header.get("GCOUNT", 1)) < 0:
            raise ValueError("a negative length")
        # Cameras often leave out the padding after the last pixel, which does no harm.
        if header.data_size > max(0, size - start):
            if "TABLE" not in text(header, "XTENSION"):
                check_shape(shape, name)
            present = f"{max(0, size - start):,} of its {header.data_size:,} bytes"
            raise damaged(name, f"HDU {index} has only {present}")
        end = stream.seek(start + header.data_size_padded)
        following = stream.read(8)
        if not following or not b"XTENSION".startswith(following):
            return
        stream.seek(end)


def _is_image(hdu: Any) -> bool:
    kinds = fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU
    if not isinstance(hdu, kinds) or isinstance(hdu, fits.GroupsHDU):
        return False
    return bool(hdu.shape) and 0 not in hdu.shape


def _with_channels(frame: Frame, header: fits.Header) -> Frame:
    """FITS has no standard for colour, so this follows what the imaging programs write."""
    if len(frame.stored_shape) != 3:
        return frame
    space, axis = text(header, "COLORSPC"), text(header, "CTYPE3")
    says_rgb = "RGB" in space or "RGB" in axis
    pixinsight = text(header, "PROGRAM").startswith("PIXINSIGHT")
    has_alpha = header.get("ALPHAPLN") is True and frame.planes in (2, 4)
    if has_alpha or (frame.planes == 4 and (says_rgb or pixinsight)):
        opacity = frame.pixels[-1]
        opaque = frame.white or max(1.0, float(np.nan_to_num(opacity).max()))
        frame = replace(
            frame,
            pixels=frame.pixels[:-1],
            alpha=opacity / opaque,
            mask=None if frame.mask is None else frame.mask[:-1],
            sigma_map=None if frame.sigma_map is None else frame.sigma_map[:-1],
            truth=None if frame.truth is None else frame.truth[:-1],
        )
    colour = frame.planes == 3 and (says_rgb or not (space or axis))
    return replace(frame, colour=colour)
