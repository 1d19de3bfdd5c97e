"""PNG. Pillow reads the tags, and imagecodecs the pixels, as Pillow cuts colour to 8 bits."""

import struct
import zlib
from collections.abc import Sequence
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngImageFile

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

_HEADER_END = 33  # the signature and the IHDR chunk


def read(source: Source) -> Frame:
    with source.path.open("rb") as stream, PngImageFile(stream) as picture:
        check_room((len(picture.getbands()), picture.height, picture.width), 6, source.name)
        tags, palette = picture.info, picture.mode == "P"
        picture.verify()
    samples = imagecodecs.png_decode(source.path.read_bytes())
    exif = Image.Exif()
    exif.load(tags.get("exif", b""))
    samples = np.atleast_3d(upright(samples, exif.get(EXIF_ORIENTATION)))
    if palette and np.all(samples[..., 1:3] == samples[..., :1]):
        samples = samples[..., ::3]  # a palette of greys: keep one channel, and any alpha
    if "gamma" in tags:
        gamma_encoded = tags["gamma"] < 0.9
    else:
        # Untagged grey and 16-bit files mostly come from instruments, which are linear.
        photograph = samples.shape[2] >= 3 and samples.itemsize == 1
        gamma_encoded = photograph or "srgb" in tags or "icc_profile" in tags
    return from_samples(
        samples,
        channels_last=True,
        gamma_encoded=gamma_encoded,
        icc_profile=tags.get("icc_profile"),
        tags={"gamma": tags["gamma"]} if "gamma" in tags and "srgb" not in tags else {},
    )


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    bits = bits or (8 if frame.white == 255 else 16)
    pixels, alpha = top_first(frame)
    if alpha is not None and frame.tags.get("associated_alpha"):  # PNG has no such kind
        pixels = np.divide(pixels, alpha, out=np.zeros_like(pixels), where=alpha > 0)
    planes, warnings = quantise(pixels, frame.white, bits)
    if frame.tags.get("min_is_white"):
        np.invert(planes, out=planes)
    encoded = imagecodecs.png_encode(to_samples(planes, alpha, 2**bits - 1), level=4)
    stream.write(encoded[:_HEADER_END])
    if profile := profile_of(frame):
        stream.write(_chunk(b"iCCP", b"profile\0\0" + zlib.compress(profile)))
    elif gamma := frame.tags.get("gamma"):
        stream.write(_chunk(b"gAMA", struct.pack(">I", round(1e5 * gamma))))
    elif frame.gamma_encoded:
        stream.write(_chunk(b"sRGB", b"\0"))
    if comment := "\n".join([*history, *warnings]):
        text = comment.encode(errors="backslashreplace")
        stream.write(_chunk(b"iTXt", b"Comment\0\0\0\0\0" + text))
    stream.write(encoded[_HEADER_END:])
    return warnings


def _chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
