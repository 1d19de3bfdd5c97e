"""The penalties of Lucy–Richardson and the interior point method, as their option."""

from dataclasses import dataclass
from functools import partial

from solvers.methods.contract import DefaultStop
from solvers.methods.shared.weights import settle_weight, smooth_penalty_weight
from solvers.parameters import parameter
from solvers.problem.penalties import Entropy, Penalty, Tikhonov
from solvers.problem.problem import Problem


@dataclass(frozen=True)
class Penalised:
    penalty: str = parameter(
        "none",
        "Hold noise down by pulling towards a prior image, so that no early stop is needed.",
        choices=("none", "entropy", "tikhonov"),
    )
    weight: float | None = parameter(
        None,
        "The penalty's weight γ. Larger is smoother.",
        low=0,
        only_with=("penalty", ("entropy", "tikhonov")),
    )


def has_penalty(parameters: Penalised) -> bool:
    return parameters.penalty != "none" and parameters.weight != 0


def make_penalty(problem: Problem, parameters: Penalised) -> tuple[Penalty, dict[str, float]]:
    """The penalty, and its weight if that was chosen here."""
    if not has_penalty(parameters):
        return Penalty(), {}
    kind = Entropy if parameters.penalty == "entropy" else Tikhonov
    degree = (1 if problem.poisson else 2) - kind.degree
    choose = partial(smooth_penalty_weight, problem.on_frame_grid(), kind is Entropy)
    weight, chosen = settle_weight(problem, parameters.weight, degree, choose)
    # So that a smooth scene has the same penalty on any grid.
    return kind(problem, weight / problem.blur.grid.share ** (kind.degree - 1)), chosen


def default_stop(parameters: Penalised) -> DefaultStop:
    return DefaultStop.TOLERANCE if has_penalty(parameters) else DefaultStop.REFERENCE
