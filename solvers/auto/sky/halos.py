"""The colour of what is left of a saturated star's halo.

Its flux is only guessed from its wings, so each channel loses another share of the halo, and the
rest would be vivid. That rest is given the halo's own colour, and keeps its brightness.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.smoothing import smooth
from solvers.exclusions import Exclusion
from solvers.survey.observation import Observation

_REACH = 8.0  # PSF widths from a saturated pixel
_CLEARLY_DIMMED = 2.0  # σ


def recolour_halos(lights: Sequence[Array], planes: Sequence[Observation]) -> None:
    """In place. `lights` are the channels' results, counted from the sky."""
    kinds = [each.survey.kinds for each in planes if each.survey.kinds is not None]
    saturated = np.any([each == Exclusion.SATURATED for each in kinds], axis=0)
    if not saturated.any():
        return
    width = max(each.survey.psf_fwhm for each in planes)
    reach = round(_REACH * width)
    zones = ndimage.label(ndimage.maximum_filter(saturated, 2 * reach + 1))[0]
    sigma = np.linalg.norm([each.survey.sky_sigma for each in planes])
    meshes = [
        ndimage.median_filter(np.nan_to_num(each.survey.mesh_over_sky), 3, mode="nearest")
        for each in planes
    ]
    for label, box in enumerate(ndimage.find_objects(zones), 1):
        levels = np.array([_background(*each, box) for each in zip(planes, meshes, strict=True)])
        left = np.array([each[box] for each in lights]) - levels
        seen = np.array([_recorded(each, box) for each in planes]) - levels
        seen = np.where(np.isfinite(seen), seen, left)
        halo = np.array([np.maximum(smooth(each, width / 4), 0) for each in seen]) + 1e-3 * sigma
        total, rest = halo.sum(axis=0), left.sum(axis=0)
        dimmed = np.clip(total - smooth(rest, width / 4), 0, total)
        share = dimmed**2 / (dimmed**2 + (_CLEARLY_DIMMED * sigma) ** 2)
        nearness = np.clip(3 - 3 * ndimage.distance_transform_edt(~saturated[box]) / reach, 0, 1)
        nearness *= zones[box] == label
        wanted = left + share * (halo / total * np.maximum(rest, 0) - left)
        for light, before, after, recorded in zip(lights, left, wanted, seen, strict=True):
            # What is darker than both the frame and its background is a moat.
            moat = np.minimum(smooth(recorded, width / 2), 0) - np.minimum(after, 0)
            after += smooth(np.maximum(moat, 0), width / 4)
            light[box] += nearness * (after - before)


def _places(plane: Observation, box: tuple[slice, ...]) -> list[Array]:
    return [
        np.arange(part.start, part.stop) + whole.start
        for part, whole in zip(box, plane.survey.window, strict=True)
    ]


def _recorded(plane: Observation, box: tuple[slice, ...]) -> Array:
    """NaN at pixels that are not data, unless they are saturated."""
    light = plane.image[box] - plane.survey.sky_model.at(*_places(plane, box))
    if plane.survey.kinds is not None:
        light[~np.isin(plane.survey.kinds[box], [0, Exclusion.SATURATED])] = np.nan
    return light


def _background(plane: Observation, level: Array, box: tuple[slice, ...]) -> Array:
    """From a level for each cell of the mesh, which all tiles share."""
    mesh = plane.survey.mesh
    cells = [
        (at + 0.5) / side - 0.5 for at, side in zip(_places(plane, box), mesh.cell, strict=True)
    ]
    return ndimage.map_coordinates(
        level, np.meshgrid(*cells, indexing="ij"), order=1, mode="nearest"
    )
