"""A TIFF file's calibration and place on the ground, restated for finer pixels or a crop."""

from contextlib import suppress
from typing import Any

import numpy as np

from deblur_gui.files.xisf.properties import on_another_grid
from solvers.arrays import Array

_SCALE, _TIE_POINTS, _MATRIX, _GEO_KEYS = 33550, 33922, 34264, 34735
_NAMES = {_SCALE: "ModelPixelScale", _TIE_POINTS: "ModelTiepoint", _MATRIX: "ModelTransformation"}
_PIXEL_IS_POINT = [1025, 0, 1, 2]  # as an entry among the keys


def finer_tags(
    tags: dict[str, Any], factor: int, corner: tuple[int, int] = (0, 0)
) -> tuple[dict[str, Any], list[str]]:
    """With the names of those that made no sense, and had to be dropped.

    The new pixels begin at this `corner`, a row and a column.
    """
    tags, dropped = dict(tags), []
    if "xisf" in tags:
        tags["xisf"] = on_another_grid(tags["xisf"], factor)
    if "resolution" in tags:
        tags["resolution"] = [factor * each for each in tags["resolution"]]
    # ImageJ takes its scale from the resolution, and counts its origin from the image's corner.
    cut = {"xorigin": corner[1], "yorigin": corner[0]}
    for kind, names, scale in (
        ("imagej", ("xorigin", "yorigin"), factor),
        ("ome", ("PhysicalSizeX", "PhysicalSizeY"), 1 / factor),
    ):
        for name in (name for name in names if name in tags.get(kind, ())):
            entries = tags[kind] = dict(tags[kind])
            try:
                entries[name] = (float(entries[name]) - cut.get(name, 0)) * scale
            except (TypeError, ValueError):
                del entries[name]
                dropped.append(name)
    if "copied" in tags:
        # Places count from the first pixel's corner, or else from its centre.
        shift = (factor - 1) / 2 * _counts_from_centre(tags["copied"]) - factor * np.flip(corner)
        kept = []
        for code, kind, value in tags["copied"]:
            try:
                placed = code in _NAMES
                kept.append([code, kind, _placed(code, value, factor, shift) if placed else value])
            except (TypeError, ValueError, IndexError):
                dropped.append(_NAMES[code])
        tags["copied"] = kept
    return tags, dropped


def _counts_from_centre(copied: list[list[Any]]) -> bool:
    with suppress(StopIteration, ValueError):
        keys = next(value for code, _, value in copied if code == _GEO_KEYS)
        return _PIXEL_IS_POINT in np.reshape(keys, (-1, 4)).tolist()
    return False


def _placed(code: int, value: Any, factor: int, shift: Array) -> list[float]:
    """A new place in pixels is `factor` times the old one, plus `shift` in x and y."""
    numbers = np.array(value, float)
    if code == _SCALE:
        numbers[:2] /= factor
    elif code == _TIE_POINTS:
        numbers = numbers.reshape(-1, 6)
        numbers[:, :2] = factor * numbers[:, :2] + shift
    else:
        numbers = numbers.reshape(4, 4)
        numbers[:, :2] /= factor
        numbers[:, 3] -= numbers[:, :2] @ shift
    return numbers.ravel().tolist()
