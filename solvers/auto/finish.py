"""The last step of a picture: the areas that hold no data."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, repeated
from solvers.auto.surface.calibration import SurfaceCalibration
from solvers.blur.smoothing import smooth, through_target
from solvers.exclusions import is_clipped
from solvers.survey.observation import Observation, Pixels
from solvers.survey.survey import Survey

_FADE = 10.0  # the picture fades where less than a tenth of the pixels nearby are known
_FAR_OUT = 0.02  # of a Gaussian, two σ from an edge
_SOFT_EDGE = 2.0  # pixels


def finish(
    lights: list[Array], planes: list[Observation], unseen: list[Pixels], layer: str
) -> None:
    for light, plane, pixels in zip(lights, planes, unseen, strict=True):
        if pixels:
            _fill_softly(light, plane, pixels, layer)


def _fill_softly(image: Array, plane: Observation, unseen: Pixels, layer: str) -> None:
    """Blank areas fade to the background without an edge, and a star under a small mask stays."""
    least, known, survey = np.zeros_like(image), np.ones_like(image), plane.survey
    factor = plane.settings.upsample
    least[unseen] = plane.recorded(unseen, least)
    known[unseen] = least[unseen] > 0
    # In a filled frame the sky is far darker than anything that is seen.
    level = max(float(np.nanquantile(survey.mesh_over_sky, 0.25)), 0.0)
    image -= level
    known = smooth(known, factor * survey.psf_fwhm, out=known)
    _limit_beside(image, known < _FAR_OUT, survey, factor)
    image *= np.minimum(_FADE * known, 1, out=known)
    image += level
    if layer != "all" or not least.any():
        return
    if isinstance(survey.calibration, SurfaceCalibration):
        _level_at_white(image, survey, factor)
        return
    if survey.is_sky:  # a star that holds all the light of its saturated core needs no more
        patches = ndimage.label(least > 0)[0]
        least *= (np.bincount(patches.ravel(), (image - least).ravel()) < 0)[patches]
    least = through_target(least, max(plane.result_target, factor * _SOFT_EDGE))
    np.maximum(image, least, out=image, where=least > 1e-3 * least.max())


def _level_at_white(image: Array, survey: Survey, factor: int) -> None:
    """A surface's fit finds where the scene reaches white, but not how far beyond it goes."""
    if survey.saturation is None or survey.kinds is None:
        return
    white = survey.saturation - survey.sky_model.level
    clipped = repeated(is_clipped(survey.kinds), factor).astype(image.dtype)
    share = smooth(clipped, factor * survey.psf_fwhm)
    np.minimum(image, white, out=image, where=share > _FAR_OUT)
    np.maximum(image, white, out=image, where=share > 1 - _FAR_OUT)


def _limit_beside(image: Array, blank: Array, survey: Survey, factor: int) -> None:
    """At a wide blank area, what the fit extrapolates from a noisy rim would show as a band."""
    if not blank.any():
        return
    assert survey.excluded is not None
    width, excluded = factor * survey.psf_fwhm, repeated(survey.excluded, factor)
    beside = np.minimum(smooth(blank.astype(image.dtype), 2 * width) / _FAR_OUT, 1)
    seen = (~excluded).astype(image.dtype)
    nearby = smooth(image * seen, width) / np.maximum(smooth(seen, width), 1e-4)
    excess = image - np.clip(image, np.minimum(nearby, 0), np.maximum(nearby, 0))
    image -= beside * excluded * excess
