"""The least absolute deviation solution: ‖Ax − b‖₁ + α‖Rx‖₁, (1.5) of Fu et al. (2006)."""

from solvers.methods import programmes, variation
from solvers.methods.contract import Method, always

METHOD = Method(
    name="lad",
    title="Least absolute deviation",
    family="Penalised norms (Fu)",
    good_for="Ignores outliers and impulse noise, and keeps edges; for small frames.",
    paper=variation.PAPER,
    iterate=lambda problem, parameters: programmes.follow_path(problem, "lad", parameters),
    parameters=programmes.Parameters,
    iterations=100,
    needs_double=True,
    arrays=110,
    more_arrays=programmes.more_arrays,
    nonnegative=lambda parameters: parameters.nonnegative,
    regularised=always,
    objective_degree=lambda parameters: 1,
)
