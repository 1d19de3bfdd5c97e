"""From a colour camera's mosaic to three channels."""

import math
from dataclasses import replace

import numpy as np

from deblur_gui.files.cards.patterns import PATTERNS, is_pattern, pattern_cards, shifted
from deblur_gui.files.frame import Frame
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.notes import Note, warning

_KEPT_TAGS = ("xisf", "bounds", "spline_solution")
_SPREAD = {
    "R": np.outer([1, 2, 1], [1, 2, 1]) / 4,
    "G": np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4,
}
_AROUND = np.outer([0.02, 1, 2, 1, 0.02], [0.02, 1, 2, 1, 0.02])


def demosaiced(frame: Frame, named: str = "auto") -> Frame:
    """`named` is "auto" for the file's own pattern, "none", or one from the first stored pixel.

    Each channel is interpolated on its own, which is just a little more blur for its PSF.
    """
    pattern = {"auto": frame.bayer, "none": None}.get(named, named.upper())
    if pattern is None or not is_pattern(pattern):
        return frame
    if frame.planes > 1 or min(frame.shape) ** 2 < len(pattern):
        if named == "auto":
            return frame
        raise InputError(f"A Bayer mosaic is one plane of pixels, and {frame.name} is not.")
    from solvers.measure.mosaics import green_comes_first

    mosaic, notes = frame.pixels[0], list(frame.notes)
    if pattern in PATTERNS and green_comes_first(mosaic) is (pattern[0] != "G"):
        turned = shifted(pattern, 1, 0)
        said = f"The green pixels are not where the pattern {pattern} puts them"
        if named == "auto":
            pattern, said = turned, f"{said}, so the header's pattern was turned upside down."
        else:
            said = f"{said}; turned upside down, the pattern would be {turned}."
        notes.append(warning(said))
    kind = pattern if pattern in PATTERNS else "X-Trans"
    notes.append(
        Note(f"The {kind} mosaic was interpolated to colour; --bayer none keeps it as a mosaic.")
    )
    header = None if frame.header is None else frame.header.copy()
    if header is not None:
        for key in pattern_cards(header):
            header.remove(key, ignore_missing=True, remove_all=True)
    return replace(
        frame,
        pixels=channels_of(mosaic, pattern),
        mask=None if frame.mask is None else channels_of(frame.mask[0], pattern) > 0,
        hot=hot_footprints(mosaic, pattern),
        sigma_map=None if frame.sigma_map is None else channels_of(frame.sigma_map[0], pattern),
        truth=None if frame.truth is None else channels_of(frame.truth[0], pattern),
        colour=True,
        header=header,
        gain=None,
        read_noise=None,
        bayer=None,
        stored_shape=(3, *frame.shape),
        tags={name: frame.tags[name] for name in _KEPT_TAGS if name in frame.tags}
        | {"mosaic": pattern},
        notes=tuple(notes),
    )


def hot_footprints(mosaic: Array, pattern: str) -> Array | None:
    """Interpolation would make coloured stars of hot pixels, so they are found before it."""
    from solvers.measure.mosaics import hot_sites

    if pattern not in PATTERNS:
        return None
    hot = hot_sites(mosaic)
    return channels_of(hot, pattern) > 0 if hot.any() else None


def channels_of(mosaic: Array, pattern: str) -> Array:
    from scipy import ndimage

    channels, side = (
        np.zeros((3, *mosaic.shape), np.result_type(mosaic, np.float32)),
        math.isqrt(len(pattern)),
    )
    for channel, colour in zip(channels, "RGB", strict=True):
        is_site = np.zeros(mosaic.shape, bool)
        for at in (at for at, each in enumerate(pattern) if each == colour):
            is_site[at // side :: side, at % side :: side] = True
        np.copyto(channel, mosaic, where=is_site)
        if side == 2:
            channel[:] = ndimage.correlate(
                channel, _SPREAD.get(colour, _SPREAD["R"]), mode="mirror"
            )
        else:  # X-Trans has a site of each colour within a pixel of any other, but unevenly
            light, sites = (
                ndimage.correlate(a, _AROUND, mode="mirror")
                for a in (channel, is_site.astype("f4"))
            )
            np.divide(light, sites, out=channel, where=~is_site)
    return channels
