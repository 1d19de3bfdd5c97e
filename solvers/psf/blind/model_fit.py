"""The Moffat profile, disk, Airy pattern or straight trail that explains a spectrum best."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from solvers.arrays import Array
from solvers.psf.blind.limb import moat_depth
from solvers.psf.blind.spectrum import PowerSpectrum
from solvers.psf.blind.windows import Window
from solvers.psf.models import moffat_reach
from solvers.psf.presets import PRESETS, format_model

_SIDE = 63  # of the kernels that have wings; what lies beyond moves only the lowest frequencies
_AIRY_FWHM = 0.843  # of the first dark ring's radius
_WIDTHS = (0.5, 40.0)
_BETAS = (1.6, 6.0)
_TRIAL_WIDTHS = {
    "moffat": np.geomspace(1, 16, 8),
    "airy": np.geomspace(1, 16, 10),
    "disk": np.geomspace(1.5, 24, 24),  # its rings make a narrow valley
    "motion": np.geomspace(2, 12, 6),
}
_SOFTNESSES = (0.07, 0.14, 0.22, 0.3)
_TRIAL_BETAS = (2.0, 2.5, 3.2, 4.0, 6.0)
# In log-likelihood. Without a dark sky, heavy wings may be the scene's own smoothness.
_AS_WELL, _NEARLY_AS_WELL = 3.0, 10.0
# The same. An Airy pattern has heavy wings, a disk must show its zeros, and a scene's own grain can
# pass for a short trail.
_COSTS = {"airy": 8.0, "disk": 8.0, "motion": 20.0}
_SHALLOW = 0.001  # of the frame's range
_LEAST_AIRY = 2.6  # pixels; the OTF of a narrower one ends too near the sampling limit to be seen
_SECOND_STEPS = {"moffat": 0.6, "motion": 6.0}


class Model(NamedTuple):
    name: str
    width: float  # the FWHM, the disk's diameter or the trail's length
    second: float = 0.0  # Moffat's β, or the trail's angle
    softness: float = 0.0  # the scene's own, as a variance in pixels²; it is no part of the PSF
    halo: float = 0.0  # the share of a Moffat's light that is in a wider one
    halo_width: float = 0.0
    most_radius: int = 1000  # of its array

    @property
    def values(self) -> dict[str, float]:
        if self.name == "moffat":
            return {"fwhm": round(self.width, 2), "beta": round(self.second, 2)} | self._wings
        return {
            "airy": {"radius": round(self.width / _AIRY_FWHM, 2)},
            "disk": {"radius": round(self.width / 2, 2)},
            "motion": {"length": round(self.width, 2), "angle": round(self.second % 180, 1)},
        }[self.name]

    @property
    def _wings(self) -> dict[str, float]:
        halo = {"halo": round(self.halo, 3), "halo_fwhm": round(self.halo_width, 1)}
        reach = moffat_reach(self.width, self.second, self.halo, self.halo_width)
        is_cut = reach > self.most_radius
        return (halo if self.halo else {}) | ({"size": 2 * self.most_radius + 1} if is_cut else {})

    def scaled(self, factor: float) -> "Model":
        return self._replace(width=factor * self.width, halo_width=factor * self.halo_width)

    def text(self, top_down: bool = False) -> str:
        """A model's angle is anticlockwise on the screen."""
        mirrored = top_down and self.name == "motion"
        return format_model(
            self.name, self._replace(second=-self.second).values if mirrored else self.values
        )

    def kernel(self) -> Array:
        return PRESETS[self.name].make(**self.values)


class ModelFit(NamedTuple):
    misfit: float
    model: Model


@functools.lru_cache(4)  # the fit to a limb starts from these too
def fit_model(spectrum: PowerSpectrum, name: str, *guesses: Model) -> ModelFit:
    start = min(
        ModelFit(spectrum.misfit(core_of(each)), each) for each in (*_trials(name), *guesses)
    )
    fit = min(start, _refined(spectrum, start.model))
    if name in ("disk", "motion"):  # their zeros tell them from the scene's own softness
        softer = (fit.model._replace(softness=each) for each in _SOFTNESSES)
        start = min(ModelFit(spectrum.misfit(core_of(each)), each) for each in softer)
        fit = min(start, _refined(spectrum, start.model)) if start < fit else fit
    return fit


