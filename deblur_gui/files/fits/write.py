"""Writing float FITS, a band of rows at a time so that no copy of the image is made."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from deblur_gui.files.cards.axes import even_step
from deblur_gui.files.cards.headers import BLOCK, STORAGE, printable
from deblur_gui.files.cards.hints import is_top_down
from deblur_gui.files.cards.references import without_loose_ends
from deblur_gui.files.fits.checksums import signed, word_sum
from deblur_gui.files.fits.pixels import bands
from deblur_gui.files.frame import Frame
from deblur_gui.files.wcs import silence_astropy
from solvers.arrays import Array


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    dtype = np.dtype(f">f{bits // 8 if bits else frame.pixels.itemsize}")
    # Most FITS viewers ignore ROWORDER, so pictures are turned to the FITS order. A frame whose
    # header already has the card stays as it is, because its WCS counts rows as they are stored.
    flip = frame.top_down and not (frame.header is not None and is_top_down(frame.header))
    alpha = [] if frame.alpha is None else [frame.alpha * (frame.white or 1)]
    shape = (frame.planes + 1, *frame.shape) if alpha else frame.file_shape
    header = primary_header(frame, shape, dtype, history, flip)
    _write_hdu(stream, header, [*frame.pixels, *alpha], dtype, flip)
    if frame.uncertainty is not None:
        planes = [*frame.uncertainty, *map(np.zeros_like, alpha)]
        _write_hdu(stream, error_header(frame, shape, dtype, flip), planes, dtype, flip)
    if frame.truth is not None:
        header = _extension_header("TRUTH", frame, shape, dtype, flip)
        _write_hdu(stream, header, [*frame.truth, *alpha], dtype, flip)
    stream.write(wcs_tables(frame))
    return []


def primary_header(
    frame: Frame,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    history: Sequence[str],
    flip: bool = False,
) -> fits.Header:
    silence_astropy()
    header = fits.Header([("SIMPLE", True), *_layout(shape, dtype), ("EXTEND", True)])
    if frame.header is None:
        detector = {"GAIN": frame.gain, "RDNOISE": frame.read_noise, "SATURATE": frame.saturation}
        header.update({key: value for key, value in detector.items() if value is not None})
        if "axis" in frame.tags and (step := even_step(frame.tags["axis"])):
            header.update(CRPIX1=1.0, CRVAL1=frame.tags["axis"][0], CDELT1=step)
    else:
        for card in without_loose_ends(frame.header, frame.wcs_tables)[0].cards:
            if not STORAGE.fullmatch(card.keyword) and card.keyword != "ALPHAPLN":
                header.append(card, useblanks=False, end=True)
    if flip or (is_top_down(header) and not frame.top_down):
        header["ROWORDER"] = "BOTTOM-UP"
    if frame.colour:
        header["COLORSPC"] = "RGB"
    elif "COLORSPC" in header or (frame.planes == 3 and "CTYPE3" not in header):
        header["COLORSPC"] = "Grayscale"
    if frame.alpha is not None:
        header["ALPHAPLN"] = (True, "the last plane is opacity")
    if frame.psf_center is not None:
        row, column = frame.psf_center
        header["CENTROW"] = (frame.shape[0] - 1 - row if flip else row, "PSF centre, from 0")
        header["CENTCOL"] = (column, "PSF centre, from 0")
    for line in history:
        header.add_history(printable(line))
    return header


def error_header(
    frame: Frame, shape: tuple[int, ...], dtype: np.dtype[Any], flip: bool = False
) -> fits.Header:
    header = _extension_header("ERR", frame, shape, dtype, flip)
    header["UTYPE"] = "StdDevUncertainty"  # as astropy's CCDData names it
    if frame.header is not None and isinstance(frame.header.get("BUNIT"), str):
        header["BUNIT"] = frame.header["BUNIT"]
    header.add_comment("The 1-sigma noise of the restored pixels. It is the noise alone:")
    header.add_comment("it leaves out the blur that remains and the PSF's error.")
    header.add_comment("Neighbouring pixels are correlated: do not add it in quadrature.")
    return header


def _extension_header(
    name: str, frame: Frame, shape: tuple[int, ...], dtype: np.dtype[Any], flip: bool
) -> fits.Header:
    cards = [("XTENSION", "IMAGE"), *_layout(shape, dtype), ("PCOUNT", 0), ("GCOUNT", 1)]
    order = [("ROWORDER", "TOP-DOWN")] if frame.top_down and not flip else []
    return fits.Header([*cards, ("EXTNAME", name), *order])


def wcs_tables(frame: Frame) -> bytes:
    """The tables that the header refers to, as extensions, ready to be appended."""
    if not frame.wcs_tables:
        return b""
    buffer = BytesIO()
    tables = [table.copy() for table in frame.wcs_tables]
    for table in tables:
        table.add_checksum(when="of the table")
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(buffer, output_verify="ignore")
    return buffer.getvalue()[BLOCK:]


def _layout(shape: tuple[int, ...], dtype: np.dtype[Any]) -> list[tuple[str, Any]]:
    axes = [(f"NAXIS{axis}", length) for axis, length in enumerate(reversed(shape), 1)]
    return [("BITPIX", -8 * dtype.itemsize), ("NAXIS", len(shape)), *axes]


def _write_hdu(
    stream: BinaryIO, header: fits.Header, planes: list[Array], dtype: np.dtype[Any], flip: bool
) -> None:
    def chunks() -> Iterator[memoryview]:
        for plane in planes:
            ordered = plane[::-1] if flip else plane
            for band in bands(*plane.shape):
                yield np.ascontiguousarray(ordered[band], dtype).data

    stream.write(signed(header, word_sum(chunks())))
    stream.writelines(chunks())
    stream.write(bytes(-len(planes) * planes[0].size * dtype.itemsize % BLOCK))
