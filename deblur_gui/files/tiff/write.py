"""Writing TIFF, of the kind and with the calibration that the input had."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
import tifffile

from deblur_gui.files.formats.channels import profile_of, to_samples, top_first
from deblur_gui.files.formats.quantise import quantise
from deblur_gui.files.frame import Frame
from solvers.arrays import Array

_MOST_CLIPPED = 1e-3  # of the light
_ABOVE_ONE = (
    "The values were kept as floats, and those above 1 show as white in Siril and ordinary "
    "viewers; for those programs, save with --bits 16."
)
_NOT_FOR_IMAGEJ = (
    "ImageJ's own TIFF cannot hold these values, so its calibration was not saved, apart from the "
    "resolution; choose another --bits to keep it."
)
_TOO_BRIGHT = (
    "The sharpened peaks do not fit 16 bits, so floats were saved, which an ordinary viewer shows "
    "as white; --bits 16 clips the peaks instead."
)


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    planes, alpha = top_first(frame)
    opaque, tags = frame.white or 1.0, frame.tags
    bits, warnings = (bits, []) if bits else _usual_bits(frame)
    if bits in (8, 16):
        planes, warnings = quantise(planes, frame.white, bits)
        opaque = 2**bits - 1
    else:
        planes = planes.astype(f"f{bits // 8}", copy=False)
    options: dict[str, Any] = {"photometric": "minisblack"}
    if frame.colour or alpha is not None:
        samples, axes = to_samples(planes, alpha, opaque), "YXS"
        if alpha is not None:
            options["extrasamples"] = [
                "assocalpha" if tags.get("associated_alpha") else "unassalpha"
            ]
    else:
        samples = planes.reshape(*frame.file_shape[:-2], *frame.shape)
        axes = tags.get("axes", "") if samples.ndim > 2 else "YX"
        if len(axes) == samples.ndim - 1:  # each pixel has several bands
            samples, axes = np.moveaxis(samples, -3, -1), axes + "S"
            options["extrasamples"] = ["unspecified"] * (
                samples.shape[-1] - (3 if tags.get("rgb") else 1)
            )
    if frame.colour or (tags.get("rgb") and axes.endswith("S")):
        options["photometric"] = "rgb"
    elif tags.get("min_is_white"):
        options["photometric"] = "miniswhite"
    if "unit" in tags.get("imagej", ()) and not _suits_imagej(samples, axes):
        warnings = [*warnings, _NOT_FOR_IMAGEJ]
    description = "\n".join([*history, *warnings]).encode("ascii", "backslashreplace").decode()
    tifffile.imwrite(
        stream,
        samples,
        planarconfig="contig" if axes.endswith("S") else None,
        iccprofile=profile_of(frame, options["photometric"] == "rgb"),
        resolution=tags.get("resolution") and tuple(tags["resolution"]),
        resolutionunit=tags.get("resolution_unit"),
        extratags=[_entry(*each) for each in tags.get("copied", ())],
        software="deblur-gui",
        **options,
        **_metadata(tags, samples, axes, description),
    )
    return warnings


def _usual_bits(frame: Frame) -> tuple[int, list[str]]:
    """Viewers take floats to run from 0 to 1, so a picture of integers stays one if it can."""
    if frame.white not in (255, 65535):
        return 32, [_ABOVE_ONE] if np.mean(frame.pixels[..., ::7] > 1) > 0.5 else []
    excess = np.nansum(frame.pixels[frame.pixels > 65535] - 65535, dtype=np.float64)
    light = np.nansum(frame.pixels, dtype=np.float64) - frame.pixels.size * np.nanmedian(
        frame.pixels[..., ::7]
    )
    if frame.white == 65535 and excess > _MOST_CLIPPED * abs(light):
        return 32, [_TOO_BRIGHT]
    return int(frame.white).bit_length(), []


def _entry(code: int, kind: int, value: Any) -> tuple[Any, ...]:
    if isinstance(value, str):
        return code, "s", 0, value.encode("ascii", "backslashreplace").decode(), True
    return code, kind, np.size(value), np.ravel(value).tolist(), True


def _has_named_axes(samples: Array, axes: str) -> bool:
    return len(axes) == samples.ndim and set(axes) <= set("TZCYXS")


def _suits_imagej(samples: Array, axes: str) -> bool:
    has_its_type = samples.dtype != np.float64 and (axes[-1:] != "S" or samples.dtype == np.uint8)
    return has_its_type and _has_named_axes(samples, axes)


def _for_imagej(value: Any) -> Any:
    """Its description is ASCII, with the escapes of Java."""
    if not isinstance(value, str):
        return value
    return "".join(each if " " <= each <= "~" else f"\\u{ord(each):04X}" for each in value)


def _metadata(tags: dict[str, Any], samples: Array, axes: str, history: str) -> dict[str, Any]:
    named = _has_named_axes(samples, axes)
    if "imagej" in tags and _suits_imagej(samples, axes):
        info = "\n".join(filter(None, (str(tags["imagej"].get("Info", "")), history)))
        escaped = {name: _for_imagej(value) for name, value in tags["imagej"].items()}
        return {"imagej": True, "metadata": escaped | {"axes": axes, "Info": info}}
    if named and "ome" in tags:
        own = {
            name: value for name, value in tags["ome"].items() if name != "Channel" or "C" in axes
        }
        return {"ome": True, "metadata": own | {"axes": axes, "Description": history}}
    return {"ome": False, "metadata": {"history": history} | ({"axes": axes} if named else {})}
