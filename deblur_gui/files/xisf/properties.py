"""What an XISF image says of itself beside its FITS keywords, as plain data to be saved again."""

import base64
from collections.abc import Iterator
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from deblur_gui.files.xisf.blocks import read_block

# An element is kept as its tag, its attributes, its text and its children.
Plain = list[Any]
SOLUTION = "PCL:AstrometricSolution:"
_KEPT = ("Property", "Table", "Resolution", "RGBWorkingSpace", "DisplayFunction")
_OF_STORAGE = ("location", "compression", "subblocks", "checksum", "uid")
_PIXEL_SIZES = ("Instrument:Sensor:XPixelSize", "Instrument:Sensor:YPixelSize")
_LARGEST_BLOCK, _DEEPEST = 2**26, 4


def members_of(image: Element, root: Element) -> Iterator[Element]:
    """Its children, with those that it only refers to."""
    shared = {each.get("uid"): each for each in root.iter() if "uid" in each.attrib}
    for child in image:
        yield shared.get(child.get("ref"), child) if tag_of(child) == "Reference" else child


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def kept_elements(members: list[Element], stream: BinaryIO, name: str) -> list[Plain]:
    def plain(element: Element, depth: int) -> Plain:
        about = {key: each for key, each in element.attrib.items() if key not in _OF_STORAGE}
        if "location" in element.attrib:
            content = base64.b64encode(read_block(element, stream, name, _LARGEST_BLOCK))
            return [tag_of(element), about | {"location": "inline:base64"}, content.decode(), []]
        children = [plain(child, depth + 1) for child in element] if depth < _DEEPEST else []
        return [tag_of(element), about, element.text, children]

    return [plain(each, 0) for each in members if tag_of(each) in _KEPT]


def append_elements(parent: Element, elements: list[Plain]) -> None:
    for tag, about, text, children in elements:
        element = SubElement(parent, tag, about)
        element.text = text
        append_elements(element, children)


def values_of(elements: list[Plain]) -> dict[str, Any]:
    """The properties by their names: texts, and flat arrays for vectors and matrices of floats."""

    def value(about: dict[str, str], text: str | None) -> Any:
        if "location" not in about:
            return about.get("value", text or "")
        content, kind = base64.b64decode(text or ""), about.get("type", "")
        if not kind.startswith(("F32", "F64")):
            return content.decode(errors="replace")
        order = ">" if about.get("byteOrder") == "big" else "<"
        return np.frombuffer(content, f"{order}f{int(kind[1:3]) // 8}")

    return {
        about.get("id", ""): value(about, text)
        for tag, about, text, _ in elements
        if tag == "Property"
    }


def on_another_grid(elements: list[Plain], factor: int) -> list[Plain]:
    """For a crop or for finer pixels. The plate solution goes, and its keywords stand for it."""
    kept = []
    for tag, about, *rest in elements:
        if about.get("id") in _PIXEL_SIZES and "value" in about:
            about = about | {"value": repr(float(about["value"]) / factor)}
        if not about.get("id", "").startswith(SOLUTION):
            kept.append([tag, about, *rest])
    return kept
