"""From a fitted template and field of shapes to the kernels of a PSF."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.interpolation import offsets_within_a_pixel
from solvers.blur.psf import PHASES, Psf, needs_phases, normalised
from solvers.measure.shapes import core_shape, fwhm
from solvers.measure.stamps import cut_stamps, distances, windowed_moments
from solvers.notes import Note, Notes, warning
from solvers.psf.declarations import LARGEST_GRID
from solvers.psf.models import moffat
from solvers.psf.presets import format_model, model_in_words, phases_of_model
from solvers.psf.stars.detection import Detection
from solvers.psf.stars.far_wings import FarWings, fit_far_wings
from solvers.psf.stars.field import ShapeField
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.sources import Sources
from solvers.psf.stars.template import (
    CELLS,
    COLUMNS,
    EFFECTS,
    HEIGHT,
    PLACE,
    RADII,
    REACH,
    SHAPE,
    SIZE,
    Template,
)
from solvers.psf.stars.verdict import dazzling_source, untrailed_source
from solvers.psf.wings import with_spikes

_FAINTEST_WING = 1.5e-5  # of the peak
_WIDTH_IN_A_TRAIL = 0.8  # of a round PSF, over the minor axis of the trail that it draws
FEW_STARS, _USUAL_ELONGATION = 5, 0.06
_LIGHT_WINGS = 4.0  # Moffat's β for sources whose own wings may be a galaxy's
_SPIKES_REACH = 40  # widths
_NEGLIGIBLE, _BETWEEN_NODES = 0.012, 0.05


def kernels_of_fit(
    fit: FieldFit, found: Detection, largest: int, grid: int | None, as_moffat: bool
) -> tuple[Psf, str | None, Notes]:
    """One kernel or a grid of them, the text of the model if it is one, and what to say of it."""
    assert fit.locus is not None
    shapes, template = shapes_over_grid(fit.locus.field, grid), fit.sources.template
    # Too wide a PSF rings, and too narrow a one is only gentle, so it is made less by its doubt.
    doubt = fit.size_error() * (len(fit.clearest()) < FEW_STARS)
    shapes[..., 0] -= doubt + fit.size_excess()
    shapes[..., 1:] /= 1 + (doubt / _USUAL_ELONGATION) ** 2
    wings, wing_error = (None, 0.0) if as_moffat else fit_far_wings(fit, found)
    psf = kernels_of(template, shapes, found.binning, largest, wings)
    psf = replace(psf, wing_error=wing_error)
    kernels = psf.values
    core = core_shape(middle := kernels[len(shapes) // 2, len(shapes) // 2])
    if (untrailed := untrailed_source(fit)) is not None:
        row, column = found.in_frame(fit.sources.table[untrailed, PLACE]) + 1
        note = warning(
            f"The stars are trailed and the source at x {column:.0f}, y {row:.0f} is not, as in a "
            "stack that follows a comet. So only the stars' width is taken as the PSF."
        )
        return *_moffat(fwhm=max(_WIDTH_IN_A_TRAIL * core.minor, 0.6), beta=3), (note,)
    if len(shapes) > 1:
        extremes = [shapes[..., 0].argmin(), shapes[..., 0].argmax()]
        least, most = sorted(map(fwhm, kernels.reshape(-1, *middle.shape)[extremes]))
        widths = f", with a FWHM of {least:.2f} to {most:.2f} px" * (most - least > 0.01)
        note = Note(f"It varies over the frame{widths}.")
        return psf, None, (note,)
    lone = dazzling_source(fit, found)
    if as_moffat or (fit.unconfirmed and lone is None):
        major, minor = max(core.major, 0.6), max(core.minor, 0.6)
        beta = min(1 / template.softness, 50) if as_moffat else _LIGHT_WINGS
        psf, text = _moffat(fwhm=major, beta=beta, fwhm_minor=minor, angle=core.angle)
        return psf, text, (Note(f"The PSF is a fitted {model_in_words(text)}."),)
    if lone is not None and found.binning == 1:
        # A star that was chosen by hand has given its own inner rings already.
        middle = _with_spikes_of(middle, fit.sources, lone, 1 if fit.unconfirmed else REACH - 1)
        return Psf(middle, (len(middle) // 2,) * 2), None, ()
    return replace(psf.at_the_centre(), wing_error=wing_error), None, ()


def _moffat(**values: float) -> tuple[Psf, str]:
    rounded: dict[str, Any] = {name: round(float(value), 2) for name, value in values.items()}
    kernel, text = moffat(**rounded), format_model("moffat", rounded)
    finer = phases_of_model(text, len(kernel)) if needs_phases(kernel) else None
    return Psf(kernel, (len(kernel) // 2,) * 2, phases=finer), text


def shapes_over_grid(field: ShapeField, grid: int | None) -> Array:
    """[row, column, shape] at the centres of equal tiles. One tile gets the frame's mean."""

    def at_centres(count: int) -> Array:
        places = (np.indices((count, count)).reshape(2, -1).T + 0.5) * field.frame_shape / count
        return field.at(places - 0.5).reshape(count, count, -1)

    fine = at_centres(LARGEST_GRID)
    mean = fine.mean(axis=(0, 1), keepdims=True)
    if grid is None:
        changes = np.linalg.norm((fine - mean) * EFFECTS, axis=-1)
        needed = min(2 * math.ceil(changes.max() / _BETWEEN_NODES) + 3, LARGEST_GRID)
        grid = needed if np.sqrt(np.mean(changes**2)) > _NEGLIGIBLE else 1
    return mean if grid == 1 else at_centres(grid)


