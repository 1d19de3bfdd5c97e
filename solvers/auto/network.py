"""Running a refining network over a frame, a block at a time."""

import functools
import itertools
from importlib.resources import files
from typing import Any

import numpy as np

from solvers.arrays import Array, relative_to
from solvers.compute.memory import give_back_freed_memory
from solvers.compute.threads import spread

_REACH = 32  # pixels to each side, beyond which the input hardly moves a value of the output
_BLOCK = 256
_STRIDE = 4  # of the coarsest level, whose grid is counted from the frame's corner


def correction_of(subject: str, features: Array, origin: tuple[int, int]) -> Array:
    """In two parts: one in units of the noise, and one as a share of the detail."""
    shape: tuple[int, ...] = features.shape[1:]
    network, out = _network(subject), np.empty((2, *shape), np.float32)
    blocks = list(itertools.product(*map(_spans, shape, origin)))

    def run(piece: int, member: int) -> None:
        (rows, kept_rows), (columns, kept_columns) = blocks[piece]
        padding = [
            (max(-part.start, 0), max(part.stop - n, 0))
            for part, n in zip((rows, columns), shape, strict=True)
        ]
        block = features[:, max(rows.start, 0) : rows.stop, max(columns.start, 0) : columns.stop]
        block = np.pad(block, [(0, 0), *padding], "edge")
        (found,) = network.run(None, {"features": block[np.newaxis]})
        kept = kept_rows, kept_columns
        out[:, *kept] = found[0, :, *relative_to(kept, (rows, columns))]

    give_back_freed_memory()
    spread(run, len(blocks))
    give_back_freed_memory()
    return out


def _spans(length: int, origin: int) -> list[tuple[slice, slice]]:
    """What each block reads, in whole strides, and what it gives."""
    count = -(-length // _BLOCK)
    spans = []
    for start, stop in itertools.pairwise(length * index // count for index in range(count + 1)):
        first, last = max(start - _REACH, 0), min(stop + _REACH, length)
        read = slice(first - (first + origin) % _STRIDE, last + -(last + origin) % _STRIDE)
        spans.append((read, slice(start, stop)))
    return spans


@functools.cache
def _network(subject: str) -> Any:
    """One thread for each call, so that the number of threads never changes the result."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 3
    weights = files("deblur_gui.resources").joinpath(f"{subject}.onnx").read_bytes()
    return onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])
