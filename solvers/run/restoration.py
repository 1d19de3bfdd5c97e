"""One plane's restoration, from the caller's arrays to the result."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.blur.operator import Meter
from solvers.compute.threads import use_threads
from solvers.errors import InputError
from solvers.kernels.vectors import squared_distance
from solvers.measure.sampling import Pixels, bands
from solvers.methods.catalogue import boundary_of, find, objection, parameters_of
from solvers.psf.kernel import Psf
from solvers.run.control import Control
from solvers.run.driver import Driver, Stop
from solvers.run.explain import explain
from solvers.run.inputs import alongside, as_plane, fitted_to
from solvers.run.memory import check_memory
from solvers.run.progress import Progress
from solvers.run.result import Result, StopReason
from solvers.run.rules import choose_stop, start_method
from solvers.run.settings import Settings
from solvers.run.setup import Plane, Presenter, build_problem
from solvers.run.survey import Survey, survey_frame

Callback = Callable[[Progress], object]


class Restoration:
    """Making one only checks the input. It holds the solver's arrays until it is dropped.

    A `final` restoration cannot be extended and gives no residual, which saves memory.
    """

    def __init__(
        self,
        image: Any,
        psf: Psf,
        settings: Settings,
        *,
        mask: Any = None,
        sigma_map: Any = None,
        truth: Any = None,
        prior: Any = None,
        control: Control | None = None,
        threads: int | None = None,
        survey: Survey | None = None,
        final: bool = False,
    ) -> None:
        if reason := objection(settings):
            raise InputError(reason)
        self._shape = np.shape(image)
        self._image = as_plane(image)
        frame_shape = (self._image.shape[0], self._image.shape[1])
        self._psf = fitted_to(psf, frame_shape)
        self._mask = alongside(mask, self._image, "mask")
        self._sigma_map = alongside(sigma_map, self._image, "noise map")
        self._prior = alongside(prior, self._image, "prior")
        self._truth = alongside(truth, self._image, "truth")
        if self._truth is None and settings.stop == "best":
            raise InputError("The stop 'best' needs a truth to compare with.")
        if self._truth is not None and not np.nan_to_num(self._truth).any():
            raise InputError("The truth is zero everywhere, so no relative error can be measured.")
        if settings.extension and self._psf.values.ndim > 2:
            raise InputError("The double-size extension cannot take a PSF that varies.")
        check_memory(frame_shape, self._psf.shape, settings)
        self._settings, self._survey = settings, survey
        self._control, self._threads, self._final = control or Control(), threads, final
        self._method = find(settings.method)
        self._resumable = False
        self._seconds = 0.0
        self._returned = 0

    def run(self, callback: Callback | None = None) -> Result:
        began = self._control.clock()
        with use_threads(self._threads):
            self._set_up()
            stop = choose_stop(self._plane, self._settings, self._problem, self._control)
            limit = self._settings.iterations or self._method.iterations
            return self._drive(limit, stop, callback, began)

    def extend(
        self, more: int, callback: Callback | None = None, control: Control | None = None
    ) -> Result:
        """Go on from the iterate last returned, to the pixels of one run of the total length."""
        self._control = control or Control()
        limit = self._returned + more
        self._settings = dataclasses.replace(self._settings, stop="iterations", iterations=limit)
        # A cancel ends the method's generator, and a kept iterate lies behind it.
        if not self._resumable:
            return self.run(callback)
        self._problem.blur.meter.checkpoint = self._control.checkpoint
        with use_threads(self._threads):
            return self._drive(limit, Stop(), callback, self._control.clock())

    def _set_up(self) -> None:
        settings = self._settings
        self._control.checkpoint()
        self._seconds = 0.0
        if self._survey is None:
            self._survey = survey_frame(
                self._image,
                self._psf,
                settings,
                mask=self._mask,
                checkpoint=self._control.checkpoint,
            )
        self._plane = Plane(self._image, self._psf, self._survey, self._sigma_map, self._prior)
        problem = build_problem(self._plane, settings, Meter(self._control.checkpoint))
        self._problem, self._presenter = problem, Presenter(self._plane, settings, problem)
        degree = self._method.objective_degree(parameters_of(settings))
        unit = problem.scale ** (degree or (1 if problem.poisson else 2))
        error = None if self._truth is None else _error_against(self._truth, self._presenter)
        self._driver = Driver(problem, lambda: start_method(problem, settings), unit, error)

    def _drive(self, limit: int, stop: Stop, callback: Callback | None, began: float) -> Result:
        driver = self._driver

        def report() -> object:
            assert callback is not None and driver.last is not None
            where = (driver.iteration, limit, driver.history)
            return callback(Progress(*where, driver.last.x, self._presenter))

        self._resumable = False
        reason = driver.run(limit, stop, self._control, report if callback else None)
        assert driver.last is not None
        iteration, x, chosen = driver.iteration, driver.last.x, driver.last.chosen
        if stop.kept is not None and reason != StopReason.CANCELLED:
            iteration, x = stop.kept
            if reason in (StopReason.CONVERGED, StopReason.DIVERGED):
                reason = stop.at_limit(driver.iteration) if iteration < driver.iteration else reason
        if self._final:
            driver.close()
        self._resumable = not self._final and iteration == driver.iteration
        self._resumable &= reason not in (StopReason.CANCELLED, StopReason.DIVERGED)
        self._returned = iteration
        return self._result(x, iteration, reason, chosen, began)

    def _result(
        self, x: Array, iteration: int, reason: StopReason, chosen: dict[str, float], began: float
    ) -> Result:
        settings, survey, history = self._settings, self._plane.survey, self._driver.history
        image = self._presenter.image(x)
        flux_out = float(image.sum(dtype=np.float64))
        if iteration < 0 or not math.isfinite(flux_out):
            raise InputError(f"{self._method.title} diverged on this image with these settings.")
        residual = None if self._final else self._presenter.residual(x).reshape(self._shape)
        pixels = Pixels(self._image)
        estimates = survey.estimates | {
            "boundary": boundary_of(settings),
            "fitted_noise": "poisson" if self._problem.poisson else "gaussian",
            "psf_center": list(self._psf.center),
            "parameters": dataclasses.asdict(parameters_of(settings)) | chosen,
            "total_blur_applications": self._problem.blur.meter.applications,
        }
        self._seconds += self._control.clock() - began
        return Result(
            image=image.reshape(self._shape),
            iterations=iteration,
            stop_reason=reason,
            history={column: list(values) for column, values in history.items()},
            method=self._method.name,
            seconds=self._seconds,
            blur_applications=int(history["blur_applications"][iteration]),
            flux_in=sum(float(np.nansum(pixels.read(band))) for band in bands(pixels.shape)),
            flux_out=flux_out,
            relative_error=history["error"][iteration] if history["error"] else None,
            residual=residual,
            estimates=estimates,
            notes=(*self._psf.notes, *survey.notes, *explain(settings, survey, reason, iteration)),
        )


def _error_against(truth: Array, presenter: Presenter) -> Callable[[Array], float]:
    truth = np.ascontiguousarray(truth)
    size = squared_distance(truth, 0.0)
    return lambda x: math.sqrt(squared_distance(presenter.image(x), truth) / size)
