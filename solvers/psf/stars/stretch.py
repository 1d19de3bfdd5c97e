"""Telling that a sky was stretched for display, and how.

In linear light all stars have one shape. A stretch fattens the bright ones, so its curve is fitted
together with the PSF.
"""

import hashlib
import math

import numpy as np

from solvers.arrays import Array
from solvers.blur.smoothing import smooth
from solvers.measure.sampling import SIGMA_PER_MAD
from solvers.psf.stars.detection import Frame, detect
from solvers.psf.stars.fit import FieldFit
from solvers.psf.stars.sources import Sources
from solvers.psf.stars.template import Template
from solvers.psf.stars.verdict import is_sure
from solvers.stars.peaks import typical_width
from solvers.stars.stretch import Stretch

_WIDEST_RANGE = 600.0  # from the sky to the top, in σ; a stretched frame has far less
_LEAST_FINE_NOISE = 0.39  # of σ; with less, the noise has been smoothed away
_SIGMA_PER_QUANTILE = 2.6  # for the 30% quantile of the absolute values
_NOISE_FALLS, _NOISE_RISES = 0.6, 1.4  # a gamma leaves photon noise about level
_CLEAR_STAR = 5.0  # σ
_UPWARDS = 0.3  # cratered ground gives under 0.2
# Steepnesses and kinds: a gamma, an asinh, and three midtones transfers. A curve and the stars'
# wings can stand in for each other, so the fit goes on from the one that gives the usual wings.
_TRIED = ((2.6, -0.83), (4.3, 0.02), (3.5, 0.45), (5.5, 0.45), (7.5, 0.45))
_LEAST_STEEPNESS, _BETTER_ODDS, _BETTER_SHARE = 1.0, 3.0, 0.2
_last: dict[object, Stretch | None] = {}


def measure_stretch(image: Array) -> Stretch | None:
    """None for a linear frame, or one with too few stars to tell. NaN marks unusable pixels."""
    some = image[:: max(len(image) // 128, 1)]
    if min(image.shape) < 48 or np.count_nonzero(np.isfinite(some[:, 3:] - some[:, :-3])) < 100:
        return None
    sky, top = float(np.nanmedian(some)), float(np.nanmax(image))
    sigma = SIGMA_PER_MAD * float(np.nanmedian(abs(some[:, 3:] - some[:, :-3]))) / math.sqrt(2)
    if whole_numbers := np.allclose(3 * some, np.rint(3 * some), 0, 1e-3, True):  # or their means
        sigma = max(sigma, 0.5)
    if not _CLEAR_STAR * sigma < top - sky < _WIDEST_RANGE * sigma:
        return None
    at_sky, at_bright = _fine_noise(image, sky, top)
    # It rises with the light in a linear frame, and falls under a stretch.
    change = at_bright / at_sky if at_sky >= _LEAST_FINE_NOISE * sigma else None
    eight_bits = whole_numbers and top <= 255  # they cannot hold a linear sky
    if change is not None and change > _NOISE_RISES and not eight_bits:
        return None
    falls = change is not None and change < _NOISE_FALLS
    # The PSF's measurement and the plan both ask, one after the other.
    key, known = (image.shape, hashlib.sha256(image.tobytes()).digest()), dict(_last)
    if key not in known:
        known[key] = _fitted(image, some, top, 0.0 if falls or eight_bits else _BETTER_SHARE, falls)
        _last.clear()
        _last[key] = known[key]
    # The stars' misfit may have other causes, and a galaxy's detail must not be taken for noise.
    stretch = known[key]
    return stretch and stretch._replace(rounding=min(stretch.rounding, at_bright))


def _fitted(
    image: Array, some: Array, top: float, share: float, noise_falls: bool
) -> Stretch | None:
    if not (width := typical_width(image, None)):
        return None
    # With a `share`, only the stars speak for a stretch.
    is_starry = _stands_out_upwards(image, width)
    if share and not is_starry:
        return None
    # A stretch crowds the bright values together, so only the very top counts as clipped.
    clipped = image >= top if np.count_nonzero(image >= top) > 1 else None
    found = detect(Frame(image, clipped), 0.8 * width, max(int(width / 5), 1))
    if not found.candidates:
        return None
    span, darkest = (top - found.sky) / found.unit, float(np.nanquantile(some, 0.002)) - found.sky
    darkest /= top - found.sky

    def fitted(stretch: Stretch | None) -> FieldFit:
        light, stored = (stretch.undo(found.image), found.image) if stretch else (found.image, None)
        sources = Sources(light, found.peaks, found.width, Template(), stretch, stored)
        return FieldFit(sources, found.candidates, rank=1)

    linear = fitted(None)
    best = max((fitted(Stretch(0.0, span, darkest, *each)) for each in _TRIED), key=_evidence)
    if not _clearly_better(best, linear, share / 2):
        return None
    best.complete()
    if not noise_falls:  # that would be proof enough
        # Dark lanes can outweigh the stars of an 8-bit sky, so many clear stars will do too.
        if not is_starry and not is_sure(best):
            return None
        linear.complete()
        if not _clearly_better(best, linear, share):
            return None
    stretch = best.sources.stretch
    if stretch is None or stretch.steepness < _LEAST_STEEPNESS:
        return None
    rounding = math.sqrt(best.sources.rounding) * found.unit * found.binning
    return stretch._replace(sky=found.sky, span=top - found.sky, rounding=rounding)


def _stands_out_upwards(image: Array, width: float) -> bool:
    """Stars do under any curve, while a steep enough one would make any texture starry."""
    filled = np.where(np.isfinite(image), image, np.nanmedian(image[::4, ::4])).astype(np.float64)
    cubes = (smooth(filled, width / 6) - smooth(filled, width)) ** 3
    return bool(cubes.sum() > _UPWARDS * abs(cubes).sum())


def _clearly_better(fit: FieldFit, linear: FieldFit, share: float) -> bool:
    """In a crowd, bright sources are a little wider too, since more of them are blends."""
    odds = max(_evidence(linear), 0)
    return _evidence(fit) > odds + max(_BETTER_ODDS, share * odds)


def _evidence(fit: FieldFit) -> float:
    return -math.inf if fit.locus is None else fit.locus.evidence


def _fine_noise(image: Array, sky: float, top: float) -> tuple[float, float]:
    """σ from pixel to pixel, on the sky and in bright areas; 0 and ∞ if there are too few."""
    detail = abs(np.diff(np.diff(image, 2, axis=0), 2, axis=1)) / 6
    around = image[:-2, 1:-1] + image[2:, 1:-1] + image[1:-1, :-2] + image[1:-1, 2:]
    height, known = (around / 4 - sky) / (top - sky), np.isfinite(detail) & (detail > 0)
    of_sky, of_bright = detail[known & (height < 0.2)][::5], detail[known & (height > 0.5)]
    if min(of_sky.size, of_bright.size) < 20:
        return 0.0, math.inf
    at_sky, at_bright = (
        _SIGMA_PER_QUANTILE * np.quantile(each, 0.3) for each in (of_sky, of_bright)
    )
    return float(at_sky), float(at_bright)
