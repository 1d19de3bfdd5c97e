"""From the solver's arrays back to a picture."""

from collections.abc import Sequence

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.extension import interior
from solvers.blur.smoothing import smooth, through_target
from solvers.catalogue import find, look_of, parameters_of
from solvers.exclusions import Exclusion
from solvers.measure.sampling import bands
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.run.halos import recolour_halos
from solvers.run.setup import Observation, halves, within
from solvers.run.survey import Survey
from solvers.settings import Settings

_FADE = 10.0  # the picture fades where less than a tenth of the pixels nearby are known
_FAR_OUT = 0.02  # of a Gaussian, two σ from an edge
_SOFT_EDGE = 2.0  # pixels
_LEAST_SEEN = 0.2  # of a pixel's light; with less, its restored value is a guess


class Presenter:
    """Turns the solver's arrays into images of the frame's size, in the user's units."""

    def __init__(self, plane: Observation, problem: Problem, settings: Settings) -> None:
        """The `settings` may differ from the plane's in what only the picture depends on."""
        self._plane, self._settings, self._problem = plane, settings, problem
        shape = (plane.image.shape[0], plane.image.shape[1])
        margins = halves(shape) if settings.extension else ((0, 0), (0, 0))
        self._frame = interior(shape, margins)
        precise = settings.precision == "double" or not 1e-25 < problem.scale < 1e25
        self._dtype = np.float64 if precise else np.float32
        render, parameters = find(settings.method).render, parameters_of(settings)
        self._look = look_of(settings)
        self._render = None if render is None else render(problem, parameters, self._look)
        self._unseen: tuple[Array, ...] | None = None
        if plane.survey.excluded is not None:
            coverage = problem.blur.crop(np.asarray(problem.coverage()))[self._frame]
            unseen = np.nonzero(plane.survey.excluded & (coverage < _LEAST_SEEN))
            self._unseen = unseen if unseen[0].size else None

    def image(self, iterate: Iterate) -> Array:
        return self._on_the_sky(self._light(iterate))

    @staticmethod
    def images(group: Sequence["Presenter"], iterates: Sequence[Iterate]) -> list[Array]:
        """Of one plane, or of the channels of a colour frame."""
        lights, planes = list(map(Presenter._light, group, iterates)), [p._plane for p in group]
        if len(group) > 1 and group[0]._render is not None and planes[0].survey.character.sky:
            recolour_halos(lights, planes)
        return list(map(Presenter._on_the_sky, group, lights))

    def _light(self, iterate: Iterate) -> Array:
        blur = self._problem.blur
        if self._render is None:
            image: Array = np.array(blur.crop(iterate.x)[self._frame], self._dtype, order="C")
            image *= self._problem.scale
            if self._unseen is not None:
                image[self._unseen] = self._recorded(image)
            image = through_target(image, self._look.target_fwhm)
        else:
            with blur.meter.unmetered():
                image = np.ascontiguousarray(self._render(iterate)[self._frame], self._dtype)
            image *= self._problem.scale
            if self._unseen is not None:
                self._fill_softly(image)
        return image

    def _on_the_sky(self, image: Array) -> Array:
        survey = self._plane.survey
        if not self._settings.subtract_background:
            for band in bands(image.shape):
                image[band] += survey.sky_model.over(within(band, survey))
        return finished(image, self._plane)

    def residual(self, iterate: Iterate) -> Array:
        problem = self._problem
        with problem.blur.meter.unmetered():
            blurred = problem.blur.forward(iterate.x)
        blurred += iterate.offset
        residual = problem.residual(blurred)
        return np.ascontiguousarray(residual[self._frame], dtype=np.float32)

    def misfit_and_weights(self, iterate: Iterate) -> tuple[Array, Field]:
        """Data − model, in the units that were fitted, and 0 where nothing was."""
        problem, weights = self._problem, self._problem.weights
        with problem.blur.meter.unmetered():
            misfit = problem.signal() - problem.blur.forward(iterate.x) - iterate.offset
        misfit *= problem.scale * np.not_equal(weights, 0).astype(misfit.dtype)
        weights = weights[self._frame] if isinstance(weights, np.ndarray) else weights
        return np.ascontiguousarray(misfit[self._frame]), weights

    def _recorded(self, image: Array) -> Array:
        """Deep in a blank area show the sky, and in a saturated one at least what was recorded."""
        survey = self._plane.survey
        recorded = self._plane.image[self._unseen]
        assert survey.kinds is not None
        saturated = recorded >= (np.inf if survey.saturation is None else survey.saturation)
        saturated &= survey.kinds[self._unseen] != Exclusion.BLEEDING
        at_least = np.maximum(image[self._unseen], recorded - survey.sky_model.level)
        return np.where(saturated & np.isfinite(recorded), at_least, 0)

    def _fill_softly(self, image: Array) -> None:
        """The same for a finished picture: without edges, and a star under a small mask stays."""
        least, known = np.zeros_like(image), np.ones_like(image)
        least[self._unseen] = self._recorded(least)
        known[self._unseen] = least[self._unseen] > 0
        level = _dim_level(self._plane.survey)
        image -= level
        known = smooth(known, self._plane.survey.character.fwhm, out=known)
        _limit_beside(image, known < _FAR_OUT, self._plane.survey)
        image *= np.minimum(_FADE * known, 1, out=known)
        image += level
        if least.any():
            least = through_target(least, max(self._look.target_fwhm, _SOFT_EDGE))
            np.maximum(image, least, out=image, where=least > 1e-3 * least.max())


def _limit_beside(image: Array, blank: Array, survey: Survey) -> None:
    """At a wide blank area, what the fit extrapolates from a noisy rim would show as a band."""
    if not blank.any():
        return
    assert survey.excluded is not None
    width = survey.character.fwhm
    beside = np.minimum(smooth(blank.astype(image.dtype), 2 * width) / _FAR_OUT, 1)
    seen = (~survey.excluded).astype(image.dtype)
    nearby = smooth(image * seen, width) / np.maximum(smooth(seen, width), 1e-4)
    excess = image - np.clip(image, np.minimum(nearby, 0), np.maximum(nearby, 0))
    image -= beside * survey.excluded * excess


def _dim_level(survey: Survey) -> float:
    """Over the sky, which in a filled frame is far darker than anything that is seen."""
    return max(float(np.nanquantile(survey.mesh_over_sky, 0.25)), 0.0)


def finished(image: Array, plane: Observation) -> Array:
    """Padding goes back out as it came, and a stretch is applied again."""
    if plane.survey.kinds is not None:
        np.copyto(image, plane.image, where=plane.survey.kinds == Exclusion.PADDING)
    return plane.survey.as_stored(image)
