"""Between a frame and a picture as most formats keep it: channels last, top row first."""

from typing import Any

import numpy as np

from deblur_gui.files.frame import Frame, as_planes
from solvers.arrays import Array

EXIF_ORIENTATION = 274


def from_samples(samples: Array, *, channels_last: bool, **fields: Any) -> Frame:
    """With `channels_last`, one to four channels are grey, grey and alpha, RGB, or RGBA."""
    white = float(np.iinfo(samples.dtype).max) if samples.dtype.kind in "ui" else None
    alpha = None
    if channels_last:
        samples = np.moveaxis(samples, -1, 0)
        if len(samples) in (2, 4):
            opacity = as_planes(samples[-1])[0]
            alpha = opacity / (white or max(1.0, float(np.nan_to_num(opacity).max())))
            samples = samples[:-1]
        if len(samples) == 1:
            samples = samples[0]
    return Frame(
        samples,
        top_down=True,
        colour=channels_last and samples.ndim == 3,
        alpha=alpha,
        white=white,
        stored_dtype=samples.dtype.name,
        stored_shape=samples.shape,
        **fields,
    )


def to_samples(planes: Array, alpha: Array | None, opaque: float) -> Array:
    """(rows, columns, channels), or (rows, columns) for plain grey."""
    channels = list(planes)
    if alpha is not None:
        opacity = alpha * opaque
        channels.append(
            (np.rint(opacity) if planes.dtype.kind == "u" else opacity).astype(planes.dtype)
        )
    return channels[0] if len(channels) == 1 else np.stack(channels, axis=-1)


def top_first(frame: Frame) -> tuple[Array, Array | None]:
    """Views of the pixels and the alpha channel with the top row first."""
    if frame.top_down:
        return frame.pixels, frame.alpha
    return frame.pixels[:, ::-1], None if frame.alpha is None else frame.alpha[::-1]


def profile_of(frame: Frame, rgb: bool | None = None) -> bytes | None:
    """The colour profile, if it is of the picture's kind: one plane of an RGB picture is grey."""
    rgb = frame.colour if rgb is None else rgb
    profile = frame.icc_profile
    return profile if profile and (profile[16:19] == b"RGB") == rgb else None


def upright(samples: Array, orientation: object, row_axis: int = 0) -> Array:
    """Turn a picture as its EXIF or TIFF orientation, from 1 to 8, asks."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(row_axis, row_axis + 1)
    if orientation in (3, 4, 7, 8):
        samples = np.flip(samples, row_axis)
    if orientation in (2, 3, 6, 7):
        samples = np.flip(samples, row_axis + 1)
    return samples
