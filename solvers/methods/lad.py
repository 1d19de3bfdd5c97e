"""The least absolute deviation solution: ‖Ax − b‖₁ + α‖Rx‖₁, (1.5) of Fu et al. (2006)."""

from solvers.methods.shared.primal_dual import declare

METHOD = declare(
    "lad",
    title="Least absolute deviation",
    good_for="Ignores outliers and impulse noise, and keeps edges; for small frames.",
    objective_degree=1,
)
