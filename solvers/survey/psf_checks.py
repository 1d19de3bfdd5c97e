"""How far the PSF can be trusted on this frame, whichever method uses it."""

import math
from dataclasses import replace

import numpy as np

from solvers.arrays import sample_region
from solvers.blur.psf import Psf
from solvers.measure.defects.rejection import Rejection
from solvers.measure.sampling import PixelReader
from solvers.noise import Noise
from solvers.notes import Notes, warning
from solvers.psf.stars.comparison import compared_widths
from solvers.survey.survey import Survey

_CHECKED_SIDE, _CLEARLY = 768, 1.25


def has_stars_like(psf: Psf, rejection: Rejection, pixels: PixelReader) -> bool:
    widths = _widths(psf, rejection, pixels)
    return widths is not None and 1 / _CLEARLY < widths[0] / widths[1] < _CLEARLY


def width_warning(psf: Psf, survey: Survey, pixels: PixelReader) -> Notes:
    """If a PSF that was given is clearly not that of the frame's stars."""
    widths = _widths(psf, survey.rejection, pixels) if survey.is_sky else None
    if widths is None or 1 / _CLEARLY < widths[0] / widths[1] < _CLEARLY:
        return ()
    own, of_stars = widths
    effect = "wider than" if own > of_stars else "narrower than"
    result = "may cause dark rings" if own > of_stars else "leaves some blur"
    note = warning(
        f"The PSF, {own:.2g} px wide, is {effect} the frame's stars, {of_stars:.2g} px, which "
        f"{result}; --psf stars measures it from them."
    )
    return (note,)


def allowing_for_edge_error(survey: Survey, pixels: PixelReader, edge_error: float) -> Survey:
    """An estimated kernel's error counts as noise, which in a good photograph it far outweighs."""
    sample = survey.rejection.usable(pixels, sample_region(pixels.shape)).astype(np.float64)
    squares = np.concatenate([np.diff(sample, axis=axis).ravel() ** 2 for axis in (0, 1)])
    squares = squares[np.isfinite(squares)]
    if not squares.size:
        return survey
    slope, intercept, least = survey.noise
    extra = edge_error**2 * 2 * float(squares.mean())
    noise, sigma = Noise(slope, intercept + extra, least + extra), survey.sky_sigma
    return replace(survey, noise=noise, sky_sigma=math.sqrt(sigma**2 + extra), psf_variance=extra)


def _widths(psf: Psf, rejection: Rejection, pixels: PixelReader) -> tuple[float, float] | None:
    if min(psf.shape) == 1:
        return None
    sample = rejection.usable(pixels, sample_region(pixels.shape, _CHECKED_SIDE))
    return compared_widths(sample, psf.central)
