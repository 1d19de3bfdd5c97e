"""What the loop does with the planes of one tile: restore them once, or keep them for more."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from solvers.errors import Cancelled
from solvers.run.control import Control
from solvers.run.lost_light import checked
from solvers.run.presenter import Presenter
from solvers.run.progress import Callback
from solvers.run.rendering import render, with_residuals
from solvers.run.result import GroupResult, Solution
from solvers.run.setup import build_problems
from solvers.run.solver import Solver
from solvers.run.uncertainty import noise_draws, with_uncertainty
from solvers.survey.observation import Observation

Place = tuple[int, int]  # the number of the group, and of the tile


class Task(NamedTuple):
    place: Place
    observe: Callable[[], Sequence[Observation]]
    control: Control
    callback: Callback | None


Step = Callable[[Task], GroupResult]


def restore_once(task: Task) -> GroupResult:
    """In the least memory: each stage's arrays go before the next stage makes its own."""
    solver = Solver(task.observe(), task.control)
    solution = solver.solve(task.callback)
    solver.close()
    group = render(solution, solver.presenters, task.control)
    draws = noise_draws(solution, solver.presenters)
    planes = [each.plane for each in solver.presenters]
    del solver, solution
    return with_uncertainty(checked(group, planes), draws, task.control, task.callback)


class Kept:
    """Steps for the window. Their results have residuals, and stars' errors with an uncertainty.

    `extend` needs the `solvers` to be kept, and `redraw` and `quick` need the `solutions`.
    `quick` is faster with the solvers.
    """

    def __init__(
        self, solvers: bool = False, solutions: bool = False, extended: bool = False
    ) -> None:
        """If a solver may be `extended`, its solution is kept as a copy."""
        self._copies = extended
        self._keeps_solvers, self._keeps_solutions = solvers, solutions
        self._solvers: dict[Place, Solver] = {}
        self._solutions: dict[Place, Solution] = {}

    def solutions_only(self) -> "Kept":
        kept = Kept()
        kept._solutions = dict(self._solutions)
        return kept

    def restore(self, task: Task) -> GroupResult:
        solver = Solver(task.observe(), task.control)
        return self._keep(task, solver, solver.solve(task.callback))

    def extend(self, more: int, task: Task) -> GroupResult:
        """Planes that a cancel left out are run afresh."""
        if (solver := self._solvers.get(task.place)) is None:
            return self.restore(task)
        return self._keep(task, solver, solver.extend(more, task.callback, task.control))

    def redraw(self, task: Task) -> GroupResult:
        return _in_full(task, self._solution(task), _presenters(task))

    def quick(self, changes: dict[str, Any], task: Task) -> GroupResult:
        """The quick picture, with these settings changed."""
        solution, solver = self._solution(task), self._solvers.get(task.place)
        presenters = solver.presenters if solver else _presenters(task)
        quick = [each.quick(**changes) for each in presenters]
        return render(solution, quick, task.control)

    def _solution(self, task: Task) -> Solution:
        if task.place not in self._solutions:
            raise Cancelled  # as the run was, before it got here
        return self._solutions[task.place]

    def _keep(self, task: Task, solver: Solver, solution: Solution) -> GroupResult:
        if self._keeps_solutions:
            self._solutions[task.place] = solution.copy() if self._copies else solution
        if self._keeps_solvers:
            self._solvers[task.place] = solver
        return _in_full(task, solution, solver.presenters)


def _presenters(task: Task) -> list[Presenter]:
    planes = task.observe()
    return list(map(Presenter, planes, build_problems(planes, task.control.checkpoint)))


def _in_full(task: Task, solution: Solution, presenters: Sequence[Presenter]) -> GroupResult:
    group = with_residuals(render(solution, presenters, task.control), solution, presenters)
    group = checked(group, [each.plane for each in presenters])
    draws = noise_draws(solution, presenters)
    return with_uncertainty(group, draws, task.control, task.callback, of_stars=True)
