"""The library's front door."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.arrays import Array, repeated
from solvers.blur.psf import Psf, as_psf
from solvers.compute.memory import free_memory
from solvers.compute.threads import use_threads
from solvers.errors import InputError
from solvers.measure.defects.markers import with_markers
from solvers.parameters import describe
from solvers.pipeline.inputs import (
    IN_THE_IMAGES_UNITS,
    THREADS,
    alongside,
    as_plane,
    as_real_array,
    in_units_of,
    noise_of,
    unpacked,
)
from solvers.pipeline.loop import Loop
from solvers.pipeline.memory import MemoryBudget, check_memory
from solvers.pipeline.plan import Plan
from solvers.psf.resolved import AUTO, BLIND, STARS, ResolvedPsf, rectangle
from solvers.run.history import History, joint_error
from solvers.run.progress import Progress
from solvers.run.result import SUMMED_OVER_PLANES, Result, StopReason
from solvers.settings import Settings
from solvers.survey.source import Arrays, Plane


@dataclasses.dataclass(frozen=True)
class Iteration:
    """What a callback is given. `image` is made on request, and only during the callback."""

    iteration: int
    limit: int
    history: History
    _image: Callable[[], Array]

    @property
    def image(self) -> Array:
        return self._image()


def restore(
    image: Any,
    psf: Any = AUTO,
    method: str = "auto",
    iterations: int | None = None,
    stop: str = "auto",
    boundary: str | None = None,
    background: float | str = "auto",
    noise: str = "auto",
    truth: Any = None,
    callback: Callable[[Iteration], object] | None = None,
    *,
    psf_center: tuple[int, int] | None = None,
    psf_region: tuple[int, int, int, int] | None = None,
    mask: Any = None,
    weights: Any = None,
    prior: Any = None,
    threads: int | None = None,
    channel_axis: int | None = None,
    **options: Any,
) -> Result:
    """Restore a blurred image or 1-D signal. The arguments are left unchanged.

    Args:
        image: The frame. NaN and masked pixels are not fitted. An `NDData` brings its mask and
            its uncertainty.
        psf: The blur: an array, a 4-D grid of them, or with `channel_axis` one for each channel.
            "stars" measures it on the image's stars, "blind" estimates it without any, and "auto"
            tries them in that order. The `target_fwhm` is then "auto" unless it is given.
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
        psf_region: For "blind", the first row, the row after the last, and likewise for columns.
        mask: True where a pixel must not be fitted.
        weights: Each pixel's inverse variance, up to a factor. Zero means not fitted.
        prior: A guess at the result, for methods with a penalty.
        threads: None for all cores. The result does not depend on it.
        channel_axis: The axis of a 3-D image's planes. Three are colour channels, and advance
            together as one run. Any other number are restored one by one; the history, the
            iterations and the estimates of the result are then those of the longest run.
        **options: The method's parameters, and `gain`, `read_noise`, `sigma`, `saturation`,
            the `reject_…` switches, `undo_stretch`, `subject`, `subtract_background`,
            `target_fwhm`, `denoise`, `detail`, `layer`, `upsample`, `uncertainty`, `draws`,
            `tolerance`, `extension` and `precision`.

    Raises:
        ValueError: For bad input, with a sentence that names the cause.
    """
    general = {
        each.name: options.pop(each.name) for each in describe(Settings) if each.name in options
    }
    general |= {"boundary": boundary, "background": background, "noise": noise}
    for name in IN_THE_IMAGES_UNITS:
        if name in general:
            general[name] = in_units_of(image, general[name], name)
    if of_the_frame := psf if isinstance(psf, str) else None:
        general.setdefault("target_fwhm", "auto")
    settings = Settings(method, options, iterations, stop, **general)
    threads = THREADS.convert(threads)

    image, mask, weights = unpacked(image, mask, weights)
    given = {"image": image, "psf": None if of_the_frame else psf, "mask": mask, "weights": weights}
    each_plane = _by_plane(given | {"truth": truth, "prior": prior}, channel_axis)
    kernels = [each.pop("psf") for each in each_plane]
    source = Arrays([_checked(settings, **each) for each in each_plane])
    if of_the_frame:
        with use_threads(threads):
            found = _own_psf(of_the_frame, source, settings, psf_region)
    else:
        found = ResolvedPsf(tuple(as_psf(each, psf_center) for each in kernels))
    # A callback is promised every iterate, and a truth its error, which tiles cannot give.
    free, copies = free_memory(), 2 * sum(plane.image.nbytes for plane in source.planes)
    copies *= settings.upsample**2
    budget = MemoryBudget(free, copies, free, whole_if_it_fits=truth is not None)
    loop = Loop(Plan(source, found, settings, budget=None if callback else budget, threads=threads))

    def tell(now: Progress) -> object:
        def picture() -> Array:
            assert now.images is not None
            images = now.images(False)
            return images[0] if len(images) == 1 else np.stack(images, channel_axis or 0)

        if now.draw:
            return False
        return callback and callback(Iteration(now.iteration, now.limit, now.history, picture))

    groups = loop.run(tell)
    if channel_axis is None:
        (result,) = groups[0].planes
        shape = result.image.shape[-np.ndim(image) :]
        sigma = None if result.uncertainty is None else result.uncertainty.reshape(shape)
        return dataclasses.replace(result, image=result.image.reshape(shape), uncertainty=sigma)
    return _joined(loop, source, channel_axis)


def _own_psf(kind: str, source: Arrays, settings: Settings, box: Any) -> ResolvedPsf:
    from solvers.pipeline.own_psf import Choices, own_psf

    if kind not in (AUTO, STARS, BLIND):
        raise InputError(f"The PSF must be an array, 'auto', 'stars' or 'blind', not {kind!r}.")
    if (edges := rectangle(box)) is not None:
        box = slice(*edges[:2]), slice(*edges[2:])
    found = own_psf(kind, source.planes, Choices(settings, len(source.planes) == 3, region=box))
    told = tuple(dataclasses.replace(each, notes=found.notes) for each in found.psfs)
    return dataclasses.replace(found, psfs=told)


def _by_plane(given: dict[str, Any], axis: int | None) -> list[dict[str, Any]]:
    if axis is None:
        return [given]
    stack = as_real_array(given["image"], "image")
    if stack.ndim != 3 or axis not in range(-3, 3):
        raise InputError(f"channel_axis={axis} does not fit an image of shape {stack.shape}.")
    count = stack.shape[axis]
    split = {
        name: _each(value, "PSF" if name == "psf" else name, axis, count)
        for name, value in (given | {"image": stack}).items()
    }
    return [{name: values[index] for name, values in split.items()} for index in range(count)]


def _each(value: Any, name: str, axis: int, count: int) -> list[Any]:
    """One for each channel: the planes of a 3-D array, or else the same for all."""
    if value is None or isinstance(value, Psf) or as_real_array(value, name).ndim != 3:
        return [value] * count
    planes = np.moveaxis(as_real_array(value, name), 0 if isinstance(value, list) else axis, 0)
    if len(planes) != count:
        raise InputError(f"The {name} has {len(planes)} channels, but the image has {count}.")
    return list(planes)


def _checked(
    settings: Settings, image: Any, mask: Any, weights: Any, truth: Any, prior: Any
) -> Plane:
    image = as_plane(image)
    mask, sigma_map = alongside(mask, image, "mask"), None
    if (weights := alongside(weights, image, "weight map")) is not None:
        sigma_map, unknown = noise_of(weights)
        mask = unknown if mask is None else unknown | (mask != 0)
    truth, prior = alongside(truth, image, "truth"), alongside(prior, image, "prior")
    if settings.reject_padding:
        if 4 * image.size > free_memory():  # not even the result would fit, in tiles or whole
            check_memory(image.shape, (1, 1), settings, 1)
        mask = with_markers(image, mask)
    return Plane(image, mask, sigma_map, truth, prior)


def _joined(loop: Loop, source: Arrays, axis: int) -> Result:
    """Planes that a cancel left out stay as they were."""
    longest = max(loop.results, key=lambda group: group.planes[0].iterations)
    results = [each for group in loop.results for each in group.planes]
    error = None
    if results[0].relative_error is not None:
        truths = [plane.truth for plane in source.planes[: len(results)] if plane.truth is not None]
        sizes = [np.nansum(np.square(truth, dtype=np.float64)) for truth in truths]
        error = joint_error([result.relative_error or 0.0 for result in results], sizes)
    totals: dict[str, Any] = {
        name: sum(getattr(result, name) for result in results) for name in SUMMED_OVER_PLANES
    }
    images = [each.image for each in results]
    images += [
        repeated(p.image, loop.plan.settings.upsample) for p in source.planes[len(results) :]
    ]
    sigmas = [each.uncertainty for each in results if each.uncertainty is not None]
    return dataclasses.replace(
        longest.planes[0],
        uncertainty=np.stack(sigmas, axis) if len(sigmas) == len(images) else None,
        image=np.stack(images, axis),
        stop_reason=StopReason.CANCELLED if loop.cancelled else longest.planes[0].stop_reason,
        history=longest.history,
        relative_error=error,
        **totals,
    )
