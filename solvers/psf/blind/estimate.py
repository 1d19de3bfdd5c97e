"""The choice between a fitted model and a free-form kernel, and how sure it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Region, sample_region
from solvers.blur.psf import Psf, as_psf
from solvers.errors import InputError
from solvers.notes import Note, Notes, warning
from solvers.psf import gaussian
from solvers.psf.blind import shake
from solvers.psf.blind.channels import OwnModel, psfs_of_channels, reference_channel
from solvers.psf.blind.finest_detail import has_finer_detail
from solvers.psf.blind.free_form import beats_the_model, free_form
from solvers.psf.blind.limb_fit import LimbFit, fit_airy, fit_limb
from solvers.psf.blind.limb_view import LimbViewer
from solvers.psf.blind.model_fit import (
    Model,
    core_of,
    fit_model,
    fit_models,
    trail_like,
    width_error,
    with_best_width,
    with_safe_wings,
)
from solvers.psf.blind.spectrum import SPECTRUM_SIDE, PowerSpectrum
from solvers.psf.blind.windows import CORE_SIDE, LEAST_SIDE, Window, informative_window, window_at
from solvers.psf.presets import model_in_words
from solvers.psf.resolved import FAIRLY_SURE, OF_A_SHARP_FRAME, SURE, UNSURE

_FEWEST_CELLS, _FEW_CELLS = 6, 60  # of the spectrum, that stand clear of the noise
_SHARP = 1.6  # pixels; lenses and sensors leave any photograph this soft
_OWN_SOFTNESS, _MOST_NARROWING = 1.3, 0.15
_SHAKE_ERROR = 0.15  # pixels: a hand also turns the camera, so one kernel never fits a whole frame
_SEEING_ERROR = 0.035  # the same in widths: seeing is only roughly a Moffat profile
_CONFIDENCES = SURE, FAIRLY_SURE, UNSURE
_WIDTH_ERRORS, _LIMB_DOUBTS, _AGREEING = (0.035, 0.08), (0.07, 0.15), 0.85
_LEAST_WITH_ZEROS = 3.0  # pixels; the spectrum of a smaller disk or trail has none to confirm it
_CLEARLY_BETTER = 30.0  # in log-likelihood, than the next kind of model
_LEAST_START = 3.0  # pixels; a noisy spectrum can look sharp

# Is shown each trial kernel. It may raise `Cancelled`.
Tell = Callable[[Array], object]


@dataclass(frozen=True, eq=False)
class BlindPsf:
    psfs: tuple[Psf, ...]  # one for all channels, or one for each
    notes: Notes
    confidence: str
    region: Region  # that it rests on most
    model: str | None = None  # of the reference channel
    error: float = 0.0  # how far it may misplace an edge, in pixels
    from_a_limb: bool = False


class _Blur(NamedTuple):
    shape: Model | Array | None  # a model, a free-form kernel, or no blur to speak of
    confidence: str
    error: float = 0.0
    limb_of: OwnModel | None = None  # fits another channel, if the blur is from a limb


def estimate_psf(
    channels: Array, mask: Array | None = None, top_down: bool = False, tell: Tell = lambda _: None
) -> BlindPsf:
    """From [channel, row, column]. `top_down` matters only to the angle in a model's text."""
    mean, centre = informative_window(channels, mask)
    region, windows, reference = sample_region(channels.shape[1:], CORE_SIDE, centre), [mean], 0
    if len(channels) > 1:
        windows = [window_at(each[np.newaxis], mask, centre) for each in channels]
        reference = reference_channel(windows)
    blur, confidence, error, limb_of = _blur_of(windows[reference], mean, tell)
    if isinstance(blur, np.ndarray):
        row, column = np.rint(ndimage.center_of_mass(blur)).astype(int).tolist()
        notes = _notes(f"camera shake, {blur.shape[1]} × {blur.shape[0]} px", confidence)
        values = blur.astype(np.float64)
        psf = Psf(values / values.sum(), (row, column))
        return BlindPsf((psf,), notes, confidence, region, error=error)
    if blur is None:
        note = warning("The frame is sharp already, so it is left almost as it is.")
        psf, text = as_psf(gaussian(OF_A_SHARP_FRAME)), f"gaussian:fwhm={OF_A_SHARP_FRAME}"
        return BlindPsf((psf,), (note,), confidence, region, text)
    psfs, of_channels = psfs_of_channels(windows, reference, blur, limb_of)
    text = blur.text(top_down)
    notes = (*_notes(model_in_words(text), confidence), *of_channels)
    return BlindPsf(psfs, notes, confidence, region, text, error, limb_of is not None)


