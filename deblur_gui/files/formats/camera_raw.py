"""Camera raw files, through LibRaw, as linear light with sRGB's primaries."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from deblur_gui.files.bayer import PATTERNS, hot_footprints
from deblur_gui.files.formats.channels import upright
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room
from deblur_gui.files.source import Source, damaged
from solvers.arrays import Array
from solvers.notes import Note

_WHITE = 65535.0
_ORIENTATIONS = {3: 3, 5: 8, 6: 6}  # EXIF's, by LibRaw's
_SRGB_TO_XYZ = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
_LINEAR = Note("The raw file was developed to linear light, with the camera's white balance.")


def read(source: Source) -> Frame:
    try:
        with Path(source.path).open("rb") as stream, rawpy.imread(stream) as raw:
            check_room((3, raw.sizes.height, raw.sizes.width), 12, source.name)
            orientation = _ORIENTATIONS.get(raw.sizes.flip)
            hot, channels = _hot(raw), _developed(raw)
    except rawpy.LibRawError as error:
        raise damaged(source.name, "its camera raw data cannot be decoded") from error
    frame = Frame(
        upright(channels, orientation, 1),
        top_down=True,
        colour=len(channels) == 3,
        white=_WHITE,
        stored_dtype="uint16",
        notes=(_LINEAR,),
    )
    fits = hot is not None and hot.shape == channels.shape
    return replace(frame, hot=upright(hot, orientation, 1)) if hot is not None and fits else frame


def _hot(raw: Any) -> Array | None:
    if raw.raw_type != rawpy.RawType.Flat or raw.raw_pattern.shape != (2, 2):
        return None
    pattern = "".join(chr(raw.color_desc[at]) for at in raw.raw_colors_visible[:2, :2].ravel())
    if pattern not in PATTERNS:
        return None
    return hot_footprints(raw.raw_image_visible.astype(np.float32), pattern)


def _developed(raw: Any) -> Array:
    """LibRaw only interpolates. Its own scaling would clip the dark sky's noise at black."""
    black, balance = np.array(raw.black_level_per_channel, float), _white_balance(raw)
    white, matrix = raw.white_level, _to_srgb(raw)
    samples = raw.postprocess(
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
    channels = np.moveaxis(samples, -1, 0).astype(np.float32, order="C")
    for channel, level, factor in zip(channels, black, balance, strict=False):
        channel -= level
        channel *= factor * _WHITE / (white - level)
    np.minimum(channels, _WHITE, out=channels)  # or clipped highlights would turn magenta
    if len(channels) != 3:
        return channels[:1]
    return np.minimum(np.tensordot(matrix.astype(np.float32), channels, 1), _WHITE)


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
