"""From a stack of stars, or from one source's core, to a kernel."""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.measure.shapes import fwhm
from solvers.measure.stamps import distances, level_and_scatter
from solvers.psf.models import moffat
from solvers.psf.presets import format_model, model_in_words
from solvers.psf.stars.candidates import Candidates
from solvers.psf.stars.core_fit import CORE_BETA
from solvers.psf.stars.moffat_fit import MoffatFit, fit_moffat
from solvers.psf.stars.stacking import outskirts
from solvers.psf.wings import quiet_wings, with_far_wings

ADVICE = "choose a star yourself, or use a PSF model or file"
_LEAST_EMPIRICAL_SNR = 25  # of the stack's peak pixel
_PIXEL_FWHM = 0.68


class Kernel(NamedTuple):
    values: Array
    description: str = ""
    model: str | None = None  # its text, if it is a model


def kernel_of_stack(stack: Array, model: str) -> Kernel:
    radius = len(stack) // 2
    if not stack[distances(radius) <= radius / 2].sum() > 0:
        raise InputError(f"The sources in this frame do not look like stars; {ADVICE}.")
    noisy = level_and_scatter(stack[outskirts(radius)])[1] > 1 / _LEAST_EMPIRICAL_SNR
    if model == "moffat" or noisy:
        kind = (
            "is a fitted" if model == "moffat" else "would be noisy as a stack, so it is a fitted"
        )
        return _as_model(fit_moffat(stack), kind)
    kernel = quiet_wings(stack, (radius, radius), outskirts(radius)) * (
        distances(radius) <= radius + 0.5
    )
    kernel = with_far_wings(kernel, stack, fwhm(kernel), outskirts(radius))
    return Kernel(trimmed(kernel))


def trimmed(kernel: Array) -> Array:
    radius = len(kernel) // 2
    reach = max(int(abs(np.argwhere(kernel > 0) - radius).max()), 1)
    near = slice(radius - reach, radius + reach + 1)
    return kernel[near, near] / kernel.sum()


def kernel_of_core(stars: Candidates, index: int) -> Kernel:
    """Narrowed and rounded by its own error: too wide a PSF rings."""
    error, stretch = min(stars.error[index], 0.3), stars.stretch[index]
    width = math.sqrt(max(stars.size[index] ** 2 - _PIXEL_FWHM**2, 1)) * (1 - error)
    longer = math.exp(max(abs(stretch) - error, 0))
    angle = math.degrees(np.angle(stretch)) / 2
    fit = MoffatFit(1, width * longer, width / longer, angle, CORE_BETA)
    return _as_model(fit, "has only one source to go by, so it is that one's core:")


def _as_model(fit: MoffatFit, kind: str) -> Kernel:
    values = {
        "fwhm": round(fit.fwhm, 3),
        "beta": round(fit.beta, 2),
        "fwhm_minor": round(fit.fwhm_minor, 3),
        "angle": round(fit.angle, 1),
    }
    kernel = moffat(values["fwhm"], values["beta"], values["fwhm_minor"], values["angle"])
    text = format_model("moffat", values)
    return Kernel(kernel, f"The PSF {kind} {model_in_words(text)}.", text)
