"""From the solver's arrays back to a picture."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.arrays import Array, Field, on_finer_grid, repeated
from solvers.blur.extension import interior
from solvers.blur.smoothing import through_target
from solvers.compute.lazy import lazy
from solvers.exclusions import Exclusion
from solvers.measure.sampling import bands
from solvers.methods.contract import Iterate, Picture
from solvers.problem.problem import Problem
from solvers.registry import find, parameters_of, quickly_drawn
from solvers.run.setup import halves
from solvers.survey.observation import Observation, Pixels

_LEAST_SEEN = 0.2  # of a pixel's light; with less, its restored value is a guess


class Presenter:
    """Turns the solver's arrays into images of the frame, in the user's units."""

    def __init__(self, plane: Observation, problem: Problem) -> None:
        self.plane, self._problem, settings = plane, problem, plane.settings
        margins = halves(plane.shape) if settings.extension else ((0, 0), (0, 0))
        self._frame = interior(plane.shape, margins)
        self._picture = on_finer_grid(self._frame, settings.upsample)
        self._unit = problem.scale / problem.blur.grid.share  # the result keeps the frame's levels
        precise = settings.precision == "double" or not 1e-25 < problem.scale < 1e25
        self._dtype = np.float64 if precise else np.float32
        render = find(settings.method).render
        self._render = render and render(problem, parameters_of(settings), settings)

    def quick(self, **changes: Any) -> "Presenter":
        """One that leaves out a method's slow last stage, and may have other settings too."""
        settings = replace(quickly_drawn(self.plane.settings), **changes)
        return Presenter(replace(self.plane, settings=settings), self._problem)

    def image(self, iterate: Iterate) -> Array:
        return Presenter.images([self], [iterate])[0]

    @staticmethod
    def images(group: Sequence["Presenter"], iterates: Sequence[Iterate]) -> list[Array]:
        """Of one plane, or of the channels of a colour frame."""
        planes, layer = [each.plane for each in group], group[0].plane.settings.layer
        method = find(planes[0].settings.method)

        def made(lights: Sequence[Array], layer: str) -> list[Array]:
            lights = list(lights)
            method.finish(lights, planes, [each._unseen for each in group], layer)
            for image, plane in zip(lights, planes, strict=True):
                for band in () if plane.settings.subtract_background else bands(plane.result_shape):
                    image[band] += plane.survey.sky_of(band, plane.settings.upsample)
            return list(map(finished, lights, planes))

        if method.render is None:
            return made(list(map(Presenter._plain, group, iterates)), layer)
        pictures, splits = zip(*map(Presenter._drawn, group, iterates), strict=True)
        method.combine(list(pictures), parameters_of(planes[0].settings), planes[0].settings)
        lights = [
            each._scaled(picture.light) for each, picture in zip(group, pictures, strict=True)
        ]
        del pictures
        if layer == "all":
            return made(lights, layer)
        if method.starless is not None and all(splits):
            rest = list(map(Presenter._scaled, group, method.starless(list(splits))))
        else:
            rest = [each.copy() for each in lights]
        if layer == "starless":
            return made(rest, layer)
        # As a difference, the stars complete the starless layer under a stretch too.
        return list(map(np.subtract, made(lights, "all"), made(rest, "starless")))

    @lazy
    def _unseen(self) -> Pixels:
        if (excluded := self.plane.survey.excluded) is None:
            return ()
        with self._problem.blur.meter.unmetered():
            coverage = self._problem.blur.grid.crop(np.asarray(self._problem.coverage()))
        excluded = repeated(excluded, self.plane.settings.upsample)
        unseen = np.nonzero(excluded & (coverage[self._picture] < _LEAST_SEEN))
        return unseen if unseen[0].size else ()

    def _drawn(self, iterate: Iterate) -> tuple[Picture, Any]:
        """And what the starless layer is made from, if a layer is wanted."""
        assert self._render is not None
        with self._problem.blur.meter.unmetered():
            picture = self._render(iterate)
            parts = (
                picture.split() if picture.split and self.plane.settings.layer != "all" else None
            )
        return picture._replace(split=None), parts

    def _plain(self, iterate: Iterate) -> Array:
        blur, unseen = self._problem.blur, self._unseen
        image: Array = np.array(blur.grid.crop(iterate.x)[self._picture], self._dtype, order="C")
        image *= self._unit
        if unseen:
            image[unseen] = self.plane.recorded(unseen, image)
        return through_target(image, self.plane.result_target)

    def _scaled(self, layer: Array) -> Array:
        image: Array = np.ascontiguousarray(layer[self._picture], self._dtype)
        image *= self._unit
        return image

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


def finished(image: Array, plane: Observation) -> Array:
    """Padding goes back out as it came, and a stretch is applied again."""
    if plane.survey.kinds is not None:
        factor, padding = plane.settings.upsample, plane.survey.kinds == Exclusion.PADDING
        for i, j in np.ndindex(factor, factor):
            np.copyto(image[i::factor, j::factor], plane.image, where=padding)
    return plane.survey.as_stored(image)
