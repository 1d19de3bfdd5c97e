"""What a TIFF file says its values mean, as plain data that a result is saved with again."""

from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

NO_DATA = 42113
# The camera, the time, the artist and the copyright; GeoTIFF's place on the ground.
_COPIED = (271, 272, 306, 315, 33432, 33550, 33922, 34264, 34735, 34736, 34737, NO_DATA)
_IMAGEJ = (
    *("unit", "yunit", "zunit", "spacing", "finterval", "fps", "tunit", "mode", "Info"),
    *("xorigin", "yorigin", "zorigin", "cf", "c0", "c1", "vunit"),
)
_OME = ("PhysicalSize", "TimeIncrement")
_OME_CHANNEL = ("Name", "Color", "Fluor", "EmissionWavelength", "ExcitationWavelength")


def tags_of(file: Any, index: int) -> dict[str, Any]:
    series = file.series[index]
    page = series.keyframe
    tags: dict[str, Any] = {
        "axes": series.axes.replace("S", ""),
        "min_is_white": page.photometric == PHOTOMETRIC.MINISWHITE,
        "associated_alpha": EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        "copied": [
            [tag.code, int(tag.dtype), np.asarray(tag.value).tolist()]
            for tag in page.tags
            if tag.code in _COPIED and not isinstance(tag.value, bytes)
        ],
    }
    with suppress(KeyError, TypeError, ZeroDivisionError):
        fractions = [page.tags[name].value for name in ("XResolution", "YResolution")]
        sizes = [above / below for above, below in fractions]
        turned = page.tags.valueof("Orientation") in (5, 6, 7, 8)
        if min(sizes) > 0:
            tags["resolution"] = sizes[::-1] if turned else sizes
            tags["resolution_unit"] = int(page.tags.valueof("ResolutionUnit", 2))
    if file.is_imagej:
        known = file.imagej_metadata or {}
        tags["imagej"] = {name: known[name] for name in _IMAGEJ if name in known}
    elif file.is_ome:
        with suppress(ElementTree.ParseError, IndexError):
            tags["ome"] = _calibration(ElementTree.fromstring(file.ome_metadata), index)
    return tags


def no_data_value(tags: dict[str, Any]) -> float | None:
    with suppress(ValueError, TypeError, StopIteration):
        return float(next(value for code, _, value in tags.get("copied", ()) if code == NO_DATA))
    return None


def _calibration(root: ElementTree.Element, index: int) -> dict[str, Any]:
    pixels = root.findall("{*}Image/{*}Pixels")[index]
    channels = [each.attrib for each in pixels.findall("{*}Channel")]
    shared = [name for name in (channels or [{}])[0] if all(name in each for each in channels)]
    return {name: value for name, value in pixels.attrib.items() if name.startswith(_OME)} | {
        "Channel": {
            name: [each[name] for each in channels]
            for name in shared
            if name.startswith(_OME_CHANNEL)
        }
    }
