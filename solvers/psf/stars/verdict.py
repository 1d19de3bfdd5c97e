"""What each source of a finished fit is, and whether the stars among them are convincing."""

import math

import numpy as np
from scipy import ndimage

from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.errors import InputError
from solvers.measure.stamps import cut_stamps
from solvers.psf.stars.detection import Detection
from solvers.psf.stars.fit import CLEAR_SIZE, FieldFit
from solvers.psf.stars.template import HEIGHT, PLACE, SHAPE, SIZE

FAINT, EXTENDED, SHARP, ODD = "faint", "extended", "too sharp", "blended"
_FEW, _MANY = 3, 8  # stars
_TRAILED = 0.6  # the logarithm of the stars' length over their width
_ROUND = 0.7  # the ratio of a peak's curvatures
_SHARP = (0.25, 1.2)  # its curvature over a star's: more than a galaxy's, less than a cosmic ray's
_DAZZLING = 10  # times the height of any other source
_SURE_CONTRAST, _LEAST_CONTRAST = 30, 10
_KNOT_CONTRAST = 60  # a knot of a nebula seldom has more
_WORST_MISFIT = 0.15  # of a star's core, beyond its noise
_AS_NARROW = 0.1  # the logarithm of two sizes' ratio
_LEAST_EVIDENCE = 2.0  # for a group of stars, against one dazzling source
_LEAST_PRECISE = 0.1  # the error of the stars' size
_WIDEST_LONE_STAR = 12.0  # pixels; without others to match it, it is more likely a planet


class NoStars(InputError):
    def __init__(self, reason: str) -> None:
        advice = "Choose a star yourself, or use a PSF model or file."
        super().__init__(f"The PSF cannot be measured from stars: {reason}. {advice}")
        self.reason = reason


def kinds_of(fit: FieldFit) -> list[str]:
    """Why each candidate was left out, or "" for a star."""
    sources, part = fit.sources, slice(len(fit.chances))
    wider, error = sources.shapes[part, 0] - sources.expected[part, 0], sources.errors[part, 0]
    kinds = {
        "": fit.are_stars,
        FAINT: error >= CLEAR_SIZE,
        EXTENDED: wider > 2 * np.hypot(error, 0.02),
        SHARP: wider < -2 * np.hypot(error, 0.02),
    }
    return np.select(list(kinds.values()), list(kinds), ODD).tolist()


def check_convincing(fit: FieldFit, found: Detection) -> None:
    if fit.locus is None:
        raise NoStars("no source stands clear of the noise and of its surroundings")
    sources, stars = fit.sources, fit.clearest()
    clear = stars[sources.contrast[stars] >= _LEAST_CONTRAST][:_MANY]
    if clear.size and not is_sure(fit) and np.median(sources.misfit[clear]) > _WORST_MISFIT:
        raise NoStars("the sources do not share one shape")
    sizes, errors = (each[: len(fit.chances), 0] for each in (sources.shapes, sources.errors))
    rivals = ~fit.are_stars & (abs(sizes - sizes[stars[0]]) + 2 * errors < _AS_NARROW)
    if fit.unconfirmed and np.count_nonzero(rivals) >= len(stars):
        raise NoStars("the narrowest sources differ in shape, as galaxies do")
    if fit.size_error() > _LEAST_PRECISE:
        raise NoStars("the stars are too faint")
    wide = found.binning * np.exp(sources.table[stars[0], SIZE]) > _WIDEST_LONE_STAR
    if wide and len(stars) < (_FEW if clear.size else _MANY):
        raise NoStars("the few sources are too wide to be taken for stars")
    heights = sources.table[: len(fit.chances), HEIGHT]
    outshone = np.count_nonzero(heights > heights[stars].max()) > 2 * len(stars)
    weak = outshone or (len(stars) < _FEW and not clear.size)
    if weak and len(clear) < _FEW and len(stars) < _MANY:
        raise NoStars("the few narrow sources hardly stand out from what lies round them")


def is_sure(fit: FieldFit) -> bool:
    stars = fit.clearest()[:_MANY]
    return len(stars) == _MANY and bool(np.median(fit.sources.contrast[stars]) > _SURE_CONTRAST)


def may_be_knots(fit: FieldFit) -> bool:
    """A few sources, none of which stands far above the structure round it."""
    stars = fit.clearest()
    return len(stars) < _MANY and bool(np.all(fit.sources.contrast[stars] < _KNOT_CONTRAST))


def dazzling_source(fit: FieldFit, found: Detection) -> int | None:
    """One that outshines all the others, if no group of stars has been found among them."""
    heights = found.heights
    if np.count_nonzero(_DAZZLING * heights > heights.max(initial=0)) != 1:
        return None
    brightest, places = int(np.argmax(heights)), fit.sources.table[:, PLACE] @ [1j, 1]
    offsets = places - places[brightest]
    stars = offsets[fit.clearest() if fit.locus else []]
    # The knots of its spikes look like stars, but they come in fours.
    gaps = abs(np.multiply.outer(stars, [1j, -1, -1j])[..., None] - offsets).min(axis=-1)
    others = np.count_nonzero(gaps.max(axis=-1) > fit.sources.width / 2)
    doubtful = fit.locus is None or fit.locus.evidence < _LEAST_EVIDENCE
    return brightest if others < _FEW - 1 or doubtful else None


def untrailed_source(fit: FieldFit) -> int | None:
    """A source with a round, sharp core, though the stars are trailed. Their PSF is not its own."""
    sources, stars = fit.sources, fit.clearest()
    size, *elongation = np.median(sources.table[stars, SHAPE], axis=0)[:3]
    if np.hypot(*elongation) < _TRAILED:
        return None
    sigma = np.exp(size - np.hypot(*elongation) / 2) / FWHM_PER_SIGMA
    radius = math.ceil(sources.width / 2 + 3 * sigma)
    rows, columns = sources.peaks[: len(fit.chances)].T
    stamps = cut_stamps(sources.image, rows, columns, radius)
    stamps -= np.fmin.reduce(stamps, axis=(1, 2), keepdims=True)
    light, down, across, mixed = (
        ndimage.gaussian_filter(stamps, sigma, order, mode="nearest", axes=(1, 2))[
            :, radius, radius
        ]
        for order in ((0, 0), (2, 0), (0, 2), (1, 1))
    )
    mean, half_gap = -(down + across) / 2, np.hypot((down - across) / 2, mixed)
    least, most = mean - half_gap, mean + half_gap
    sharpness = most / light / np.nanmedian((most / light)[stars])
    found = (least > _ROUND * most) & (sharpness > _SHARP[0]) & (sharpness < _SHARP[1])
    found &= light > np.nanmedian(light[stars])
    if not found.any() or np.nanmedian((least / most)[stars]) > _ROUND / 2:
        return None
    return int(np.flatnonzero(found)[np.argmax(light[found])])
