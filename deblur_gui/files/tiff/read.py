"""TIFF, with its ImageJ and OME stacks."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.formats.channels import from_samples, to_samples, top_first, upright
from deblur_gui.files.formats.quantise import quantise
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room, check_shape
from deblur_gui.files.source import Source, damaged
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.notes import Note, Notes

_RGB = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.LINEAR_RAW)
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE, PHOTOMETRIC.CFA)


def list_images(source: Source) -> list[ImageEntry]:
    with _open(source) as file:
        return [
            ImageEntry(
                index,
                series.name or "image",
                _planes_first(series),
                series.dtype.name,
                auxiliary=series.keyframe.is_reduced,
            )
            for index, series in enumerate(file.series)
        ]


def read(source: Source, index: int) -> Frame:
    with _open(source) as file:
        series = file.series[index]
        page, axes = series.keyframe, series.axes
        _check(source, series)
        samples = series.asarray()
        if samples.shape != series.shape:
            raise damaged(source.name, "its pixels do not fill the size that it claims")
        if "S" in axes:
            samples = np.moveaxis(samples, axes.index("S"), -1)
        else:
            samples = samples[..., np.newaxis]
        # In ImageJ a palette is only a way to show the values.
        if page.photometric == PHOTOMETRIC.PALETTE and not file.is_imagej:
            samples = _through_palette(samples[..., 0], np.asarray(page.colormap))
        samples = upright(samples, page.tags.valueof("Orientation"), samples.ndim - 3)
        return _frame(samples, page)


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    planes, alpha = top_first(frame)
    opaque = frame.white or 1.0
    warnings: list[str] = []
    if bits in (8, 16):
        planes, warnings = quantise(planes, frame.white, bits)
        opaque = 2**bits - 1
    else:
        # Few programs open 64-bit TIFF, so that has to be asked for.
        planes = planes.astype(np.float64 if bits == 64 else np.float32, copy=False)
    channels = frame.colour or alpha is not None
    description = "\n".join([*history, *warnings]).encode("ascii", "backslashreplace").decode()
    tifffile.imwrite(
        stream,
        to_samples(planes, alpha, opaque)
        if channels
        else planes.reshape(*frame.file_shape[:-2], *frame.shape),
        photometric="rgb" if frame.colour else "minisblack",
        planarconfig="contig" if channels else None,
        extrasamples=None if alpha is None else ["unassalpha"],
        iccprofile=frame.icc_profile,
        metadata={"history": description},
        software="deblur-gui",
    )
    return warnings


class _Complaints(logging.Handler):
    """The errors that tifffile logs on this thread, and then carries on with part of the file."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self._thread = threading.get_ident()
        self.heard = False

    def emit(self, record: logging.LogRecord) -> None:
        # One unreadable tag, common in cameras' files, does not touch the pixels.
        if record.thread == self._thread and "TiffTag" not in record.getMessage():
            self.heard = True


@contextmanager
def _open(source: Source) -> Iterator[tifffile.TiffFile]:
    complaints, logger = _Complaints(), logging.getLogger("tifffile")
    logger.addHandler(complaints)
    try:
        with tifffile.TiffFile(source.path) as file:
            if not file.pages:
                raise damaged(source.name, "its list of images is missing")
            yield file
    finally:
        logger.removeHandler(complaints)
    if complaints.heard:
        raise damaged(source.name, "some of its pages are missing or invalid")


def _planes_first(series: Any) -> tuple[int, ...]:
    lengths = list(series.shape)
    if "S" in series.axes:
        lengths.insert(-2, lengths.pop(series.axes.index("S")))
    return tuple(lengths)


def _check(source: Source, series: Any) -> None:
    page, size = series.keyframe, source.path.stat().st_size
    check_shape(_planes_first(series), source.name)
    if series.dtype.kind == "c":
        raise InputError(f"{source.name} holds {series.dtype.name} values, not real numbers.")
    raw_ycbcr = page.photometric == PHOTOMETRIC.YCBCR and "JPEG" not in page.compression.name
    if page.photometric not in _RGB + _GREY or raw_ycbcr:
        raise InputError(f"{source.name} is neither grey nor RGB: convert it to one of them.")
    for each in series.pages:
        if each is None:
            raise damaged(source.name, "some of its pages are missing")
        ends = (sum(span) for span in zip(each.dataoffsets, each.databytecounts, strict=True))
        if each.parent is series.parent and max(ends) > size:
            raise damaged(source.name, "it ends before its last pixel")
    check_room(_planes_first(series), series.dtype.itemsize + 4, source.name)


def _through_palette(indices: Array, palette: Array) -> Array:
    # Palettes are stored in 16 bits, but nearly all were made from 8.
    if palette.max() < 256:
        palette = palette.astype(np.uint8)
    elif not (palette % 256).any() or not (palette % 257).any():
        palette = (palette >> 8).astype(np.uint8)
    grey = np.all(palette == palette[0])
    return (palette[:1] if grey else palette).T[indices.astype(np.uint16)]


def _frame(samples: Array, page: Any) -> Frame:
    count = samples.shape[-1]
    rgb = page.photometric in (*_RGB, PHOTOMETRIC.PALETTE) and count in (3, 4)
    grey_with_alpha = count == 2 and any(page.extrasamples)
    if samples.ndim == 3 and (rgb or grey_with_alpha):
        frame = from_samples(samples, channels_last=True, icc_profile=page.iccprofile)
        return replace(frame, gamma_encoded=frame.colour and frame.white == 255)
    planes = samples[..., 0] if count == 1 else np.moveaxis(samples, -1, -3)
    notes: Notes = ()
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        notes = (Note("The file asks for 0 to be shown as white; its values are used as stored."),)
    bayer = "CFA" if page.photometric == PHOTOMETRIC.CFA else None
    return from_samples(planes, channels_last=False, bayer=bayer, notes=notes)
