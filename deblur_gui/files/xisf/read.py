"""Reading one image of an XISF file."""

import math
import re
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from deblur_gui.files.contents import ImageEntry
from deblur_gui.files.formats.channels import from_samples
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room, check_shape
from deblur_gui.files.source import Source, damaged
from deblur_gui.files.xisf.blocks import read_block
from deblur_gui.files.xisf.properties import kept_elements, members_of, tag_of, values_of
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
        for index, image in enumerate(_root(source).findall("{*}Image"))
    ]


def read(source: Source, index: int) -> Frame:
    root = _root(source)
    image = root.findall("{*}Image")[index]
    members = list(members_of(image, root))
    by_tag = {tag_of(each): each for each in members}
    shape, dtype = _shape(image), _dtype(image)
    check_shape(shape, source.name)
    if image.get("colorSpace") == "CIELab":
        raise InputError(f"{source.name} is neither grey nor RGB: convert it to one of them.")
    size = math.prod(shape) * dtype.itemsize
    with source.path.open("rb") as stream:
        if "compression" in image.attrib or size <= source.path.stat().st_size:
            check_room(shape, 2 * dtype.itemsize + 4, source.name)
        content = read_block(image, stream, source.name, size)
        element, profile = by_tag.get("ICCProfile"), None
        if element is not None:
            profile = read_block(element, stream, source.name, _LARGEST_PROFILE)
        tags: dict[str, Any] = {"xisf": kept_elements(members, stream, source.name)}
    if len(content) != size:
        raise damaged(source.name, "its pixels do not fill the size that it claims")
    planes = np.frombuffer(content, dtype).reshape(shape).copy()
    if image.get("pixelStorage", "Planar").lower() == "normal":
        planes = np.moveaxis(planes.reshape(*shape[1:], -1), -1, 0)
    channels = len(shape) == 3 and len(planes) in (
        (3, 4) if image.get("colorSpace") == "RGB" else (1, 2)
    )
    samples = np.moveaxis(planes, 0, -1) if channels else planes
    if dtype.kind == "f":
        low, high = map(float, image.get("bounds", "0:1").split(":"))
        tags |= {"bounds": [low, high]} if -math.inf < low < high < math.inf else {}
    frame = from_samples(samples, channels_last=channels, icc_profile=profile, tags=tags)
    keywords = [each.attrib for each in members if tag_of(each) == "FITSKeyword"]
    frame = _with_header(frame, keywords, _is_by_pixinsight(root))
    filters = by_tag.get("ColorFilterArray")
    return frame if filters is None else replace(frame, bayer=filters.get("pattern"))


def _is_by_pixinsight(root: Element) -> bool:
    makers = root.findall("{*}Metadata/{*}Property[@id='XISF:CreatorApplication']")
    return any((each.text or each.get("value", "")).startswith("PixInsight") for each in makers)


def _root(source: Source) -> Element:
    with source.path.open("rb") as stream:
        length = int.from_bytes(stream.read(16)[8:12], "little")
        text = stream.read(min(length, source.path.stat().st_size)).rstrip(b"\0")
    if b"<!ENTITY" in text:
        raise damaged(source.name, "its header is not plain XML")
    return ElementTree.fromstring(_DECLARATION.sub("", text.decode(errors="replace")))


def _shape(image: Element) -> tuple[int, ...]:
    return tuple(int(each) for each in reversed(image.attrib["geometry"].split(":")))


def _dtype(image: Element) -> np.dtype:
    order = ">" if image.get("byteOrder") == "big" else "<"
    return np.dtype(order + _TYPES[image.attrib["sampleFormat"]])


def _with_header(frame: Frame, keywords: list[dict[str, str]], by_pixinsight: bool) -> Frame:
    values = values_of(frame.tags["xisf"])
    if not (keywords or values):
        return frame
    from deblur_gui.files.cards.hints import hints, unknown_mosaic
    from deblur_gui.files.xisf.keywords import header_from
    from deblur_gui.files.xisf.solution import add_properties, has_splines

    header, notes = header_from(keywords, frame.shape[0], by_pixinsight)
    header["NAXIS"] = len(frame.stored_shape)
    add_properties(header, values)
    tags = frame.tags | ({"spline_solution": True} if has_splines(values) else {})
    said = (*map(Note, notes), *unknown_mosaic(header))
    return replace(frame, header=header, tags=tags, notes=said, **hints(header))
