"""Make a measured PSF fit for use: mend blanks, remove sky and noise, centre and rebin it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.interpolation import interpolation_matrix, offsets_within_a_pixel
from solvers.blur.psf import (
    PHASES,
    Psf,
    as_kernels,
    as_psf,
    default_center,
    has_clear_core,
    is_point_symmetric,
    normalised,
)
from solvers.errors import InputError
from solvers.measure.stamps import level_and_scatter
from solvers.notes import Note
from solvers.psf.wings import quiet_wings

_SMALLEST_WITH_SKY = 7  # pixels across; anything smaller is all PSF
_ROUNDING = 1e-9
_SHIFTS = np.r_[0, offsets_within_a_pixel(PHASES)][:, None]  # of the source: none, then each phase
_HARMLESS = 0.003  # of the light: a sky or negatives that add up to less are not worth a change


def prepare_measured(
    array: Any, *, center: Any = None, oversample: float = 1, on_the_middle: bool = False
) -> Psf:
    """A clean PSF is only normalised. The notes say what was done to any other.

    `center` is in the given array, whose pixels are `oversample` times finer than the image's.
    Without one, a PSF `on_the_middle` has its source there, even if that is between pixels.
    """
    kernels = as_kernels(array)
    if not 1 <= oversample <= max(kernels.shape[-2:]):
        raise InputError(
            f"The PSF's oversampling must be between 1 and its size in pixels, not {oversample:g}."
        )
    notes = _mend_blanks(kernels)
    cleaning = [_clean(kernels[index]) for index in np.ndindex(kernels.shape[:-2])]
    cleaned = [each for each in cleaning if each]
    if cleaned:
        notes += cleaned[0]
    psf = as_psf(kernels, center)
    notes += psf.notes
    middle = (np.array(psf.shape) - 1) / 2
    if center is None and on_the_middle:
        notes.append("The PSF is centred on its array's middle, as its maker defines it.")
        psf = rebinned(psf.values, middle, oversample) if oversample > 1 else _about(psf, middle)
        return replace(psf, notes=tuple(map(Note, notes)))
    if center is None:
        # Noise can move the brightest pixel of a broad core.
        kernel = _steadied(psf.central) if cleaned else psf.central
        psf = as_psf(psf, default_center(kernel))
        notes.append(_centre_note(kernel, psf.center))
    if oversample == 1:
        return Psf(psf.values, psf.center, tuple(map(Note, notes)))
    between_pixels = center is None and is_point_symmetric(psf.central)
    origin = middle if between_pixels else psf.center
    psf = rebinned(psf.values, origin, oversample)
    notes.append(
        f"The PSF was rebinned by {oversample:g} about that centre, "
        f"to {psf.shape[1]}×{psf.shape[0]} pixels."
    )
    return replace(psf, notes=tuple(map(Note, notes)))


def rebinned(kernels: Array, origin: Any, factor: float) -> Psf:
    """From pixels that are `factor` times finer than the image's."""
    axes = zip(kernels.shape[-2:], origin, strict=True)
    return _in_each_phase(kernels, *(_binning(*axis, factor) for axis in axes))


def _in_each_phase(kernels: Array, down: Array, across: Array) -> Psf:
    """There is a matrix for each of `_SHIFTS`."""
    phases = np.array([[rows @ kernels @ columns.T for columns in across[1:]] for rows in down[1:]])
    center = down.shape[1] // 2, across.shape[1] // 2
    return Psf(normalised(down[0] @ kernels @ across[0].T), center, phases=normalised(phases))


def resampled(psf: Psf, step: float) -> Psf:
    """Interpolated from pixels that are `step` times the size of the image's."""
    return replace(_about(psf, psf.center, step), notes=psf.notes)


def _about(psf: Psf, origin: Any, step: float = 1) -> Psf:
    matrices = []
    for length, centre in zip(psf.shape, origin, strict=True):
        reach = math.floor(min(centre, length - 1 - centre) * step)
        places = centre + (np.arange(-reach, reach + 1) - _SHIFTS) / step
        matrices.append(interpolation_matrix(places, length))
    return _in_each_phase(psf.values, *matrices)


