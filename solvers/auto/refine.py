"""The second stage for skies: a small network mends the texture of the multiscale fit."""

import functools
import itertools
from importlib.resources import files
from typing import Any

import numpy as np

from solvers.arrays import Array, relative_to
from solvers.auto.features import features_of
from solvers.blur.smoothing import smooth
from solvers.compute.threads import spread
from solvers.measure.shapes import core_shape
from solvers.measure.stamps import distances_from_peak
from solvers.methods.shared.sky_model import SkyPicture
from solvers.problem.problem import Character

_WIDTHS = (1.4, 12.0)  # of the PSF, in pixels
_LEAST_IN_CORE = 0.45  # of its light, within 2.5 widths
_LONGEST = 2.0  # the ratio of its axes
_CLEAR_STAR = 10.0  # σ, once smoothed
_FLUX_KEPT_OVER = 2.5  # σ, in PSF widths
_BLOCK = 512
_REACH = 40  # pixels that one value of the output depends on, to each side
_STRIDE = 4  # of the coarsest level, whose grid is counted from the frame's corner


def reason_to_skip(character: Character, target: float) -> str | None:
    if target > 1.1 * character.fwhm:
        return "the target is wider than the PSF"
    return character.unfamiliar_psf


def outside_its_range(kernel: Array, fwhm: float) -> str | None:
    """How this PSF differs from all that the network learned from, if it does."""
    if min(kernel.shape) == 1:
        return "it is for two-dimensional PSFs"
    if not _WIDTHS[0] <= fwhm <= _WIDTHS[1]:
        return f"it has learned from PSFs up to {_WIDTHS[1]:g} px wide"
    radius = distances_from_peak(kernel) / fwhm
    core, inner = core_shape(kernel), kernel[radius <= 2.5].sum()
    # Seeing falls off gently from its peak; a defocus or a trail has a flat top.
    summit = np.count_nonzero(kernel > 0.85 * kernel.max()) - 4
    flat = summit > 0.45 * np.count_nonzero(kernel > 0.5 * kernel.max())
    if flat or inner < _LEAST_IN_CORE or core.major + 1 > _LONGEST * (core.minor + 1):
        return "it has learned only from PSFs with one rounded core, such as seeing gives"
    return None


def refine(fit: SkyPicture) -> None:
    """Correct `fit.picture`."""
    features, unit = features_of(fit)
    correction = unit * correction_of(features, fit.sky.problem.origin)
    del features, unit
    problem, points = fit.sky.problem, fit.points
    width = problem.character.fwhm
    if isinstance(problem.weights, np.ndarray):  # deep in a blank area it has nothing to go by
        seen = smooth(np.not_equal(problem.weights, 0).astype(correction.dtype), width)
        correction *= np.minimum(4 * seen, 1, out=seen)
    # The data say how much light there is, so the network may move it about but not add any:
    # neither to a clear star, nor to any larger area.
    near = smooth(points, 0.6 * width)
    near /= np.square(near) + (_CLEAR_STAR * fit.sky.sigma) ** 2
    correction -= points * near * smooth(correction, 0.6 * width)
    fit.picture += correction - smooth(correction, _FLUX_KEPT_OVER * width)


def correction_of(features: Array, origin: tuple[int, int]) -> Array:
    network, out = _network(), np.empty(features.shape[1:], np.float32)
    shape: tuple[int, ...] = out.shape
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
        out[kept] = found[0, 0, *relative_to(kept, (rows, columns))]

    spread(run, len(blocks))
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
def _network() -> Any:
    """One thread for each call, so that the number of threads never changes the result."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 3
    weights = files("deblur_gui.resources").joinpath("refine.onnx").read_bytes()
    return onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])