def _blur_of(whole: Window, mean: Window, tell: Tell) -> _Blur:
    """`whole` is one channel. A shake is the same in all, and their `mean` has less noise."""
    if whole.has_only_steps:
        return _Blur(None, SURE)
    spectrum = PowerSpectrum(whole.cut(SPECTRUM_SIDE))
    factor, coarse = _at_the_blurs_scale(whole, spectrum)
    if coarse.clear_cells < _FEWEST_CELLS:
        raise InputError(
            "The frame has no detail that stands clear of its noise, so its blur cannot be "
            "estimated: give a PSF model or file."
        )
    with_limb = whole.binned(factor).cut(SPECTRUM_SIDE)
    limb = _fitted_to_a_limb(with_limb, coarse, tell)
    found = None if _is_sure(limb) else free_form(mean, tell, briefly=limb is not None)
    trails = [] if found is None else [trail_like(found.kernel)]
    best, second, *_ = fit_models(spectrum, trails, tell)
    if found is not None and beats_the_model(found, best, whole, spectrum):
        window = mean.cut(max(CORE_SIDE, 8 * max(found.kernel.shape)))
        confidence = FAIRLY_SURE if found.agreement > _AGREEING else UNSURE
        return _Blur(shake.polished(window, found.kernel, tell), confidence, _SHAKE_ERROR)
    if factor > 1:
        best, second, *_ = fit_models(coarse, [each.scaled(1 / factor) for each in trails], tell)
    has_zeros = best.model.name in ("disk", "motion") and best.model.width > _LEAST_WITH_ZEROS
    if limb and not has_zeros:
        return _from_the_limb(limb if _is_sure(limb) else _no_wider_than(coarse, limb), factor)
    # Without clear zeros a blur cannot be told from the scene's own softness or grain.
    is_confirmed = has_zeros and second.misfit - best.misfit > _CLEARLY_BETTER
    best = with_safe_wings(with_limb, coarse, best)
    return _from_the_spectrum(best.model.scaled(factor), width_error(coarse, best), is_confirmed)


def _fitted_to_a_limb(window: Window, spectrum: PowerSpectrum, tell: Tell) -> LimbFit | None:
    if not (viewer := LimbViewer(window)).has_dark_area():
        return None

    def first_width(name: str) -> float:
        return max(fit_model(spectrum, name).model.width, _LEAST_START)

    def show(model: Model) -> None:
        tell(core_of(model))

    def unless_a_soft_edge(fit: LimbFit | None) -> LimbFit | None:
        is_soft = fit and has_finer_detail(spectrum, core_of(fit.model), fit.model.width)
        return None if is_soft else fit

    seeing = unless_a_soft_edge(fit_limb(viewer, first_width("moffat"), show))
    if _is_sure(seeing):
        return seeing
    airy = unless_a_soft_edge(fit_airy(viewer, first_width("airy"), show))
    return airy if _is_sure(airy) else seeing


def _is_sure(limb: LimbFit | None) -> bool:
    return limb is not None and limb.doubt < _LIMB_DOUBTS[0]


def _at_the_blurs_scale(whole: Window, spectrum: PowerSpectrum) -> tuple[int, PowerSpectrum]:
    """A wide blur leaves only the lowest frequencies, which binning spreads over the spectrum."""
    factor = 1
    while spectrum.clear_cells < _FEW_CELLS and min(whole.image.shape) >= 8 * factor * LEAST_SIDE:
        factor *= 2
        spectrum = PowerSpectrum(whole.binned(factor).cut(SPECTRUM_SIDE))
    return factor, spectrum


def _no_wider_than(spectrum: PowerSpectrum, fit: LimbFit) -> LimbFit:
    """A soft or ringed edge widens a limb's PSF. The finest detail that got through bounds it."""
    bound = with_best_width(spectrum, fit.model)
    share = fit.doubt**2 / (fit.doubt**2 + width_error(spectrum, bound) ** 2)
    excess = max(math.log(fit.model.width / bound.model.width), 0)
    return fit._replace(values=fit.values - [share * excess, 0, 0, 0])


def _from_the_limb(fit: LimbFit, factor: int) -> _Blur:
    """The fit was made to a frame that was binned by this factor."""

    def unbinned(own: LimbFit) -> Model:
        return own.gentler().model.scaled(factor)._replace(most_radius=factor * own.radius)

    def of_channel(window: Window, ratio: float) -> Model:
        return unbinned(fit.for_channel(window.binned(factor).cut(SPECTRUM_SIDE), ratio))

    confidence = _CONFIDENCES[np.searchsorted(_LIMB_DOUBTS, fit.doubt)]
    model = unbinned(fit)
    error = _SEEING_ERROR * model.width if confidence == UNSURE else 0.0
    return _Blur(model, confidence, error, of_channel)


def _from_the_spectrum(model: Model, error: float, is_confirmed: bool) -> _Blur:
    if model.width < _SHARP:
        return _Blur(None, FAIRLY_SURE)
    confidence = _CONFIDENCES[np.searchsorted(_WIDTH_ERRORS, error)]
    if confidence == SURE and not is_confirmed:
        confidence = FAIRLY_SURE
    gentler = 1 - min(error, _MOST_NARROWING)
    if model.name != "moffat":
        return _Blur(model.scaled(gentler), confidence)
    width = gentler * math.sqrt(model.width**2 - _OWN_SOFTNESS**2)
    return _Blur(model._replace(width=width), confidence, _SEEING_ERROR * width)


def _notes(what: str, confidence: str) -> Notes:
    sentence = f"The blur was estimated from the frame as {what}; the estimate is {confidence}."
    if confidence != _CONFIDENCES[-1]:
        return (Note(sentence),)
    advice = (
        "It errs on the gentle side. A region with a limb or hard edges may give a surer one, and "
        "so would a PSF from a star."
    )
    return (warning(f"{sentence} {advice}"),)