def _mend_blanks(kernels: Array) -> list[str]:
    blank = ~np.isfinite(kernels)
    if not blank.any():
        return []
    if blank.all(axis=(-2, -1)).any():
        raise InputError("The PSF has no light in it: all its values are blank.")
    kernels[blank] = 0
    total, count = (
        ndimage.uniform_filter(each, 3, axes=(-2, -1)) for each in (kernels, 1.0 * ~blank)
    )
    for index in np.ndindex(kernels.shape[:-2]):
        # Deep inside a blank patch, the best guess is the sky.
        sky = np.median(kernels[index][~blank[index]])
        near = np.where(count[index] > 0.05, total[index] / np.maximum(count[index], 0.05), sky)
        np.copyto(kernels[index], near, where=blank[index])
    return [f"Blank pixels in the PSF ({blank.sum()}) were filled in from their neighbours."]


def _clean(kernel: Array) -> list[str]:
    """Remove any sky and noise, in place."""
    if max(kernel.shape) < _SMALLEST_WITH_SKY or 1 < min(kernel.shape) < _SMALLEST_WITH_SKY:
        return []
    peak = np.unravel_index(np.argmax(ndimage.uniform_filter(kernel, 3)), kernel.shape)
    rows, cols = np.ogrid[: kernel.shape[0], : kernel.shape[1]]
    distance = np.hypot(rows - peak[0], cols - peak[1])
    near, far, furthest = np.quantile(distance, [0.45, 0.6, 0.85])
    outskirts = distance >= furthest
    sky = _sky_level(kernel, (distance >= near) & (distance <= far), outskirts)
    notes = []
    if sky:
        kernel -= sky
        notes.append(f"A sky level of {sky:.4g} was subtracted from the PSF.")
    if -kernel[kernel < 0].sum() > _HARMLESS * kernel[kernel > 0].sum() > 0:
        kernel[:] = quiet_wings(kernel, (int(peak[0]), int(peak[1])), outskirts)
        notes.append("The noise in the PSF's wings was smoothed away.")
    return notes


def _sky_level(kernel: Array, wings: Array, outskirts: Array) -> float:
    """Zero unless the outer part is a level floor. A halo that is still falling is the PSF's."""
    if not wings.any() or 2 * np.count_nonzero(kernel[outskirts] == 0) > outskirts.sum():
        return 0.0
    floor, scatter = map(float, level_and_scatter(kernel[outskirts]))
    height, error = kernel.max() - floor, scatter / math.sqrt(outskirts.sum())
    if height <= 5 * scatter + _ROUNDING * abs(floor) or abs(floor) <= 2 * error:
        return 0.0
    if abs(floor) * kernel.size < _HARMLESS * abs(kernel.sum()):
        return 0.0
    if floor < 0:
        return floor
    fall = abs(float(level_and_scatter(kernel[wings])[0]) - floor)
    if is_point_symmetric(kernel):  # a model: it has no noise, so its floor must be quite level
        return floor if fall + scatter < min(0.1 * floor, 0.01 * height) else 0.0
    return floor if fall - 3 * error < min(floor, 0.05 * height) else 0.0


def _steadied(kernel: Array) -> Array:
    width = math.sqrt(np.count_nonzero(kernel >= kernel.max() / 2))
    return (
        ndimage.gaussian_filter(kernel, width / 8)
        if width > 4 and has_clear_core(kernel)
        else kernel
    )


def _centre_note(kernel: Array, center: tuple[int, int]) -> str:
    where = f"x {center[1] + 1}, y {center[0] + 1}"
    if has_clear_core(kernel):
        return f"The PSF is centred on its peak, at {where}."
    return f"The PSF has no one clear core, so it is centred on its middle, at {where}."


def _binning(length: int, origin: float, factor: float) -> Array:
    """The share of each fine pixel in each coarse one; the middle coarse one is on `origin`."""
    reach = math.ceil((max(origin, length - 1 - origin) + 0.5) / factor - 0.5 - 1e-9)
    edges = origin + (np.arange(-reach, reach + 2) - 0.5 - _SHIFTS) * factor
    covered = np.clip(edges[..., None] - (np.arange(length) - 0.5), 0, 1)
    covered[:, 0], covered[:, -1] = 0, 1  # what a shift moves beyond the rim stays in the rim
    return np.diff(covered, axis=1)
