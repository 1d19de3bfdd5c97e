"""JPEG."""

import warnings
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from deblur_gui.files.formats.channels import (
    EXIF_ORIENTATION,
    from_samples,
    profile_of,
    to_samples,
    top_first,
    upright,
)
from deblur_gui.files.formats.quantise import quantise
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room
from deblur_gui.files.source import Source
from solvers.errors import InputError
from solvers.notes import Note

_QUALITY = 95
_LONGEST_SIDE, _LONGEST_COMMENT = 65_500, 65_000


def read(source: Source) -> Frame:
    warnings.filterwarnings("ignore", module=r"PIL\.")  # about faulty EXIF, which does no harm
    # Image.open would refuse a large panorama by a limit of its own.
    with source.path.open("rb") as stream, JpegImageFile(stream) as picture:
        check_room((len(picture.getbands()), picture.height, picture.width), 7, source.name)
        inks = picture.mode == "CMYK"
        samples = np.asarray(picture.convert("RGB") if inks else picture)
        orientation = picture.getexif().get(EXIF_ORIENTATION)
        profile = None if inks else picture.info.get("icc_profile")
    turned = orientation in range(2, 9)
    return from_samples(
        np.atleast_3d(upright(samples, orientation)),
        channels_last=True,
        gamma_encoded=True,
        icc_profile=profile,
        notes=(Note("The picture was turned upright, as its EXIF tag asks."),) if turned else (),
    )


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    if max(frame.shape) > _LONGEST_SIDE:
        raise InputError(f"JPEG holds at most {_LONGEST_SIDE:,} pixels a side: save as PNG.")
    pixels, alpha = top_first(frame)
    planes, lost = quantise(pixels, frame.white, 8)
    if frame.tags.get("min_is_white"):
        np.invert(planes, out=planes)
    comment = "\n".join(history).encode(errors="backslashreplace")[:_LONGEST_COMMENT]
    Image.fromarray(to_samples(planes, None, 255)).save(
        stream,
        "JPEG",
        quality=_QUALITY,
        subsampling="4:4:4",  # stars would lose their colours
        icc_profile=profile_of(frame),
        comment=comment,
    )
    return lost + ["JPEG cannot hold the transparency: save as PNG."] * (alpha is not None)
