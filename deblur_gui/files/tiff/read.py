"""Reading one image of a TIFF file."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.formats.channels import from_samples, upright
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room, check_shape
from deblur_gui.files.source import Source, damaged
from deblur_gui.files.tiff.tags import no_data_value, tags_of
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
        return _without_no_data(_frame(samples, page, tags_of(file, index)))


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


def _frame(samples: Array, page: Any, tags: dict[str, Any]) -> Frame:
    count, rgb = samples.shape[-1], page.photometric in (*_RGB, PHOTOMETRIC.PALETTE)
    # A fourth band may also be infrared, say.
    has_alpha = set(page.extrasamples) - {EXTRASAMPLE.UNSPECIFIED} or not page.extrasamples
    picture = (
        count == 3 or (count == 4 and has_alpha) if rgb else count == 2 and any(page.extrasamples)
    )
    about = {"icc_profile": page.iccprofile, "tags": tags | {"rgb": rgb and count >= 3}}
    if samples.ndim == 3 and picture:
        frame = from_samples(samples, channels_last=True, **about)
        return replace(frame, gamma_encoded=frame.colour and frame.white == 255)
    planes = samples[..., 0] if count == 1 else np.moveaxis(samples, -1, -3)
    notes: Notes = ()
    if tags["min_is_white"]:
        notes = (Note("The file asks for 0 to be shown as white; its values are used as stored."),)
    bayer = _bayer_pattern(page) if page.photometric == PHOTOMETRIC.CFA else None
    return from_samples(planes, channels_last=False, bayer=bayer, notes=notes, **about)


def _bayer_pattern(page: Any) -> str:
    colours = page.tags.valueof("CFAPattern", ())
    return "".join("RGB"[each] for each in colours if each < 3) or "CFA"


def _without_no_data(frame: Frame) -> Frame:
    marker = no_data_value(frame.tags)
    with np.errstate(over="ignore"):
        mask = None if marker is None else frame.pixels == frame.pixels.dtype.type(marker)
    if mask is None or not mask.any():
        return frame
    note = Note(f"The file marks {np.count_nonzero(mask):,} pixels as having no data.")
    return replace(frame, mask=mask, notes=(*frame.notes, note))
