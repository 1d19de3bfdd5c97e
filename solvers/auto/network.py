"""Running a refining network over a frame, a block at a time."""

import functools
import itertools
import math
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import numpy as np

from solvers.arrays import Array, Field, Region, Shape, area, relative_to, whole, widened
from solvers.compute.jit import ONE, at, pixelwise
from solvers.compute.memory import give_back_freed_memory
from solvers.compute.threads import spread

_REACH = 32  # pixels to each side, beyond which the input hardly moves a value of the output
_LEAST_BLOCK, _MOST_BLOCK = 256, 416  # larger ones repeat less work, and take more memory
_STRIDE = 4  # of the coarsest level, whose grid is counted from the frame's corner
_QUARTER = np.float32(0.25)


@pixelwise
def compress(out: Array, values: Array, less: Field, unit: Array) -> None:
    """Like asinh((values − less)/unit), but of roots, which vectorise: it grows as the fourth."""
    for i in range(out.size):
        value = (values[i] - at(less, i)) / unit[i]
        root = np.sqrt(np.sqrt(ONE + _QUARTER * value * value))
        out[i] = value / (root * np.sqrt(root))


def correction_of(
    subject: str,
    features: Callable[[Region], Array],
    shape: Shape,
    origin: Shape,
    wanted: Region | None = None,
) -> Array:
    """In two parts: one in units of the noise, and one as a share of the detail.

    Both are zero outside `wanted`. `features` gives the planes of a part of the frame.
    """
    network, out = _network(subject), np.zeros((2, *shape), np.float32)
    wanted = wanted or whole(shape)
    side = min(max(math.isqrt(area(wanted) // 9), _LEAST_BLOCK), _MOST_BLOCK)
    spans = (_spans(*each, side) for each in zip(wanted, shape, origin, strict=True))
    blocks = list(itertools.product(*spans))

    def run(piece: int, member: int) -> None:
        (rows, kept_rows), (columns, kept_columns) = blocks[piece]
        padding = [
            (max(-part.start, 0), max(part.stop - n, 0))
            for part, n in zip((rows, columns), shape, strict=True)
        ]
        block = features(widened((rows, columns), 0, shape))
        block = np.pad(block, [(0, 0), *padding], "edge") if np.any(padding) else block
        (found,) = network.run(None, {"features": np.ascontiguousarray(block[np.newaxis])})
        kept = kept_rows, kept_columns
        out[:, *kept] = found[0, :, *relative_to(kept, (rows, columns))]

    give_back_freed_memory()
    spread(run, len(blocks), max(len(blocks) // 4, 2))  # a block takes 300 to 500 bytes per pixel
    _release_buffers(network)
    give_back_freed_memory()
    return out


def _spans(wanted: slice, length: int, origin: int, side: int) -> list[tuple[slice, slice]]:
    """What each block reads, in whole strides, and what it gives."""
    size = wanted.stop - wanted.start
    count = max(round(size / side), 1)
    borders = (wanted.start + size * index // count for index in range(count + 1))
    spans = []
    for start, stop in itertools.pairwise(borders):
        first, last = max(start - _REACH, 0), min(stop + _REACH, length)
        read = slice(first - (first + origin) % _STRIDE, last + -(last + origin) % _STRIDE)
        spans.append((read, slice(start, stop)))
    return spans


def _release_buffers(network: Any) -> None:
    """ONNX Runtime keeps them from block to block, and lets go only at the end of a run."""
    from onnxruntime import RunOptions

    options, planes = RunOptions(), network.get_inputs()[0].shape[1]
    options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    network.run(None, {"features": np.zeros((1, planes, _STRIDE, _STRIDE), np.float32)}, options)


@functools.cache
def _network(subject: str) -> Any:
    """One thread for each call, so that the number of threads never changes the result."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # which takes a third more, and saves no time
    options.log_severity_level = 3
    weights = files("deblur_gui.resources").joinpath(f"{subject}.onnx").read_bytes()
    return onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])
