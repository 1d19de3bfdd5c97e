"""The least mixed norm solution: ‖Ax − b‖² + α‖Rx‖₁, (1.4) of Fu et al. (2006)."""

from solvers.methods.shared.primal_dual import declare

METHOD = declare(
    "lmn",
    title="Least mixed norm",
    good_for="Sharp edges and flat patches, solved exactly; for small frames.",
    objective_degree=2,
)