def kernels_of(
    template: Template, shapes: Array, binning: int, largest: int, wings: FarWings | None
) -> Psf:
    """In the frame's own pixels, and no wider than `largest`."""
    stars = np.zeros((shapes[..., 0].size, COLUMNS))
    stars[:, HEIGHT], stars[:, SHAPE] = 1, shapes.reshape(-1, 5)
    stars[:, SIZE] += math.log(binning)
    lit = np.argwhere(template.residual > 10 * _FAINTEST_WING) / CELLS - REACH
    reach = max(RADII[template.profile > _FAINTEST_WING][-1], abs(lit).max(initial=2))
    areas = np.exp(2 * stars[:, SIZE, None, None])
    reach *= math.sqrt(area := np.median(areas))
    if wings:
        reach = max(reach, 1.2 * wings.reach(_FAINTEST_WING / area))
    radius = min(math.ceil(reach) + 1, max((largest - 1) // 2, 1), 200)
    corners, distance = np.full((len(stars), 2), -radius), distances(radius)
    # A star stays at its centroid, wherever the fit has put the template's middle.
    kernels = template.sample(stars, corners, 2 * radius + 1)[..., HEIGHT]
    within = np.bincount(np.ceil(4 * distance).astype(int).ravel(), kernels.sum(0).ravel()).cumsum()
    half_light = np.argmax(within > within[-1] / 2) / 4
    stars[:, PLACE] = -windowed_moments(kernels, max(0.8 * half_light, 1))[0]

    def sampled(*shift: float) -> Array:
        moved = stars.copy()
        moved[:, PLACE] += shift
        kernels = template.sample(moved, corners, 2 * radius + 1)[..., HEIGHT].astype(np.float64)
        if wings:
            kernels += areas * wings.at(moved[:, PLACE], radius)
        if binning > 1:  # take out the blur of the wider pixels
            soft = ndimage.gaussian_filter(kernels, (0, binning / 2, binning / 2), mode="nearest")
            kernels += (kernels - soft) * (1 - binning**-2) / 3
        # A round, soft rim, which draws no box round a bright star.
        kernels = normalised(kernels * np.clip(5 - 5 * distance / (radius + 1), 0, 1))
        return kernels.reshape(*shapes.shape[:2], *distance.shape)

    values, offsets = sampled(0, 0), offsets_within_a_pixel(PHASES)
    if not needs_phases(values):
        return Psf(values, (radius, radius))
    phases = np.array([[sampled(y, x) for x in offsets] for y in offsets])
    return Psf(values, (radius, radius), phases=phases)


def _with_spikes_of(kernel: Array, sources: Sources, star: int, beyond: float) -> Array:
    """For a star that has no others to bear out what lies round it."""
    place, width = sources.table[star, PLACE], math.exp(sources.table[star, SIZE])
    radius = math.ceil(min(_SPIKES_REACH * width, (min(sources.image.shape) - 1) // 2, 200))
    radius = max(radius, len(kernel) // 2)
    stamp = cut_stamps(sources.image, place[0], place[1], radius)[0]
    stamp = ndimage.shift(np.nan_to_num(stamp), np.rint(place) - place, mode="nearest")
    kernel = with_spikes(kernel, stamp, width, beyond)
    cut = radius - max(abs(np.argwhere(kernel > 0) - radius).max(), 1)
    return kernel[cut : len(kernel) - cut, cut : len(kernel) - cut] / kernel.sum()
