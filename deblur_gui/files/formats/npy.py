"""NumPy's .npy. Rows keep their order both ways, since a bare array has no up or down."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from deblur_gui.files.formats.channels import from_samples, to_samples
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room, check_shape
from deblur_gui.files.source import Source, damaged
from solvers.errors import InputError


def has_channels_last(shape: tuple[int, ...]) -> bool:
    """(rows, columns, 3 or 4) is how NumPy users hold a colour picture."""
    return len(shape) == 3 and shape[2] in (3, 4) and shape[0] > 4


def read(source: Source) -> Frame:
    with source.path.open("rb") as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.kind not in "buif":
            raise InputError(f"{source.name} holds {dtype.name} values, not real numbers.")
        colour = has_channels_last(shape)
        planes_first = (shape[2], *shape[:2]) if colour else shape
        check_shape(planes_first, source.name)
        if source.path.stat().st_size - stream.tell() < math.prod(shape) * dtype.itemsize:
            raise damaged(source.name, "it ends before its last value")
        check_room(planes_first, dtype.itemsize + 4, source.name)
        stream.seek(0)
        values = np.lib.format.read_array(stream, allow_pickle=False)
    frame = from_samples(values, channels_last=colour)
    return replace(frame, top_down=False, has_row_order=False)


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    if frame.colour or frame.alpha is not None:
        values = to_samples(frame.pixels, frame.alpha, frame.white or 1)
    else:
        values = frame.pixels.reshape(frame.file_shape)
    np.save(stream, values.astype(f"f{bits // 8}", copy=False) if bits else values)
    return []
