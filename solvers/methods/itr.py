"""Iterated Tikhonov regularisation: add the Tikhonov solution of the residual, again and again."""

from collections.abc import Iterator

from solvers.kernels.vectors import add_scaled
from solvers.methods.contract import Iterate, Method, always, never
from solvers.methods.shared import corrections
from solvers.problem.problem import Problem


def iterate(problem: Problem, parameters: corrections.Parameters) -> Iterator[Iterate]:
    x, change = corrections.first_image(problem, parameters), problem.new_scene()
    correction, blurred = corrections.Correction(problem, parameters), problem.new_frame()
    while True:
        yield Iterate(x, problem.blur.forward(x, blurred), details=correction.details)
        add_scaled(x, 1.0, correction(blurred, change))


METHOD = Method(
    name="itr",
    title="Iterated Tikhonov",
    family="Iterated Tikhonov (Chung)",
    good_for="Linear restoration in a few large steps, each sharper than the last.",
    paper=corrections.PAPER,
    iterate=iterate,
    parameters=corrections.Parameters,
    iterations=50,
    long_steps=True,
    arrays=12,
    needs_convolution=always,
    more_arrays=corrections.more_arrays,
    nonnegative=never,
)
