"""Seeing from a limb: the Moffat core and halo that leave a sharp edge and an empty sky.

The frame is filtered so that the trial PSF would become a narrow Gaussian. With the right PSF,
two things then hold, and Gauss–Newton steps make them hold as nearly as they can:

- The mean profile across the limb is that Gaussian's view of a limb. This gives the core.
- The sky beyond the limb is flat, with neither a glow nor a moat. This gives the wings.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.arrays import Array
from solvers.psf.blind.limb_profile import limb_misfit, unevenness
from solvers.psf.blind.limb_view import LimbViewer
from solvers.psf.blind.model_fit import Model
from solvers.psf.blind.sky_glow import glow_misfit
from solvers.psf.blind.windows import Window

# The unknowns are the logarithms of the core's FWHM, of β − 1, of the halo's light over the core's
# and of the halo's width over the core's, less 1.5. The sky's level comes after them.
_USUAL, _SCATTER = np.array([0, 0.8, -2.5, 0.6]), np.array([0.4, 0.6, 2.5, 0.9])
_LOWEST, _HIGHEST = np.array([-0.1, -0.5, -6, -2]), np.array([3.5, 2, 2.4, 3.4])
# Counted from the usual. The halo starts wide, since one that has faded cannot widen.
_STARTS = np.array([[-0.2, 0, 1.5, 1.3], [0.1, -0.4, 3.8, 2.0]])
_WORST_MISFIT = 3.0
_PER_MISFIT, _PER_UNSEEN = 0.2, 0.2  # the doubt from these; the second is a share of the frame
_LONGEST_STEPS, _SETTLED = np.array([0.2, 0.5, 1.2, 0.5]), 0.05
_MOST_STEPS = 20
_DIFFERENCE = 0.02
_LEAST_EMPTY = 0.02  # of the frame, that must end as empty sky
_NO_HALO = 0.005
_BETWEEN_CHANNELS = np.array([0.05, 0.2, 0.4, 0.3])
# Between these doubts, the core's width and the halo's light lose up to so much of their logarithm.
_DOUBTS, _MOST_GENTLE = (0.06, 0.25), (0.3, 0.9)


class LimbFit(NamedTuple):
    name: str  # "moffat" or "airy", which has only the first of the unknowns
    values: Array  # the unknowns
    radius: int  # of the PSF's array
    misfit: float  # of the limb's profile; it is under 1 if the model holds
    doubt: float  # about how far the core's width may be off, as a share

    @property
    def model(self) -> Model:
        model = _model_at(self.name, self.values)._replace(most_radius=self.radius)
        return model if model.halo > _NO_HALO else model._replace(halo=0.0)

    def gentler(self) -> "LimbFit":
        """Too wide a PSF rings, and so does too strong a halo. Too little of either is harmless."""
        core, halo = (np.interp(self.doubt, _DOUBTS, (0, each)) for each in _MOST_GENTLE)
        return self._replace(values=self.values - [core, 0, halo, 0])

    def for_channel(self, window: Window, ratio: float) -> "LimbFit":
        """Of one that is about so much wider. Its own glow gives its wings, or it would stay."""
        usual = np.add(self.values, [math.log(ratio), 0, 0, 0])
        found = _fit_from(
            self.name, usual, usual, _BETWEEN_CHANNELS, LimbViewer(window), lambda model: None
        )
        holds = found is not None and found.misfit < 1 + self.misfit
        return self._replace(values=found.values if found and holds else usual)


def fit_limb(viewer: LimbViewer, width: float, tell: Callable[[Model], object]) -> LimbFit | None:
    """From a first guess at the FWHM. None if the frame has no outline on an empty sky."""
    usual, fits = np.add(_USUAL, [math.log(width), 0, 0, 0]), []
    for start in _STARTS:
        fit = _fit_from(
            "moffat", np.clip(usual + start, _LOWEST, _HIGHEST), usual, _SCATTER, viewer, tell
        )
        if fit is not None and fit.misfit < 1:
            return fit
        fits += [fit] if fit and fit.misfit < _WORST_MISFIT else []
    return min(fits, key=lambda each: each.misfit, default=None)


def fit_airy(viewer: LimbViewer, width: float, tell: Callable[[Model], object]) -> LimbFit | None:
    """The same for a telescope at its diffraction limit, whose rings no Moffat profile has."""
    usual = np.add(_USUAL, [math.log(width), 0, 0, 0])
    fit = _fit_from("airy", usual, usual, _SCATTER, viewer, tell)
    return fit if fit and fit.misfit < 1 else None


def _fit_from(
    name: str,
    values: Array,
    usual: Array,
    scatter: Array,
    viewer: LimbViewer,
    tell: Callable[[Model], object],
) -> LimbFit | None:
    sky, pace, last = viewer.darkest, 1.0, np.zeros(4)
    for _ in range(_MOST_STEPS):
        nearby = [_model_at(name, values + each) for each in _DIFFERENCE * np.eye(4)]
        if (view := viewer.view(_model_at(name, values), nearby, _DIFFERENCE, sky)) is None:
            return None
        curvature, gradient, empty = glow_misfit(view, viewer)
        slopes, residual = limb_misfit(view)
        misfit = float(np.mean(residual**2))
        curvature[:4, :4] += slopes @ slopes.T / (1 + misfit) + np.diag(scatter**-2)
        gradient[:4] += slopes @ residual / (1 + misfit) + (values - usual) / scatter**2
        curvature[4, 4] += 1e-6
        held = np.where(gradient[:4] > 0, values <= _LOWEST, values >= _HIGHEST)
        step = np.linalg.solve(curvature + np.diag(np.append(held, 0) * 1e9), gradient)
        lengths = step[:4] / _LONGEST_STEPS
        # The weights change too, so the steps may swing.
        pace = 0.6 * pace if lengths @ last < 0 else min(1.25 * pace, 1)
        step *= pace / max(abs(lengths).max(), 1)
        values, sky, last = np.clip(values - step[:4], _LOWEST, _HIGHEST), sky - step[4], lengths
        tell(_model_at(name, values))
        if pace * abs(lengths).max() < _SETTLED:
            break
    if view is None or empty < _LEAST_EMPTY or not view.shows_a_limb():
        return None
    error = math.sqrt(np.linalg.inv(curvature)[0, 0])
    # The edge beside a burnt-out disc is not its limb.
    unseen = _PER_UNSEEN * float(np.mean(viewer.clearance == 0))
    doubt = max(error, _PER_MISFIT * misfit, unevenness(view), unseen)
    return LimbFit(name, values, viewer.radius, misfit, doubt)


def _model_at(name: str, values: Array) -> Model:
    width, beta, _, ratio = np.exp(values).tolist()
    if name == "airy":
        return Model(name, width)
    halo = float(special.expit(values[2]))
    return Model("moffat", width, 1 + beta, halo=halo, halo_width=width * (1.5 + ratio))
