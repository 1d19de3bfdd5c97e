"""The choice between a fitted model and a free-form kernel, and how sure it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region
from solvers.blur.psf import Psf
from solvers.errors import InputError
from solvers.notes import Note, Notes, warning
from solvers.psf import gaussian
from solvers.psf.blind import shake
from solvers.psf.blind.evidence import sparse_cost
from solvers.psf.blind.kernels import likeness
from solvers.psf.blind.model_fit import (
    ModelFit,
    core_of,
    fit_models,
    trail_like,
    width_error,
    with_safe_wings,
)
from solvers.psf.blind.spectrum import PowerSpectrum
from solvers.psf.blind.windows import CORE_SIDE, LEAST_SIDE, Window, informative_window
from solvers.psf.presets import model_in_words

_REACHES = (14, 20, 28, 40, 56, 112)  # of the blurs that the searches start from, in pixels
_SPECTRUM_SIDE = 640
_FEWEST_CELLS, _FEW_CELLS = 6, 60  # of the spectrum, that stand clear of the noise
_SHARP = 1.6  # pixels; lenses and sensors leave any photograph this soft
_OWN_SOFTNESS, _MOST_NARROWING = 1.3, 0.15
_OF_A_SHARP_FRAME = 0.7  # the FWHM that it is given
# In log-likelihood: what a free-form kernel gains by fitting the scene, and what its lack of
# symmetry is worth, which no power spectrum sees. Searches that disagree count against it alike.
_FREE_FORM_COST, _PER_UNLIKENESS, _ALIKE = 70.0, 800.0, 0.9
_CLEAR_ASYMMETRY = 0.2  # more says no more
_CLEAR_MISFIT = 30.0  # nor does more of this: clipping and tone curves fill a kernel's zeros
_CLEANER = 0.02  # in the sparse cost per pixel
_SHAKE_ERROR = 0.15  # pixels: a hand also turns the camera, so one kernel never fits a whole frame
_SEEING_ERROR = 0.035  # the same in widths: seeing is only roughly a Moffat profile
_CONFIDENCES = ("sure", "fairly sure", "unsure")
_WIDTH_ERRORS, _DISAGREEMENTS = (0.035, 0.08), (0.05, 0.15)

# Is shown each trial kernel. It may raise `Cancelled`.
Tell = Callable[[Array], object]


@dataclass(frozen=True, eq=False)
class BlindPsf:
    psf: Psf
    confidence: str
    region: Region  # that it rests on most
    model: str | None = None
    error: float = 0.0  # how far it may misplace an edge, in pixels


def estimate_psf(
    channels: Array, mask: Array | None = None, top_down: bool = False, tell: Tell = lambda _: None
) -> BlindPsf:
    """From [channel, row, column]. `top_down` matters only to the angle in a model's text."""
    whole, region = informative_window(channels, mask)
    spectrum = PowerSpectrum(whole.cut(_SPECTRUM_SIDE))
    factor, coarse = _at_the_blurs_scale(whole, spectrum)
    if coarse.clear_cells < _FEWEST_CELLS:
        raise InputError(
            "The frame has no detail that stands clear of its noise, so its blur cannot be "
            "estimated: give a PSF model or file."
        )
    kernel, agreement = _free_form(whole, tell)
    best = fit_models(spectrum, trail := trail_like(kernel), tell)[0]
    asymmetry = min(_ALIKE - likeness(kernel, kernel[::-1, ::-1]), _CLEAR_ASYMMETRY)
    doubt = max(_ALIKE - agreement, 0)
    gain = max(best.misfit - spectrum.misfit(kernel), -_CLEAR_MISFIT)
    gain += _PER_UNLIKENESS * (asymmetry - doubt)
    if gain > _FREE_FORM_COST and _gives_cleaner_edges(whole, kernel, core_of(best.model)):
        window = whole.cut(max(CORE_SIDE, 8 * max(kernel.shape)))
        return _as_shake(shake.polished(window, kernel, tell), 1 - agreement, region)
    if factor > 1:
        best = fit_models(coarse, trail._replace(width=trail.width / factor), tell)[0]
    best = with_safe_wings(whole.binned(factor).cut(_SPECTRUM_SIDE), coarse, best)
    return _as_model(best, factor, width_error(coarse, best), region, top_down)


