"""How much memory a restoration needs, known before any of it is taken."""

import math

import psutil

from solvers.arrays import Shape
from solvers.errors import InputError
from solvers.methods.catalogue import boundary_of, find, parameters_of
from solvers.run.settings import Settings
from solvers.run.setup import working_type

_BESIDE_THE_METHOD = 3  # arrays: weights, a smooth sky and the result


def memory_needed(shape: Shape, psf_shape: Shape, settings: Settings) -> int:
    """Bytes, at most, beside the image itself."""
    method = find(settings.method)
    arrays = method.arrays + method.more_arrays(parameters_of(settings))
    arrays += _BESIDE_THE_METHOD + {"gcv": arrays + 4, "best": 4}.get(settings.stop, 0)
    if settings.extension:
        pixels = 4 * math.prod(shape)
    else:
        pixels = (shape[0] + psf_shape[0]) * (shape[1] + psf_shape[1])
        arrays += boundary_of(settings) in ("reflective", "antireflective")
    # A PSF too wide for tiles is convolved whole: two transfer functions and their buffers.
    transforms = 6 * min(pixels, 64 * max(psf_shape) ** 2)
    return (arrays * pixels + transforms) * working_type(settings).itemsize


def check_memory(shape: Shape, psf_shape: Shape, settings: Settings) -> None:
    needed = memory_needed(shape, psf_shape, settings)
    room = psutil.virtual_memory().available
    if needed > room:
        raise InputError(
            f"Restoring {shape[1]} × {shape[0]} pixels by {find(settings.method).title} needs "
            f"{needed / 1e9:.3g} GB of memory, and {room / 1e9:.3g} GB is available."
        )
