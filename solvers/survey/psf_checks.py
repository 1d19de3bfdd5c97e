"""How far the PSF can be trusted on this frame, whichever method uses it."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, sample_region
from solvers.blur.psf import FWHM_PER_SIGMA, Psf
from solvers.measure.defects.rejection import Rejection
from solvers.measure.sampling import PixelReader, in_blocks
from solvers.measure.texture import core_sigma
from solvers.noise import Noise
from solvers.notes import Notes, warning
from solvers.psf.stars.comparison import FEWEST_STARS, compared_widths
from solvers.survey.survey import Survey

_CHECKED_SIDE, _CLEARLY = 768, 1.25
_BURNT_OUT = 0.15  # of the frame; stars and nebulae saturate far less
_BODY_WIDTHS, _DIMMEST_BODY = 5, 0.1  # in PSF widths, and beside the brightest thing


def has_stars_like(
    psf: Psf, rejection: Rejection, pixels: PixelReader, fewest: int = FEWEST_STARS
) -> bool:
    widths = _widths(psf, rejection, pixels, fewest)
    return widths is not None and 1 / _CLEARLY < widths[0] / widths[1] < _CLEARLY


def has_a_limb(psf: Psf, rejection: Rejection, pixels: PixelReader) -> bool:
    """Whether the frame, with the PSF taken out, shows a body with a sharp edge on an empty sky.

    A disc that is burnt out counts too, although its edge is hidden.
    """
    from solvers.psf.blind.limb_view import LimbViewer
    from solvers.psf.blind.windows import LEAST_SIDE, window_at

    region = sample_region(pixels.shape, _CHECKED_SIDE)
    level = rejection.saturation
    if level is not None and np.mean(pixels.read(region) >= level) > _BURNT_OUT:
        return True
    sample = rejection.usable(pixels, region)
    width = FWHM_PER_SIGMA * core_sigma(psf.central)
    if min(psf.shape) == 1 or min(sample.shape) < LEAST_SIDE or not _has_a_body(sample, width):
        return False
    viewer = LimbViewer(window_at(sample[np.newaxis], None, (0, 0)).cut(_CHECKED_SIDE))
    view = viewer.view_under(psf.central, width)
    return view is not None and view.shows_a_limb()


def _has_a_body(sample: Array, width: float) -> bool:
    """Something bright and far wider than a star. Most skies need no closer look."""
    cell = min(math.ceil(width), *sample.shape)
    cells = in_blocks(sample, (cell, cell)).mean(axis=(2, 3))
    if np.isnan(cells).mean() > 0.5:
        return False
    light = np.nan_to_num(cells - np.nanquantile(cells, 0.05))
    return bool(ndimage.minimum_filter(light, _BODY_WIDTHS).max() > _DIMMEST_BODY * light.max())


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


def _widths(
    psf: Psf, rejection: Rejection, pixels: PixelReader, fewest: int = FEWEST_STARS
) -> tuple[float, float] | None:
    if min(psf.shape) == 1:
        return None
    sample = rejection.usable(pixels, sample_region(pixels.shape, _CHECKED_SIDE))
    return compared_widths(sample, psf.central, fewest)
