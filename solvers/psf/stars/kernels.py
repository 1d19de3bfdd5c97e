"""From a fitted template and field of shapes to the kernels of a PSF."""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.shapes import core_shape
from solvers.notes import Note
from solvers.psf.declarations import LARGEST_GRID
from solvers.psf.models import moffat
from solvers.psf.presets import format_model, model_in_words
from solvers.psf.stars.field import ShapeField
from solvers.psf.stars.template import (
    CELLS,
    COLUMNS,
    EFFECTS,
    HEIGHT,
    RADII,
    REACH,
    SHAPE,
    SIZE,
    Template,
)

_FAINTEST_WING = 1.5e-5  # of the peak
_WIDTH_IN_A_TRAIL = 0.8  # of a round PSF, over the minor axis of the trail that it draws
_NEGLIGIBLE, _BETWEEN_NODES = 0.012, 0.05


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


def kernels_of(template: Template, shapes: Array, binning: int, largest: int) -> Array:
    """In the frame's own pixels, and no wider than `largest`."""
    stars = np.zeros((shapes[..., 0].size, COLUMNS))
    stars[:, HEIGHT], stars[:, SHAPE] = 1, shapes.reshape(-1, 5)
    stars[:, SIZE] += math.log(binning)
    lit = np.argwhere(template.residual > 10 * _FAINTEST_WING) / CELLS - REACH
    reach = max(RADII[template.profile > _FAINTEST_WING][-1], abs(lit).max(initial=2))
    radius = min(
        math.ceil(reach * math.exp(np.median(stars[:, SIZE]))) + 1, max(largest // 2, 1), 200
    )
    kernels = template.sample(stars, np.full((len(stars), 2), -radius), 2 * radius + 1)[..., 0]
    kernels = kernels.astype(np.float64)
    if binning > 1:  # take out the blur of the wider pixels
        soft = ndimage.gaussian_filter(kernels, (0, binning / 2, binning / 2), mode="nearest")
        kernels += (kernels - soft) * (1 - binning**-2) / 3
    # A round, soft rim, which draws no box round a bright star.
    distance = np.hypot(*np.indices(kernels.shape[1:]) - radius)
    kernels = np.maximum(kernels, 0) * np.clip(5 - 5 * distance / (radius + 1), 0, 1)
    kernels /= kernels.sum(axis=(1, 2), keepdims=True)
    return kernels.reshape(*shapes.shape[:2], *distance.shape)


def as_moffat(kernel: Array, template: Template) -> tuple[Array, str, Note]:
    """The model that a template without changes to its profile stands for, and its text."""
    core = core_shape(kernel)
    values = {
        "fwhm": round(max(core.major, 0.6), 3),
        "beta": round(min(1 / template.softness, 50), 2),
        "fwhm_minor": round(max(core.minor, 0.6), 3),
        "angle": round(core.angle, 1),
    }
    kernel = moffat(values["fwhm"], values["beta"], values["fwhm_minor"], values["angle"])
    text = format_model("moffat", values)
    return kernel, text, Note(f"The PSF is a fitted {model_in_words(text)}.")


def across_the_trail(kernel: Array) -> tuple[Array, str]:
    """The round model that would give this trail its width, and its text."""
    values = {"fwhm": round(max(_WIDTH_IN_A_TRAIL * core_shape(kernel).minor, 0.6), 3), "beta": 3.0}
    return moffat(values["fwhm"], values["beta"]), format_model("moffat", values)
