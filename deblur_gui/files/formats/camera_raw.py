"""Camera raw files, through LibRaw, as linear light with sRGB's primaries."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from deblur_gui.files.bayer import channels_of, hot_footprints
from deblur_gui.files.cards.patterns import is_pattern
from deblur_gui.files.formats.channels import upright
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room
from deblur_gui.files.source import Source, damaged
from solvers.arrays import Array
from solvers.notes import Note

_WHITE = 65535.0
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, by LibRaw's
_SRGB_TO_XYZ = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
_LINEAR = Note("The raw file was developed to linear light, with the camera's white balance.")


def read(source: Source) -> Frame:
    try:
        with Path(source.path).open("rb") as stream, rawpy.imread(stream) as raw:
            check_room((3, raw.sizes.height, raw.sizes.width), 12, source.name)
            orientation = _ORIENTATIONS[raw.sizes.flip % 8]
            channels, hot = _developed(raw)
    except rawpy.LibRawError as error:
        raise damaged(source.name, "its camera raw data cannot be decoded") from error
    return Frame(
        upright(channels, orientation, 1),
        top_down=True,
        colour=len(channels) == 3,
        hot=None if hot is None else upright(hot, orientation, 1),
        white=_WHITE,
        stored_dtype="uint16",
        notes=(_LINEAR,),
    )


def _developed(raw: Any) -> tuple[Array, Array | None]:
    """The channels, and the footprints of their hot pixels.

    LibRaw's own scaling would clip the dark sky's noise at black, and its interpolation is not
    linear, so that a star's flux would depend on its place on the mosaic.
    """
    from solvers.measure.defects.saturation import find_saturation

    black, balance = np.array(raw.black_level_per_channel, float), _white_balance(raw)
    factors = np.append(balance, balance[1]) * _WHITE / (raw.white_level - black.mean())
    if (pattern := _pattern(raw)) is None:
        light, colours = _interpolated_by_libraw(raw), np.arange(3)[:, None, None]
        colours = colours[: len(light)]
    else:
        light, colours = raw.raw_image_visible.astype(np.float32), raw.raw_colors_visible
    # Many sensors are full below the white that they state.
    greens = light[len(light) // 2] if pattern is None else _greens(light, pattern)
    full = min(find_saturation(greens) or math.inf, raw.white_level)
    light -= black.astype(np.float32)[colours]
    light *= factors.astype(np.float32)[colours]
    ceiling = min(float(((full - black) * factors).min()), _WHITE)
    np.minimum(light, ceiling, out=light)  # or clipped highlights would turn magenta
    if pattern is None and len(light) != 3:
        return light[:1], None
    hot = None if pattern is None else hot_footprints(light, pattern)
    channels = light if pattern is None else channels_of(light, pattern)
    return np.minimum(np.tensordot(_to_srgb(raw).astype(np.float32), channels, 1), ceiling), hot


def _pattern(raw: Any) -> str | None:
    """None unless the file holds a mosaic of red, green and blue in upright rows."""
    if raw.raw_type != rawpy.RawType.Flat or raw.num_colors != 3:
        return None
    side = len(raw.raw_pattern)
    pattern = "".join(chr(raw.color_desc[at]) for at in raw.raw_colors_visible[:side, :side].flat)
    return pattern if is_pattern(pattern) else None


def _greens(mosaic: Array, pattern: str) -> Array:
    side, at = math.isqrt(len(pattern)), pattern.index("G")
    return mosaic[at // side :: side, at % side :: side]


def _interpolated_by_libraw(raw: Any) -> Array:
    samples = raw.postprocess(
        demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,
        output_color=rawpy.ColorSpace.raw,
        output_bps=16,
        gamma=(1, 1),
        no_auto_bright=True,
        no_auto_scale=True,
        user_wb=[1, 1, 1, 1],
        user_black=0,
        user_cblack=[0, 0, 0, 0],
        user_flip=0,
    )
    return np.moveaxis(samples, -1, 0)[:3].astype(np.float32, order="C")


def _white_balance(raw: Any) -> Array:
    for factors in (raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3]):
        if min(factors) > 0:
            return np.divide(factors, min(factors))
    return np.ones(3)


def _to_srgb(raw: Any) -> Array:
    """Its rows sum to 1, so that white stays white."""
    from_srgb = raw.rgb_xyz_matrix[:3] @ np.array(_SRGB_TO_XYZ)
    if (from_srgb.sum(axis=1) > 0).all():
        return np.linalg.pinv(from_srgb / from_srgb.sum(axis=1, keepdims=True))
    own = raw.color_matrix[:, :3]
    return own if np.allclose(own.sum(axis=1), 1, atol=0.01) else np.eye(3)
