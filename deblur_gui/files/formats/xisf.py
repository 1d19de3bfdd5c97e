"""Reading PixInsight's XISF."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from xisf import XISF

from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.formats.channels import from_samples
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room, check_shape
from deblur_gui.files.source import Source, damaged
from solvers.notes import Note


class _Images(XISF):
    def _process_property(self, element: object) -> None:
        """Skip the properties: none is needed, and an unusual one would make the file fail."""


def list_images(source: Source) -> list[ImageEntry]:
    return [
        ImageEntry(index, about.get("id", "image"), about["geometry"][::-1], about["dtype"].name)
        for index, about in enumerate(_Images(source.path).get_images_metadata())
    ]


def read(source: Source, index: int) -> Frame:
    file = _Images(source.path)
    about = file.get_images_metadata()[index]
    shape, dtype = about["geometry"][::-1], about["dtype"]
    check_shape(shape, source.name)
    kind, *span = about["location"]
    if kind == "attachment" and sum(span) > source.path.stat().st_size:
        raise damaged(source.name, "it ends before its last pixel")
    if "compression" in about and about["compression"][1] != math.prod(shape) * dtype.itemsize:
        raise damaged(source.name, "its pixels do not fill the size that it claims")
    check_room(shape, 2 * dtype.itemsize + 4, source.name)
    planes = file.read_image(index, data_format="channels_first")
    # The library takes every file to be little-endian and planar.
    planes = planes.view(dtype.newbyteorder(">" if about.get("byteOrder") == "big" else "<"))
    if about.get("pixelStorage", "Planar").lower() == "normal":
        planes = np.moveaxis(planes.reshape(*shape[1:], -1), -1, 0)
    channels = len(planes) in ((3, 4) if about.get("colorSpace") == "RGB" else (1, 2))
    frame = from_samples(np.moveaxis(planes, 0, -1) if channels else planes, channels_last=channels)
    return _with_keywords(frame, about["FITSKeywords"]) if about["FITSKeywords"] else frame


def _with_keywords(frame: Frame, keywords: dict[str, list[dict[str, str]]]) -> Frame:
    from astropy.io.fits import Card

    from deblur_gui.files.fits.headers import COMMENTARY, mended, printable
    from deblur_gui.files.fits.hints import hints
    from deblur_gui.files.wcs import silence_astropy

    def cards() -> Iterator[Card]:
        for name, entries in keywords.items():
            for entry in entries:
                value, comment = printable(entry["value"]), printable(entry["comment"])
                with suppress(ValueError):
                    if name in COMMENTARY:
                        yield Card(name, f"{value} {comment}".strip())
                    else:
                        yield Card(name, _typed(value), comment)

    silence_astropy()
    header, notes = mended(cards())
    header["ROWORDER"] = "TOP-DOWN"
    header["NAXIS"] = len(frame.stored_shape)
    return replace(frame, header=header, notes=tuple(map(Note, notes)), **hints(header))


def _typed(value: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            if math.isfinite(number := kind(value)):
                return number
    return {"T": True, "F": False}.get(value, value)
