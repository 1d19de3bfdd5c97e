"""What the models of skies and of surfaces both need measured before a fit."""

import math

import numpy as np

from solvers.blur.psf import Psf, has_clear_core, is_point_symmetric
from solvers.notes import Note
from solvers.psf.wings import falling_to_zero
from solvers.survey.survey import Survey

_VISIBLE_CUT, _LEAST_STAMP = 0.1, 25  # of the light, and pixels
_FLOOR_MARGIN = 2.0  # σ


def pedestal_of(survey: Survey) -> float:
    """How far under the sky a floor must lie for all of the scene to be above it."""
    darkest = survey.sky_model.at(*map(survey.mesh.centres, (0, 1))) - survey.mesh.darkest
    dip = max(float(np.quantile(np.nan_to_num(darkest), 0.99)), 0.0)  # not the odd dead patch
    sigma = math.sqrt(max(survey.sky_sigma**2 - survey.psf_variance, 0))
    return dip + _FLOOR_MARGIN * survey.noise_correlation * sigma


def without_its_cut(psf: Psf) -> Psf:
    """A star's halo goes on beyond its stamp, whose edges would draw a box round bright things."""
    kernel = psf.values
    if (
        psf.error
        or kernel.ndim > 2
        or min(kernel.shape) < _LEAST_STAMP
        or is_point_symmetric(kernel)
    ):
        return psf
    rest = falling_to_zero(kernel)
    if not has_clear_core(kernel) or (cut := 1 - rest.sum() / kernel.sum()) < _VISIBLE_CUT:
        return psf
    note = Note(
        "The PSF's halo is cut off at its edges, so the PSF was lowered to reach zero there. The "
        f"{cut:.0%} of the light that this removed stays blurred."
    )
    return psf.corrected(rest / rest.sum(), note)
