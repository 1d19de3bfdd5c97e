"""The best of several free-form kernels, and whether it explains a frame better than a model."""

import threading
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from solvers.arrays import Array
from solvers.compute.threads import spread
from solvers.errors import Cancelled
from solvers.psf.blind import shake
from solvers.psf.blind.evidence import sparse_cost
from solvers.psf.blind.kernels import likeness
from solvers.psf.blind.model_fit import ModelFit, core_of
from solvers.psf.blind.retrieval import retrieved_kernels
from solvers.psf.blind.spectrum import SPECTRUM_SIDE, PowerSpectrum
from solvers.psf.blind.windows import CORE_SIDE, Window

_LONGEST = 112
_REACHES = (14, 20, 28, 40, 56, _LONGEST)  # of the blurs that the searches start from, in pixels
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
    core, show = whole.cut(CORE_SIDE), _from_any_thread(tell)

    def by_edges(reach: int) -> list[tuple[float, Array]]:
        kernel = shake.search(whole.cut(max(CORE_SIDE, 8 * reach)), reach, show)
        return [(sparse_cost(core, kernel), kernel)]

    def by_spectrum() -> list[tuple[float, Array]]:
        retrieved = retrieved_kernels(PowerSpectrum(whole.cut(SPECTRUM_SIDE)))[:_RETRIEVED]
        if not (turned := [each[::way, ::way] for each in retrieved for way in (1, -1)]):
            return []
        costs = _sparse_costs(core, turned)
        kernel = shake.continued(core, turned[costs.index(min(costs))], show)
        return [(sparse_cost(core, kernel), kernel)]

    first, *longer = _BRIEF_REACHES if briefly else _REACHES
    reaches = [first, *(each for each in longer if 4 * each <= min(whole.image.shape))]
    searches = [partial(by_spectrum)]
    searches += [partial(by_edges, each) for each in reaches if each < _LONGEST]
    of_spectrum, *of_edges = spread(lambda at, _: searches[at](), len(searches))
    found = [each for own in of_edges for each in own]
    # The last search is slow, and a blur that it alone can find has made the others large.
    if _LONGEST in reaches and 3 * max(min(found, key=itemgetter(0))[1].shape) >= _LONGEST:
        found += by_edges(_LONGEST)
    found = sorted([*found, *of_spectrum], key=itemgetter(0))
    best, *others = (kernel for _, kernel in found)
    return FreeForm(best, max((likeness(best, each) for each in others), default=_ALIKE))


def _sparse_costs(core: Window, kernels: list[Array], noise: float = 1.0) -> list[float]:
    return spread(lambda at, _: sparse_cost(core, kernels[at], noise), len(kernels))


def _from_any_thread(tell: shake.Tell) -> shake.Tell:
    """Only the caller's thread tells. If that cancels, the others stop too."""
    caller, cancelled = threading.current_thread(), threading.Event()

    def show(kernel: Array) -> None:
        if cancelled.is_set():
            raise Cancelled
        try:
            if threading.current_thread() is caller:
                tell(kernel)
        except BaseException:
            cancelled.set()
            raise

    return show


def beats_the_model(found: FreeForm, fit: ModelFit, whole: Window, spectrum: PowerSpectrum) -> bool:
    kernel, core = found.kernel, whole.cut(CORE_SIDE)
    # A kernel that has only copied a pattern of the scene, such as Saturn's rings, is not cleaner.
    # Nor is one that only leaves a JPEG's noise as it is.
    model = core_of(fit.model)
    of_model, of_kernel = _sparse_costs(core, [model, kernel], spectrum.hidden_noise(model))
    cleaner = of_model - of_kernel - _CLEANER
    asymmetry = min(_ALIKE - likeness(kernel, kernel[::-1, ::-1]), _CLEAR_ASYMMETRY)
    doubt = max(_ALIKE - found.agreement, 0)
    gain = max(fit.misfit - spectrum.misfit(kernel), -_CLEAR_MISFIT)
    gain += _PER_UNLIKENESS * (asymmetry - doubt) + _PER_CLEANNESS * cleaner
    return cleaner > 0 and gain > _FREE_FORM_COST
