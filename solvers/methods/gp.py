"""Gradient projection with Barzilai–Borwein steps, section 3.2 of Benvenuto et al. (2010)."""

from solvers.methods.contract import Method
from solvers.methods.shared.projection import Scaling, along_feasible_directions

METHOD = Method(
    name="gp",
    title="Gradient projection",
    family="Gradient projection (Benvenuto)",
    good_for="The quality of projected Landweber in a sixth of its iterations.",
    paper="Benvenuto, Zanella, Zanni and Bertero (2010)",
    iterate=lambda problem, parameters: along_feasible_directions(problem, Scaling()),
    noise_models=("poisson", "gaussian"),
    iterations=3000,
    arrays=10,
)
