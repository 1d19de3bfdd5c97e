"""Reading one image of an XISF file."""

import math
import re
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.formats.channels import from_samples
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room, check_shape
from deblur_gui.files.source import Source, damaged
from deblur_gui.files.xisf.blocks import read_block
from solvers.errors import InputError
from solvers.notes import Note

_TYPES = {f"UInt{8 * size}": f"u{size}" for size in (1, 2, 4, 8)}
_TYPES |= {"Float32": "f4", "Float64": "f8", "Complex32": "c8", "Complex64": "c16"}
_LARGEST_PROFILE = 2**26
# The header is always UTF-8, whatever its writer calls that.
_DECLARATION = re.compile(r"^\W*<\?xml[^>]*>")


def list_images(source: Source) -> list[ImageEntry]:
    return [
        ImageEntry(index, image.get("id", "image"), _shape(image), _dtype(image).name)
        for index, image in enumerate(_images(source))
    ]


def read(source: Source, index: int) -> Frame:
    image = _images(source)[index]
    shape, dtype = _shape(image), _dtype(image)
    check_shape(shape, source.name)
    if image.get("colorSpace") == "CIELab":
        raise InputError(f"{source.name} is neither grey nor RGB: convert it to one of them.")
    size = math.prod(shape) * dtype.itemsize
    with source.path.open("rb") as stream:
        if "compression" in image.attrib or size <= source.path.stat().st_size:
            check_room(shape, 2 * dtype.itemsize + 4, source.name)
        content = read_block(image, stream, source.name, size)
        element, profile = image.find("{*}ICCProfile"), None
        if element is not None:
            profile = read_block(element, stream, source.name, _LARGEST_PROFILE)
    if len(content) != size:
        raise damaged(source.name, "its pixels do not fill the size that it claims")
    planes = np.frombuffer(content, dtype).reshape(shape).copy()
    if image.get("pixelStorage", "Planar").lower() == "normal":
        planes = np.moveaxis(planes.reshape(*shape[1:], -1), -1, 0)
    channels = len(shape) == 3 and len(planes) in (
        (3, 4) if image.get("colorSpace") == "RGB" else (1, 2)
    )
    samples = np.moveaxis(planes, 0, -1) if channels else planes
    frame = _with_keywords(
        from_samples(samples, channels_last=channels, icc_profile=profile), image
    )
    filters = image.find("{*}ColorFilterArray")
    return frame if filters is None else replace(frame, bayer=filters.get("pattern"))


def _images(source: Source) -> list[Element]:
    with source.path.open("rb") as stream:
        length = int.from_bytes(stream.read(16)[8:12], "little")
        text = stream.read(min(length, source.path.stat().st_size)).rstrip(b"\0")
    if b"<!ENTITY" in text:
        raise damaged(source.name, "its header is not plain XML")
    root = ElementTree.fromstring(_DECLARATION.sub("", text.decode(errors="replace")))
    return root.findall("{*}Image")


def _shape(image: Element) -> tuple[int, ...]:
    return tuple(int(each) for each in reversed(image.attrib["geometry"].split(":")))


def _dtype(image: Element) -> np.dtype:
    order = ">" if image.get("byteOrder") == "big" else "<"
    return np.dtype(order + _TYPES[image.attrib["sampleFormat"]])


def _with_keywords(frame: Frame, image: Element) -> Frame:
    keywords = [each.attrib for each in image.findall("{*}FITSKeyword")]
    if not keywords:
        return frame
    from deblur_gui.files.fits.hints import hints
    from deblur_gui.files.xisf.keywords import header_from

    header, notes = header_from(keywords, frame.shape[0])
    header["NAXIS"] = len(frame.stored_shape)
    return replace(frame, header=header, notes=tuple(map(Note, notes)), **hints(header))
