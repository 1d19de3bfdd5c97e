"""A sensor keeps the charge that a saturated star spills along a column, and so does the result."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field
from solvers.auto.sky.points import FLUX, PLACE, stars_at
from solvers.exclusions import Exclusion, is_clipped
from solvers.problem.problem import Problem


def with_spilled_charge(stars: Array, problem: Problem, model: Array, floor: Field) -> Array:
    """What a trail holds beyond the model joins the star at its core."""
    if problem.kinds is None or problem.clipped_values is None:
        return stars
    clipped = is_clipped(problem.kinds)
    labels = ndimage.label(clipped, np.ones((3, 3)))[0]
    trails = np.unique(labels[problem.kinds == Exclusion.BLEEDING])
    over = problem.clipped_values - model[clipped] - np.broadcast_to(floor, model.shape)[clipped]
    excess = np.bincount(labels[clipped], over)
    boxes, corner = ndimage.find_objects(labels), np.transpose(problem.blur.grid.margins)[0]
    stars, more = stars.copy(), []
    for trail in trails[excess[trails] > 0]:
        box = boxes[trail - 1]
        patch = labels[box] == trail
        core = patch & (problem.kinds[box] == Exclusion.SATURATED)
        middle = np.argwhere(core if core.any() else patch).mean(axis=0)
        middle += corner + [each.start for each in box]
        near = np.hypot(*(stars[:, PLACE] - middle).T) < problem.psf_fwhm
        if near.any():
            stars[np.argmax(stars[:, FLUX] * near), FLUX] += excess[trail]
        else:
            more.append((*middle, excess[trail]))
    return np.concatenate([stars, stars_at(*np.reshape(more, (-1, 3)).T)])
