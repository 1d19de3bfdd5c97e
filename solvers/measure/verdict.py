"""What a residual says about a fit, and whether more or fewer iterations would help.

The residual is smoothed over half the PSF and compared with the noise at that scale, to which a
share of the frame's own detail is added for the PSF's error. Its reduced χ² alone would mislead:
neighbours share their noise in any stack, and no PSF is exact under a bright star.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

import numpy as np

from solvers.arrays import Array, sample_region
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth, smoothed_noise
from solvers.measure.residuals import histogram
from solvers.noise import Noise, NoiseSpectrum

_FEWEST_PIXELS = 16
_PSF_ERROR = 0.08  # of the detail
_OUTLIER = 9.0  # no pixel counts for more than one at 3σ
_CLEAR_DETAIL = 30.0  # in variances of the noise
# Between these variances, and these falls of χ² over the run's second half, advice was wrong too
# often on generated skies. `python -m benchmarks.advice` tries them on other skies.
_ABSORBED, _AT_THE_NOISE, _STRUCTURED = 0.6, 1.1, 1.5
_STALLED, _GAINING, _SLOWING = 1.05, 1.2, 1.25
_BARELY_BEGUN = 0.25  # of the clear detail is still in the residual
_TOO_FEW = 1 / 4  # of a planned count
_LIKE_NOISE = (0.75, 1.33)  # a reduced χ²; σ is known to about 15%

# The iteration to go on, or back, to; or "auto" for wherever the method's own rule stops.
Advice = int | Literal["auto"]


class Fitted(NamedTuple):
    """One plane."""

    observed: Array
    residual: Array  # (data − model)/σ, with NaN where nothing was fitted
    noise: Noise
    spectrum: NoiseSpectrum
    fwhm: float


class Convergence(NamedTuple):
    """How the run came to this iterate."""

    discrepancies: Sequence[float]  # reduced χ², from the start
    own_stop: bool = False  # the method's rule ended it here
    penalised: bool = False  # so that more iterations never add noise
    planned: int | None = None  # the count at which its rule would end it, if that is known
    best: int | None = None  # the iterate nearest the truth so far, if there is one
    earlier_stop: int | None = None  # where its rule ended it, before it was continued

    @property
    def iteration(self) -> int:
        return len(self.discrepancies) - 1

    @property
    def fall(self) -> float:
        return self.discrepancies[self.iteration // 2] / max(self.discrepancies[-1], 1e-300)


class Kind(Enum):
    UNKNOWN = auto()
    NOISE = auto()
    MORE_THAN_NOISE = auto()
    LESS_THAN_NOISE = auto()
    SETTLED = auto()
    UNFINISHED = auto()
    OVERFITTED = auto()


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    title: str
    explanation: str
    advice: Advice | None = None


def verdict(planes: Sequence[Fitted], convergence: Convergence) -> Verdict:
    figures = [each for each in map(_figures_of, planes) if each is not None]
    if not figures:
        return Verdict(Kind.UNKNOWN, "No verdict", "Too few pixels were fitted.")
    excess, share_left, in_the_quiet = np.mean(figures, axis=0)
    iteration, fall = convergence.iteration, convergence.fall
    if convergence.planned is not None:
        if iteration <= _TOO_FEW * convergence.planned:
            return _unfinished(
                "The fit ended well short of its planned iterations.", convergence.planned
            )
    elif not convergence.own_stop:
        if excess > _STRUCTURED and fall > _GAINING:
            return _unfinished("Detail remains, and the fit was still improving.", 2 * iteration)
        absorbed = excess < _ABSORBED and fall < _SLOWING
        stalled = excess < _AT_THE_NOISE and fall < _STALLED and share_left < _BARELY_BEGUN
        if (absorbed or stalled) and not convergence.penalised and (back := _back(convergence)):
            explanation = "The later iterations fitted little but noise, which shows as speckle."
            return Verdict(Kind.OVERFITTED, "Gone too far", explanation, back)
    if excess <= _STRUCTURED:
        chi_squared = histogram(np.array([each.residual for each in planes])).chi_squared
        return _without_structure(chi_squared, in_the_quiet)
    explanation = (
        "The residual is above the noise, as it is in a crowded or bright frame, where no PSF is "
        "exact. Judge the result by eye: stars should be round, without rings."
    )
    return Verdict(Kind.SETTLED, "Little to gain from more iterations", explanation)


def _back(convergence: Convergence) -> Advice | None:
    """None if the truth shows that no earlier iterate is better."""
    iteration, known = convergence.iteration, convergence.best or convergence.earlier_stop
    if known is None:
        return "auto" if iteration > 1 else None
    return known if known < iteration else None


def _without_structure(chi_squared: float, in_the_quiet: float) -> Verdict:
    """`in_the_quiet` is the reduced χ² away from any clear detail."""
    if chi_squared < _LIKE_NOISE[0]:
        explanation = (
            "The residual is smaller than the noise that was assumed. Either the fit has taken up "
            "part of the noise, or the noise is overestimated, as it can be in a resampled stack."
        )
        return Verdict(Kind.LESS_THAN_NOISE, "Below the expected noise", explanation)
    if chi_squared <= _LIKE_NOISE[1]:
        return Verdict(Kind.NOISE, "Consistent with noise", "The residual holds little but noise.")
    if in_the_quiet <= _LIKE_NOISE[1]:
        explanation = (
            f"In the faint parts the reduced χ² is {in_the_quiet:.2f}. The excess lies under "
            "bright detail, where a PSF that is a few per cent off leaves it."
        )
        return Verdict(Kind.MORE_THAN_NOISE, "Noise, and misfit under bright detail", explanation)
    explanation = (
        "The residual is larger than the noise that was assumed, even in the faint parts. The "
        "noise may be underestimated, or the PSF a few per cent off."
    )
    return Verdict(Kind.MORE_THAN_NOISE, "Above the expected noise", explanation)


def _unfinished(explanation: str, further: int) -> Verdict:
    return Verdict(Kind.UNFINISHED, "Not finished", explanation, further)


def _figures_of(plane: Fitted) -> tuple[float, float, float] | None:
    """The residual's variance over what is expected, the share of clear detail that is left in it,
    and its reduced χ² away from such detail."""
    window = sample_region(plane.residual.shape)
    residual, observed = plane.residual[window], plane.observed[window]
    fitted = np.isfinite(residual) & np.isfinite(observed)
    if np.count_nonzero(fitted) < _FEWEST_PIXELS:
        return None
    width = plane.fwhm / FWHM_PER_SIGMA
    seen = fitted.astype(np.float64)
    observed = np.where(fitted, observed, 0).astype(np.float64)
    surroundings = smooth(observed, 2.5 * width) / np.maximum(smooth(seen, 2.5 * width), 1e-6)
    detail = seen * (observed - surroundings) / np.sqrt(plane.noise.variance(observed))
    detail, left = (smooth(each, width / 2) for each in (detail, np.where(fitted, residual, 0.0)))
    variance = plane.spectrum.at_scale(width / 2) * smoothed_noise(width / 2, residual.shape)
    power = smooth(detail**2, 1.5 * width)
    excess = np.minimum(left**2 / (variance + _PSF_ERROR**2 * power), _OUTLIER)[fitted].mean()
    weighted = detail * power / (power + _CLEAR_DETAIL * variance) ** 2
    share_left = np.sum(weighted * left) / (np.sum(weighted * detail) + 1e-300)
    quiet = fitted & (power < _CLEAR_DETAIL * variance)
    in_the_quiet = np.mean(np.square(residual[quiet if quiet.any() else fitted]))
    return float(excess), float(share_left), float(in_the_quiet)
