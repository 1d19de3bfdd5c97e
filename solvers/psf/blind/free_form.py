"""The best of several free-form kernels, and whether it explains a frame better than a model."""

from typing import NamedTuple

from solvers.arrays import Array
from solvers.psf.blind import shake
from solvers.psf.blind.evidence import sparse_cost
from solvers.psf.blind.kernels import likeness
from solvers.psf.blind.model_fit import ModelFit, core_of
from solvers.psf.blind.retrieval import retrieved_kernels
from solvers.psf.blind.spectrum import SPECTRUM_SIDE, PowerSpectrum
from solvers.psf.blind.windows import CORE_SIDE, Window

_REACHES = (14, 20, 28, 40, 56, 112)  # of the blurs that the searches start from, in pixels
_BRIEF_REACHES = (14, 28)
_RETRIEVED = 3  # kernels from the spectrum, that are tried on the frame
# In log-likelihood: what a free-form kernel gains by fitting the scene, and what its lack of
# symmetry is worth, which no power spectrum sees. Searches that disagree count against it alike.
_FREE_FORM_COST, _PER_UNLIKENESS, _ALIKE = 70.0, 800.0, 0.9
_CLEAR_ASYMMETRY = 0.2  # more says no more
_CLEAR_MISFIT = 30.0  # nor does more of this: clipping and tone curves fill a kernel's zeros
_CLEANER, _PER_CLEANNESS = 0.02, 400.0  # in the sparse cost per pixel, and what more is worth


class FreeForm(NamedTuple):
    kernel: Array
    agreement: float  # its correlation with the most similar of the others


def free_form(whole: Window, tell: shake.Tell, briefly: bool = False) -> FreeForm:
    """Some searches follow the frame's edges, and one begins with its spectrum.

    Fewer will do where a limb has shown that the blur is compact.
    """
    core, found = whole.cut(CORE_SIDE), list[tuple[float, Array]]()

    def consider(kernel: Array) -> None:
        found.append((sparse_cost(core, kernel), kernel))
        found.sort(key=lambda each: each[0])

    for reach in _BRIEF_REACHES if briefly else _REACHES:
        # The last search is slow, and a blur that it alone can find has made the others large.
        needless = reach == _REACHES[-1] and 3 * max(found[0][1].shape) < reach
        if found and (needless or 4 * reach > min(whole.image.shape)):
            break
        consider(shake.search(whole.cut(max(CORE_SIDE, 8 * reach)), reach, tell))
    retrieved = retrieved_kernels(PowerSpectrum(whole.cut(SPECTRUM_SIDE)))[:_RETRIEVED]
    if turned := [each[::way, ::way] for each in retrieved for way in (1, -1)]:
        consider(shake.continued(core, min(turned, key=lambda each: sparse_cost(core, each)), tell))
    best, *others = (kernel for _, kernel in found)
    return FreeForm(best, max((likeness(best, each) for each in others), default=_ALIKE))


def beats_the_model(found: FreeForm, fit: ModelFit, whole: Window, spectrum: PowerSpectrum) -> bool:
    kernel, core = found.kernel, whole.cut(CORE_SIDE)
    # A kernel that has only copied a pattern of the scene, such as Saturn's rings, is not cleaner.
    # Nor is one that only leaves a JPEG's noise as it is.
    model = core_of(fit.model)
    noise = spectrum.hidden_noise(model)
    cleaner = sparse_cost(core, model, noise) - sparse_cost(core, kernel, noise) - _CLEANER
    asymmetry = min(_ALIKE - likeness(kernel, kernel[::-1, ::-1]), _CLEAR_ASYMMETRY)
    doubt = max(_ALIKE - found.agreement, 0)
    gain = max(fit.misfit - spectrum.misfit(kernel), -_CLEAR_MISFIT)
    gain += _PER_UNLIKENESS * (asymmetry - doubt) + _PER_CLEANNESS * cleaner
    return cleaner > 0 and gain > _FREE_FORM_COST
