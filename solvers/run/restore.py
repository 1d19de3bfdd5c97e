"""The library's front door."""

import dataclasses
import math
from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.parameters import Parameter, describe
from solvers.psf.kernel import Psf, as_psf
from solvers.run.inputs import as_real_array
from solvers.run.restoration import Callback, Restoration
from solvers.run.result import Result, StopReason
from solvers.run.settings import Settings

_THREADS = Parameter("threads", int, None, "", optional=True, low=1, high=4096)


def restore(
    image: Any,
    psf: Any,
    method: str = "auto",
    iterations: int | None = None,
    stop: str = "auto",
    boundary: str | None = None,
    background: float | str = "auto",
    noise: str = "auto",
    truth: Any = None,
    callback: Callback | None = None,
    *,
    psf_center: tuple[int, int] | None = None,
    mask: Any = None,
    prior: Any = None,
    threads: int | None = None,
    channel_axis: int | None = None,
    **options: Any,
) -> Result:
    """Restore a blurred image or 1-D signal. The arguments are left unchanged.

    Args:
        image: The frame. NaN pixels are not fitted.
        psf: The blur: an array, a 4-D grid of them, or with `channel_axis` one for each channel.
        method: A name from `deblur methods`.
        iterations: The most iterations; None for the method's own limit.
        stop: "auto", "iterations", "discrepancy", "gcv", "tolerance" or "best".
        boundary: "free", "periodic", "zero", "reflective" or "antireflective". None is "free",
            or the method's own default if it cannot take that.
        background: The sky level, or "auto", "constant" or "smooth" to estimate it.
        noise: "auto", "poisson" or "gaussian".
        truth: What the result should be, for the error and for the stop "best".
        callback: Called after every iterate with an object that has `iteration`, `history` and
            `image`. Return True from it to stop.
        psf_center: The row and column of the PSF's element that lies on the source.
        mask: True where a pixel must not be fitted.
        prior: A guess at the result, for methods with a penalty.
        threads: None for all cores. The result does not depend on it.
        channel_axis: The axis of a 3-D image whose planes are restored one by one. The history,
            the iterations and the estimates of the result are then those of the longest run.
        **options: The method's parameters, and `gain`, `read_noise`, `sigma`, `saturation`,
            `reject_hot_pixels`, `subtract_background`, `target_fwhm`, `tolerance`, `extension`
            and `precision`.

    Raises:
        ValueError: For bad input, with a sentence that names the cause.
    """
    general = {
        each.name: options.pop(each.name) for each in describe(Settings) if each.name in options
    }
    general |= {"boundary": boundary, "background": background, "noise": noise}
    settings = Settings(method, options, iterations, stop, **general)
    threads = _THREADS.convert(threads)

    def run(plane: Any, kernel: Any, **companions: Any) -> Result:
        kernel = as_psf(kernel, psf_center)
        job = Restoration(plane, kernel, settings, threads=threads, final=True, **companions)
        return job.run(callback)

    companions = {"truth": truth, "mask": mask, "prior": prior}
    if channel_axis is None:
        return run(image, psf, **companions)
    stack = as_real_array(image, "image")
    if stack.ndim != 3 or channel_axis not in range(-3, 3):
        raise InputError(
            f"channel_axis={channel_axis} does not fit an image of shape {stack.shape}."
        )
    count = stack.shape[channel_axis]
    planes, kernels = np.moveaxis(stack, channel_axis, 0), _each(psf, "PSF", channel_axis, count)
    split = {name: _each(value, name, channel_axis, count) for name, value in companions.items()}
    results = []
    for i in range(count):
        results.append(run(planes[i], kernels[i], **{key: each[i] for key, each in split.items()}))
        if results[-1].stop_reason == StopReason.CANCELLED:
            break
    return _joined(results, planes, channel_axis, split["truth"][: len(results)])


def _each(value: Any, name: str, axis: int, count: int) -> list[Any]:
    """One for each channel: the planes of a 3-D array, or else the same for all."""
    if value is None or isinstance(value, Psf) or as_real_array(value, name).ndim != 3:
        return [value] * count
    planes = np.moveaxis(as_real_array(value, name), 0 if isinstance(value, list) else axis, 0)
    if len(planes) != count:
        raise InputError(f"The {name} has {len(planes)} channels, but the image has {count}.")
    return list(planes)


def _joined(results: list[Result], planes: Array, axis: int, truths: list[Any]) -> Result:
    """Channels that a cancel left out stay as they were."""
    longest = max(results, key=lambda result: result.iterations)
    cancelled = any(result.stop_reason == StopReason.CANCELLED for result in results)
    error = None
    if longest.relative_error is not None:
        sizes = [np.nansum(np.square(truth, dtype=np.float64)) for truth in truths]
        errors = [(result.relative_error or 0.0) ** 2 for result in results]
        error = math.sqrt(np.average(errors, weights=sizes))
    totals: dict[str, Any] = {
        name: sum(getattr(result, name) for result in results)
        for name in ("seconds", "blur_applications", "flux_in", "flux_out")
    }
    return dataclasses.replace(
        longest,
        image=np.stack([*(result.image for result in results), *planes[len(results) :]], axis),
        stop_reason=StopReason.CANCELLED if cancelled else longest.stop_reason,
        relative_error=error,
        **totals,
    )
