"""Writing a frame as XISF."""

import base64
from collections.abc import Sequence
from typing import BinaryIO
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from deblur_gui.files.formats.channels import profile_of, top_first
from deblur_gui.files.formats.quantise import quantise
from deblur_gui.files.frame import Frame
from deblur_gui.files.xisf.keywords import keywords_of
from deblur_gui.files.xisf.properties import append_elements
from solvers.arrays import Array

_ALIGNMENT = 4096
_SAMPLE_FORMATS = {8: "UInt8", 16: "UInt16", 32: "Float32", 64: "Float64"}
# The format demands a time. A fixed one makes equal images give equal files.
_METADATA = {"XISF:CreationTime": "2000-01-01T00:00:00Z", "XISF:CreatorApplication": "deblur-gui"}


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    bits = bits or 8 * frame.pixels.itemsize
    planes, alpha = top_first(frame)
    about = {"sampleFormat": _SAMPLE_FORMATS[bits], "colorSpace": "RGB" if frame.colour else "Gray"}
    warnings: list[str] = []
    if bits < 32:
        planes, warnings = quantise(planes, frame.white, bits)
        white = 2.0**bits - 1
    else:
        usual = tuple(frame.tags.get("bounds") or (0.0, frame.white or 1.0))
        black, white = _bounds(planes, *usual)
        if (black, white) != usual:
            warnings.append(
                f"The file's bounds are {black:.4g} to {white:.4g}, to hold every value. "
                "PixInsight maps that range to 0 to 1, so its levels there differ from the input's."
            )
        about["bounds"] = f"{black!r}:{white!r}"
    channels = [*planes, *([] if alpha is None else [alpha * white])]
    dtype = np.dtype(f"<{'u' if bits < 32 else 'f'}{bits // 8}")
    about["geometry"] = "{1}:{0}:{2}".format(*frame.shape, len(channels))

    root = Element("xisf", version="1.0", xmlns="http://www.pixinsight.com/xisf")
    image = SubElement(root, "Image", about)
    for keyword in keywords_of(frame, [*history, *warnings]):
        SubElement(image, "FITSKeyword", keyword)
    append_elements(image, frame.tags.get("xisf", []))
    if profile := profile_of(frame):
        SubElement(image, "ICCProfile", location="inline:base64").text = base64.b64encode(
            profile
        ).decode()
    metadata = SubElement(root, "Metadata")
    for name, value in _METADATA.items():
        SubElement(metadata, "Property", id=name, type="String").text = value
    start = (len(tostring(root)) + 200) // _ALIGNMENT * _ALIGNMENT + _ALIGNMENT
    image.set("location", f"attachment:{start}:{len(channels) * planes[0].size * dtype.itemsize}")
    header = b'<?xml version="1.0" encoding="UTF-8"?>' + tostring(root)
    stream.write((b"XISF0100" + len(header).to_bytes(8, "little") + header).ljust(start, b"\0"))
    for channel in channels:
        stream.write(np.ascontiguousarray(channel, dtype).data)
    return warnings


def _bounds(planes: Array, black: float, white: float) -> tuple[float, float]:
    """Readers show this range from black to white, and may clip whatever lies outside it."""
    known = np.isfinite(planes)
    lowest, highest = (
        planes.min(where=known, initial=black),
        planes.max(where=known, initial=white),
    )
    return float(lowest), float(highest)
