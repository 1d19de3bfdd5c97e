"""The least mixed norm solution: ‖Ax − b‖² + α‖Rx‖₁, (1.4) of Fu et al. (2006)."""

from solvers.methods import programmes, variation
from solvers.methods.contract import Method, always

METHOD = Method(
    name="lmn",
    title="Least mixed norm",
    family="Penalised norms (Fu)",
    good_for="Sharp edges and flat patches, solved exactly; for small frames.",
    paper=variation.PAPER,
    iterate=lambda problem, parameters: programmes.follow_path(problem, "lmn", parameters),
    parameters=programmes.Parameters,
    iterations=100,
    needs_double=True,
    arrays=110,
    more_arrays=programmes.more_arrays,
    nonnegative=lambda parameters: parameters.nonnegative,
    regularised=always,
    objective_degree=lambda parameters: 2,
)
