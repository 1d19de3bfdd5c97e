"""What each source of a finished fit is, and whether the stars among them are convincing."""

import numpy as np

from solvers.errors import InputError
from solvers.psf.stars.detection import Detection
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.template import HEIGHT, SHAPE, SIZE

FAINT, EXTENDED, SHARP, ODD = "faint", "extended", "too sharp", "blended"
_FEW, _MANY = 3, 8  # stars
_TRAILED = 0.6  # the logarithm of the stars' length over their width
_DAZZLING = 10  # times the height of any other source
_SURE_CONTRAST, _LEAST_CONTRAST = 30, 10
_WORST_MISFIT = 0.15  # of a star's core, beyond its noise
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
    wider, error = sources.table[part, SIZE] - sources.expected[part, 0], sources.errors[part, 0]
    kinds = {
        "": (fit.chances >= fit.chances.max() / 2),
        FAINT: sources.held[part],
        EXTENDED: wider > 2 * np.hypot(error, 0.02),
        SHARP: wider < -2 * np.hypot(error, 0.02),
    }
    return np.select(list(kinds.values()), list(kinds), ODD).tolist()


def check_convincing(fit: FieldFit, found: Detection) -> None:
    if fit.locus is None:
        raise NoStars("no source stands clear of the noise and of its surroundings")
    sources, stars = fit.sources, fit.clearest()
    clear = stars[sources.contrast[stars] >= _LEAST_CONTRAST][:_MANY]
    if clear.size and np.median(sources.misfit[clear]) > _WORST_MISFIT:
        raise NoStars("the sources do not share one shape")
    if np.sum(sources.errors[stars, 0] ** -2) ** -0.5 > _LEAST_PRECISE:
        raise NoStars("the stars are too faint")
    if len(stars) < _FEW:
        if found.binning * np.exp(sources.table[stars[0], SIZE]) > _WIDEST_LONE_STAR:
            raise NoStars("the one or two sources are too wide to be taken for stars")
        if sources.contrast[stars].max() < _LEAST_CONTRAST:
            raise NoStars(
                "the one or two narrow sources hardly stand out from what lies round them"
            )


def is_sure(fit: FieldFit) -> bool:
    stars = fit.clearest()[:_MANY]
    return len(stars) == _MANY and bool(np.median(fit.sources.contrast[stars]) > _SURE_CONTRAST)


def dazzling_source(fit: FieldFit) -> int | None:
    """One that outshines all the others, if no group of stars has been found among them."""
    heights = fit.sources.table[: len(fit.chances), HEIGHT]
    if len(heights) < 2 or (fit.locus is not None and len(fit.clearest()) >= _FEW):
        return None
    second, first = np.argsort(heights)[-2:]
    lone = heights[first] > _DAZZLING * heights[second] and fit.chances[first] < 0.5
    return int(first) if lone else None


def untrailed_source(fit: FieldFit) -> int | None:
    """A bright source that is as wide as the stars and clearly shorter. Their PSF is not its own."""
    sources, part = fit.sources, slice(len(fit.chances))
    own, of_stars = sources.table[part, SHAPE], sources.expected[part]
    trail = np.hypot(*of_stars[:, 1:3].T)
    along = np.sum(own[:, 1:3] * of_stars[:, 1:3], axis=1) / (trail + 1e-9)
    longer, wider = (own[:, 0] - of_stars[:, 0] + side * (along - trail) / 2 for side in (1, -1))
    margin, heights = 3 * sources.errors[part, 0], sources.table[part, HEIGHT]
    found = (trail > _TRAILED) & (along < trail / 2) & (longer + margin < -0.15) & (wider > -0.15)
    found &= heights > np.median(heights[fit.clearest()])
    return int(np.argmax(heights * found)) if found.any() else None
