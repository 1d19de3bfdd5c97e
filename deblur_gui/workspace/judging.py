"""The verdict on a result, or on an earlier iterate, from what its report says of the frame."""

from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.report import Report
from solvers.arrays import Array
from solvers.measure.verdict import Convergence, Fitted, Verdict, verdict
from solvers.methods.contract import DefaultStop
from solvers.noise import Noise, NoiseSpectrum
from solvers.registry import find, parameters_of
from solvers.run.result import Snapshot, StopReason

OWN_STOPS = (
    *(StopReason.AUTO, StopReason.MISFIT, StopReason.SETTLED),
    *(StopReason.TOLERANCE, StopReason.CONVERGED, StopReason.BEST),
)
_USUAL_WIDTH = 3.0  # for a report from before widths were stored


def judge(
    report: Report,
    observed: Array,
    shown: Snapshot,
    planes: list[int],
    earlier_stop: int | None = None,
) -> Verdict:
    """`planes` are judged together. They count those of `shown`, which `observed` matches."""
    stored = report.get("planes", [report])
    reports = [stored[min(plane, len(stored) - 1)] for plane in planes]
    fitted = [
        Fitted(
            observed[plane],
            shown.residual[plane],
            _noise(each),
            NoiseSpectrum(tuple(map(tuple, each.get("noise_spectrum", NoiseSpectrum().terms)))),
            each.get("psf_width", _USUAL_WIDTH),
        )
        for plane, each in zip(planes, reports, strict=True)
    ]
    first, settings = reports[0], Recipe.from_dict(report["recipe"]).settings
    iteration = min(shown.iteration, first["iterations"])
    histories = [each["history"]["discrepancy"][: iteration + 1] for each in reports]
    convergence = Convergence(
        [sum(values) / len(values) for values in zip(*histories, strict=False)] or [1.0],
        iteration == first["iterations"] and first["stop_reason"] in OWN_STOPS,
        find(settings.method).default_stop(parameters_of(settings)) is not DefaultStop.REFERENCE,
        first.get("planned_iterations"),
        _nearest_the_truth(first["history"].get("error", [])[: iteration + 1]),
        earlier_stop,
    )
    return verdict(fitted, convergence)


def _nearest_the_truth(errors: list[float | None]) -> int | None:
    known = [(error, at) for at, error in enumerate(errors) if at and error is not None]
    return min(known)[1] if known else None


def _noise(report: Report) -> Noise:
    variance, slope = report["sigma"] ** 2, 1 / report["gain"] if report.get("gain") else 0.0
    return Noise(slope, variance - slope * report["background"], variance)
