"""The primal-dual interior point method of Fu et al. (2006), sections 2 and 3.

Each ℓ1 term is split into two positive parts, which makes LAD a linear program and LMN a
quadratic one. The paper keeps the dual feasible, so that the error of PCG lands on the products
x·s. We leave it in the dual residual, which the next step removes: that allows a looser PCG, and
works without the constraint too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Field
from solvers.kernels.splitting import absolute_sum
from solvers.kernels.vectors import dot
from solvers.linalg.mixed import MixedSystem
from solvers.methods.contract import Iterate, Method, always, by_tolerance
from solvers.methods.shared import variation
from solvers.parameters import parameter
from solvers.problem.differences import Differences
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start

_TO_THE_BOUNDARY = 0.95  # η
_PCG_TOLERANCE = 1e-2
_MOST_PCG_ITERATIONS = 3000


@dataclass(frozen=True)
class Parameters(variation.Variation):
    preconditioner: str = parameter(
        "fsip",
        "The factorised sparse inverse (fsip) is by far the fastest, but takes the most memory.",
        choices=("fsip", "diagonal", "none"),
        advanced=True,
    )
    gap: float = parameter(
        1e-4,
        "End once the duality gap is this fraction of the objective.",
        low=1e-10,
        high=0.1,
        advanced=True,
    )


class _Absolute:
    """Σ |factor · v|, with factor · v = plus − minus. The slacks are 1 − dual and 1 + dual."""

    def __init__(self, factor: Field, values: Array, margin: float) -> None:
        self._factor, values = factor, factor * values
        self.primal = [np.maximum(values, 0) + margin, np.maximum(-values, 0) + margin]
        self.slack = [np.ones_like(values), np.ones_like(values)]

    def linearise(self, target: float) -> tuple[Array, Array]:
        """The curvature and the slope, by v, that the term adds to the Newton system."""
        (plus, minus), (below, above) = self.primal, self.slack
        self._stiffness = 1 / (plus / below + minus / above)
        self._offset = plus - minus - target * (1 / below - 1 / above)
        slope = (above - below) / 2 + self._stiffness * self._offset
        return self._factor**2 * self._stiffness, self._factor * slope

    def directions(self, change: Array, target: float) -> tuple[list[Array], list[Array]]:
        """(2.16)."""
        dual_change = self._stiffness * (self._factor * change + self._offset)
        slack_changes = [-dual_change, dual_change]
        parts = zip(self.primal, self.slack, slack_changes, strict=True)
        return [(target - x * move) / s - x for x, s, move in parts], slack_changes


def follow_path(problem: Problem, fit_name: str, parameters: Parameters) -> Iterator[Iterate]:
    """`fit_name` is "lmn" or "lad"."""
    weight, chosen = variation.weight_for(problem, fit_name, parameters)
    blur, differences = problem.convolution, Differences(problem.convolution, parameters.order)
    system = MixedSystem(blur, differences, parameters.preconditioner)
    x, signal, bounded = smooth_start(problem), problem.signal(), parameters.nonnegative
    if bounded:
        np.maximum(x, 0.1, out=x)
    blurred = blur.forward(x)

    def objective_now() -> float:
        weighted = problem.weights * (blurred - signal)
        misfit = absolute_sum(weighted) if fit_name == "lad" else dot(weighted, blurred - signal)
        return misfit + weight * absolute_sum(differences.forward(x))

    # ε. The first gap must exceed the objective, or it would not bound the distance to the least.
    margin = objective_now() / x.size + 1e-9
    penalty = _Absolute(weight, differences.forward(x), margin)
    data = _Absolute(problem.weights, blurred - signal, margin) if fit_name == "lad" else None
    terms = [penalty] if data is None else [penalty, data]
    primal = [part for term in terms for part in term.primal]
    slack = [part for term in terms for part in term.slack]
    if bounded:
        primal, slack = [*primal, x], [*slack, margin / x]

    centring, inner, reach = 0.1, 0, 0
    while True:
        objective = objective_now()
        gap = sum(dot(*pair) for pair in zip(primal, slack, strict=True))
        details = {"inner_iterations": inner, "fsip_reach": reach, "gap": gap / (objective + 1e-30)}
        yield Iterate(x, blurred, objective=objective, details=details, chosen=chosen)
        if gap <= parameters.gap * objective + 1e-12 * x.size:
            return

        target = centring * gap / sum(part.size for part in primal)
        squares = 2 * problem.weights
        of_data, slope = data.linearise(target) if data else (squares, squares * (blurred - signal))
        of_differences, penalty_slope = penalty.linearise(target)
        descent = -differences.add_adjoint(penalty_slope, blur.adjoint(slope))
        of_bounds = slack[-1] / x if bounded else 0.0
        descent += target / x if bounded else 0.0
        reach, diagonals = system.reach, (of_data, of_differences, of_bounds)
        change, inner = system.solve(diagonals, descent, _PCG_TOLERANCE, _MOST_PCG_ITERATIONS)

        blurred_change = blur.forward(change)
        moves, slack_moves = penalty.directions(differences.forward(change), target)
        if data:
            more_moves, more_slack_moves = data.directions(blurred_change, target)
            moves, slack_moves = moves + more_moves, slack_moves + more_slack_moves
        if bounded:
            moves, slack_moves = (
                [*moves, change],
                [*slack_moves, target / x - slack[-1] - of_bounds * change],
            )
        lengths = [_longest_step(primal, moves), _longest_step(slack, slack_moves)]
        if data is None:  # the quadratic term ties the two together
            lengths = [min(lengths)] * 2
        for parts, changes, length in zip(
            (primal, slack), (moves, slack_moves), lengths, strict=True
        ):
            for part, part_change in zip(parts, changes, strict=True):
                part += length * part_change
        if not bounded:
            x += lengths[0] * change
        blurred += lengths[0] * blurred_change
        centring = max(0.01, (1 - min(lengths)) ** 3)


def _longest_step(parts: list[Array], changes: list[Array]) -> float:
    fastest = max(-float(np.min(each / part)) for part, each in zip(parts, changes, strict=True))
    return _TO_THE_BOUNDARY / max(fastest, _TO_THE_BOUNDARY)


def more_arrays(parameters: Parameters) -> int:
    return 130 if parameters.preconditioner == "fsip" else 0


def declare(name: str, title: str, good_for: str, objective_degree: int) -> Method:
    return Method(
        name=name,
        title=title,
        family="Penalised norms (Fu)",
        good_for=good_for,
        paper=variation.PAPER,
        iterate=lambda problem, parameters: follow_path(problem, name, parameters),
        parameters=Parameters,
        iterations=100,
        needs_double=True,
        arrays=110,
        needs_convolution=always,
        more_arrays=more_arrays,
        nonnegative=lambda parameters: parameters.nonnegative,
        default_stop=by_tolerance,
        long_steps=True,
        objective_degree=lambda parameters: objective_degree,
    )
