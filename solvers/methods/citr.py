"""Chung's constrained iterated Tikhonov: the correction is scaled by x, and its step bounded."""

from collections.abc import Iterator
from dataclasses import replace

from solvers.methods.contract import Iterate, Method, always
from solvers.methods.shared import corrections
from solvers.problem.problem import Problem


def iterate(problem: Problem, parameters: corrections.Parameters) -> Iterator[Iterate]:
    x = corrections.first_image(problem, parameters)
    correction = corrections.Correction(problem, parameters)
    steps = corrections.bounded_steps(problem, x, lambda blurred, _, out: correction(blurred, out))
    return (replace(step, details=correction.details) for step in steps)


METHOD = Method(
    name="citr",
    title="Constrained iterated Tikhonov",
    family="Iterated Tikhonov (Chung)",
    good_for="Iterated Tikhonov without negative values: for spectra and objects on a dark sky.",
    paper=corrections.PAPER,
    iterate=iterate,
    parameters=corrections.Parameters,
    iterations=50,
    long_steps=True,
    arrays=16,
    needs_convolution=always,
    more_arrays=corrections.more_arrays,
)