def _at_the_blurs_scale(whole: Window, spectrum: PowerSpectrum) -> tuple[int, PowerSpectrum]:
    """A wide blur leaves only the lowest frequencies, which binning spreads over the spectrum."""
    factor = 1
    while spectrum.clear_cells < _FEW_CELLS and min(whole.image.shape) >= 8 * factor * LEAST_SIDE:
        factor *= 2
        spectrum = PowerSpectrum(whole.binned(factor).cut(_SPECTRUM_SIDE))
    return factor, spectrum


def _free_form(whole: Window, tell: Tell) -> tuple[Array, float]:
    """The best of several searches, and how well another one agrees with it."""
    core, found = whole.cut(CORE_SIDE), list[tuple[float, Array]]()
    for reach in _REACHES:
        # The last search is slow, and a blur that it alone can find has made the others large.
        needless = reach == _REACHES[-1] and 3 * max(found[0][1].shape) < reach
        if found and (needless or 4 * reach > min(whole.image.shape)):
            break
        kernel = shake.search(whole.cut(max(CORE_SIDE, 8 * reach)), reach, tell)
        found.append((sparse_cost(core, kernel), kernel))
        found.sort(key=lambda each: each[0])
    best, *others = (kernel for _, kernel in found)
    agreement = max((likeness(best, each) for each in others), default=_ALIKE)
    return best, agreement


def _gives_cleaner_edges(whole: Window, kernel: Array, model: Array) -> bool:
    """A kernel that has only copied a pattern of the scene, such as a planet's rings, does not."""
    core = whole.cut(CORE_SIDE)
    return sparse_cost(core, kernel) + _CLEANER < sparse_cost(core, model)


def _as_shake(kernel: Array, disagreement: float, region: Region) -> BlindPsf:
    row, column = np.rint(ndimage.center_of_mass(kernel)).astype(int).tolist()
    confidence = _CONFIDENCES[np.searchsorted(_DISAGREEMENTS, disagreement)]
    what = f"camera shake, {kernel.shape[1]} × {kernel.shape[0]} px"
    values = kernel.astype(np.float64)
    psf = Psf(values / values.sum(), (row, column), _notes(what, confidence))
    return BlindPsf(psf, confidence, region, error=_SHAKE_ERROR)


def _as_model(fit: ModelFit, factor: int, error: float, region: Region, top_down: bool) -> BlindPsf:
    confidence = _CONFIDENCES[np.searchsorted(_WIDTH_ERRORS, error)]
    if factor * fit.model.width < _SHARP:
        note = warning("The frame is sharp already, so it is left almost as it is.")
        psf = _centred(gaussian(_OF_A_SHARP_FRAME), (note,))
        return BlindPsf(psf, _CONFIDENCES[0], region, f"gaussian:fwhm={_OF_A_SHARP_FRAME}")
    # Too wide a PSF rings, while too narrow a one is only gentle.
    width = factor * fit.model.width
    if fit.model.name == "moffat":  # which has no zeros to tell it from the scene's own softness
        width = math.sqrt(width**2 - _OWN_SOFTNESS**2)
    model = fit.model._replace(width=width * (1 - min(error, _MOST_NARROWING)))
    text = model.text(top_down)
    psf = _centred(model.kernel(), _notes(model_in_words(text), confidence))
    misplaced = _SEEING_ERROR * model.width * (model.name == "moffat")
    return BlindPsf(psf, confidence, region, text, misplaced)


def _centred(kernel: Array, notes: Notes) -> Psf:
    return Psf(kernel, (len(kernel) // 2, kernel.shape[1] // 2), notes)


def _notes(what: str, confidence: str) -> Notes:
    sentence = f"The blur was estimated from the frame as {what}; the estimate is {confidence}."
    if confidence != _CONFIDENCES[-1]:
        return (Note(sentence),)
    return (warning(f"{sentence} If edges ring, give a narrower PSF or choose another region."),)