def fit_models(
    spectrum: PowerSpectrum, trails: list[Model], tell: Callable[[Array], object]
) -> list[ModelFit]:
    """One of each kind, the best first. `trails` are guesses, for one too long to search for."""
    fits: list[ModelFit] = []
    for name in _TRIAL_WIDTHS:
        fits.append(fit_model(spectrum, name, *(trails if name == "motion" else [])))
        tell(core_of(min(fits).model))
    # An Airy pattern must show the edge of its OTF to be believed.
    fits = [each for each in fits if each.model.name != "airy" or each.model.width > _LEAST_AIRY]
    return sorted(fits, key=lambda each: each.misfit + _COSTS.get(each.model.name, 0))


def with_safe_wings(window: Window, spectrum: PowerSpectrum, fit: ModelFit) -> ModelFit:
    """A spectrum confuses a Moffat profile's wings with the scene, whereas a dark sky tests them.

    If heavy wings dig a moat in it, the heaviest are taken that do not, and that fit nearly as
    well as the best. Otherwise they are the lightest that fit as well.
    """
    if fit.model.name != "moffat":
        return fit
    fits = [with_best_width(spectrum, fit.model._replace(second=each)) for each in _TRIAL_BETAS]
    fits = [fit, *fits] if fit.model.second < _TRIAL_BETAS[0] else fits
    moats = [moat_depth(window, each.model.kernel(), each.model.width) for each in fits]
    allowed = (moats[-1] or 0.0) + _SHALLOW
    safe = [each for each, moat in zip(fits, moats, strict=True) if (moat or 0.0) <= allowed]
    is_tested = len(safe) < len(fits)
    worst = min(safe).misfit + (_NEARLY_AS_WELL if is_tested or moats[-1] is None else _AS_WELL)
    fitting = [each for each in safe if each.misfit <= worst]
    return fitting[0] if is_tested else fitting[-1]


def with_best_width(spectrum: PowerSpectrum, model: Model) -> ModelFit:
    return _refined(spectrum, model, held=True)


def width_error(spectrum: PowerSpectrum, fit: ModelFit) -> float:
    """As a share, from how much worse it fits at a tenth wider and narrower."""
    others = (fit.model._replace(width=fit.model.width * factor) for factor in (0.9, 1.1))
    rise = np.mean([spectrum.misfit(core_of(each)) for each in others]) - fit.misfit
    return 0.1 / math.sqrt(2 * max(rise, 0.005))


def trail_like(kernel: Array) -> Model:
    """The straight trail with the same long axis."""
    places = np.indices(kernel.shape).reshape(2, -1)
    spreads, axes = np.linalg.eigh(np.cov(places, aweights=kernel.ravel(), bias=True))
    length = math.sqrt(12 * (spreads[1] - spreads[0]) + 1)
    return Model("motion", length, math.degrees(math.atan2(axes[0, 1], axes[1, 1])))


@functools.lru_cache(maxsize=512)
def core_of(model: Model) -> Array:
    size = _SIDE if model.name in ("moffat", "airy") else None
    kernel = PRESETS[model.name].make(**model.values | {"size": size})
    if not model.softness:
        return kernel
    taps = [model.softness / 2, 1 - model.softness, model.softness / 2]
    return ndimage.convolve(np.pad(kernel, 1), np.outer(taps, taps), mode="constant")


def _trials(name: str) -> Iterator[Model]:
    for second in {"moffat": (2.0, 4.0), "motion": range(0, 180, 15)}.get(name, (0.0,)):
        yield from (Model(name, width, second) for width in _TRIAL_WIDTHS[name].tolist())


def _refined(spectrum: PowerSpectrum, start: Model, held: bool = False) -> ModelFit:
    """If `held`, only the width is free."""

    def model_at(point: Array) -> Model:
        second = point[1] if len(point) > 1 else start.second
        second = np.clip(second, *_BETAS) if start.name == "moffat" else second
        widest = _WIDTHS[1] * (3 if start.name == "motion" else 1)
        width = min(max(math.exp(point[0]), _WIDTHS[0]), widest)
        return start._replace(width=width, second=float(second))

    steps = [0.08, *filter(None, [None if held else _SECOND_STEPS.get(start.name)])]
    first = np.array([math.log(start.width), start.second][: len(steps)])
    simplex = [first, *(first + np.diag(steps))]
    found = optimize.minimize(
        lambda point: spectrum.misfit(core_of(model_at(point))),
        first,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "fatol": 0.05, "xatol": 10, "maxfev": 20 * len(steps)},
    )
    return ModelFit(float(found.fun), model_at(found.x))
