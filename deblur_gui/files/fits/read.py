"""Reading one image of a FITS file, with the extensions that belong to it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from itertools import count, takewhile
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from deblur_gui.files.cards.headers import BLOCK, inherit, mended
from deblur_gui.files.cards.hints import hints, text, unknown_mosaic
from deblur_gui.files.cards.references import DISTORTION_TABLES, tables_of
from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.fits import checksums, quality
from deblur_gui.files.fits.events import binned_events
from deblur_gui.files.fits.pixels import Pixels, stored_dtype
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_shape
from deblur_gui.files.source import Source, damaged
from deblur_gui.files.wcs import silence_astropy
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.notes import Note, Notes

_AUXILIARY = (
    *quality.FLAG_NAMES,
    *quality.ERROR_POWERS,
    *DISTORTION_TABLES,
    *("TRUTH", "SAMP", "TIME", "CTX", "CON", "THUMBNAIL", "ICCPROFILE"),
)


def list_images(source: Source) -> list[ImageEntry]:
    with open_fits(source) as file:
        return file.entries


def read(source: Source, index: int) -> Frame:
    with open_fits(source) as file:
        image = FitsImage(file, index)
        frame = with_channels(image.frame(Pixels.read_all))
        return replace(frame, notes=(*image.verify(), *frame.notes))


class FitsFile:
    def __init__(self, hdus: fits.HDUList, stream: BinaryIO, name: str) -> None:
        self.hdus, self.stream, self.name = hdus, stream, name
        self.notes: list[str] = []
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
def open_hdus(source: Source) -> Iterator[tuple[fits.HDUList, BinaryIO]]:
    """With a second stream, for the pixels."""
    silence_astropy()
    with source.path.open("rb") as for_headers, source.path.open("rb") as for_pixels:
        with _header_explained(source.name):
            _check_layout(for_pixels, source.name)
            hdus = fits.open(
                for_headers,
                memmap=False,
                lazy_load_hdus=False,
                do_not_scale_image_data=True,
                ignore_missing_simple=True,
            )
        with hdus:
            yield hdus, for_pixels


@contextmanager
def open_fits(source: Source) -> Iterator[FitsFile]:
    with open_hdus(source) as (hdus, stream):
        with _header_explained(source.name):
            binned = None if any(map(_is_image, hdus)) else binned_events(hdus, source.name)
            if binned is None:
                file = FitsFile(hdus, stream, source.name)
            else:
                file = FitsFile(
                    fits.open(BytesIO(binned.content)), BytesIO(binned.content), source.name
                )
                file.notes.append(binned.note)
        yield file


@contextmanager
def _header_explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(name, "its FITS header is incomplete or invalid") from error


class FitsImage:
    """One image HDU: its header, and readers for its pixels and for those of its companions."""

    def __init__(self, file: FitsFile, index: int) -> None:
        self._file, self._hdu = file, file.hdus[index]
        self.pixels = Pixels(self._hdu, file.stream, file.name)
        self.header, self._notes = mended(self._hdu.header.cards)
        self._notes += file.notes
        if index > 0 and not _is_image(file.hdus[0]) and _inherits(self.header, file.hdus[0]):
            primary, notes = mended(file.hdus[0].header.cards)
            inherit(self.header, primary)
            self._notes += notes
        # In a file of several detectors, "CCD1.SCI" goes with "CCD1.ERR".
        self._prefix = self._hdu.name.removesuffix("SCI") if self._hdu.name.endswith("SCI") else ""
        self._flag_hdu, self._flags = self._companion(quality.FLAG_NAMES)
        self._error_hdu, self._errors = self._companion(quality.ERROR_POWERS)
        _, self._truth = self._companion(("TRUTH",))
        self._drop_placeholders()
        self._wcs_tables = tables_of(self.header, file.hdus)

    def frame(self, read: Callable[[Pixels], Array]) -> Frame:
        """Put together what `read` gives of each HDU: all of it, or the same rectangle."""
        pixels, notes = read(self.pixels), list(self._notes)
        mask = sigma_map = None
        if self._flags is not None:
            mask = quality.flagged(read(self._flags), self._flag_hdu.header, self.header)
            if bad := np.count_nonzero(mask):
                notes.append(f"The {self._flag_hdu.name} extension flags {bad:,} pixels as bad.")
        if self._errors is not None:
            sigma_map, unknown = self._deviations(read(self._errors))
            sigma_map[unknown] = sigma_map.max(where=~unknown, initial=0) or 1
            mask = unknown if mask is None else mask | unknown
            notes.append(f"The {self._error_hdu.name} extension gives each pixel's noise.")
        return Frame(
            pixels,
            mask=mask if mask is not None and mask.any() else None,
            sigma_map=sigma_map,
            truth=None if self._truth is None else read(self._truth),
            header=self.header,
            wcs_tables=self._wcs_tables,
            stored_dtype=self.pixels.stored_dtype.name,
            stored_shape=self.pixels.stored_shape,
            white=self.pixels.white,
            notes=(*map(Note, notes), *unknown_mosaic(self.header)),
            **hints(self.header),
        )

    def verify(self) -> Notes:
        """Reads the whole HDU, if it has a checksum."""
        place = self._hdu.fileinfo()
        return checksums.verify(
            self._file.stream, place["hdrLoc"], place["datLoc"], place["datSpan"]
        )

    def _deviations(self, errors: Array) -> tuple[Array, Array]:
        """Standard deviations, and where they are unknown."""
        hdu = self._error_hdu
        deviations = quality.standard_deviation(
            errors, hdu.name.removeprefix(self._prefix), hdu.header
        )
        return deviations, ~(np.isfinite(deviations) & (deviations > 0))

    def _drop_placeholders(self) -> None:
        """Judged on a sample, so that the whole image and its rectangles get the same answer."""
        if self._flags is None and self._errors is None:
            return
        values = self.pixels.sample()
        exposed = np.isfinite(values) & (values != 0)

        def rules_out_nearly_all(bad: Array, name: str) -> bool:
            useless = np.count_nonzero(bad & exposed) > 0.9 * np.count_nonzero(exposed)
            if useless:
                self._notes.append(
                    f"The {name} extension would rule out nearly all pixels, so it is not used."
                )
            return bool(useless)

        if self._flags is not None:
            bad = quality.flagged(self._flags.sample(), self._flag_hdu.header, self.header)
            if rules_out_nearly_all(bad, self._flag_hdu.name):
                self._flags = None
        if self._errors is not None:
            _, unknown = self._deviations(self._errors.sample())
            if rules_out_nearly_all(unknown, self._error_hdu.name):
                self._errors = None

    def _companion(self, names: Collection[str]) -> tuple[Any, Pixels | None]:
        """The extension of one of these names that follows the image, or shares its version."""
        own, prefix, hdus = self._hdu, self._prefix, list(self._file.hdus)
        if own.name in _AUXILIARY:
            return None, None
        after = filter(_is_image, hdus[hdus.index(own) + 1 :])
        following = list(takewhile(lambda hdu: hdu.name.removeprefix(prefix) in _AUXILIARY, after))
        candidates = following.copy()
        if own.name == "SCI":
            candidates += filter(_is_image, hdus)
        # Errors say more than weights, which leave out the sources' own noise.
        for hdu in sorted(candidates, key=lambda hdu: hdu.name.removeprefix(prefix)[:1] == "W"):
            # astropy's CCDData keeps its chip's version, and writes its errors with none.
            belongs = hdu.ver == own.ver or (hdu in following and "EXTVER" not in hdu.header)
            if belongs and hdu.shape == own.shape and hdu.name.removeprefix(prefix) in names:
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


def _inherits(header: fits.Header, primary: Any) -> bool:
    """Hubble's files say INHERIT = F, and yet keep the instrument only in the primary header."""
    return header.get("INHERIT") is not False or str(primary.header.get("TELESCOP")) == "HST"


def _is_image(hdu: Any) -> bool:
    kinds = fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU
    if not isinstance(hdu, kinds) or isinstance(hdu, fits.GroupsHDU):
        return False
    return bool(hdu.shape) and 0 not in hdu.shape


def with_channels(frame: Frame) -> Frame:
    """FITS has no standard for colour, so this follows what the imaging programs write."""
    header = frame.header
    if header is None or len(frame.stored_shape) != 3:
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
