"""The image space reconstruction algorithm in its modified form, (11) of Benvenuto et al. (2010).

It is to least squares what Lucy–Richardson is to Poisson noise. The shift b is the least that
makes Aᵀy + b positive, so on data that need none this is plain ISRA, (10).
"""

from functools import partial

from solvers.methods.contract import POSITIVE_BOUNDARIES, Method
from solvers.methods.shared import reblurring
from solvers.methods.shared.steps import IsraStep

METHOD = Method(
    name="isra",
    title="ISRA",
    family="Gradient projection (Benvenuto)",
    good_for="Lucy–Richardson's counterpart for Gaussian noise: steady, but slow.",
    paper="Benvenuto, Zanella, Zanni and Bertero (2010)",
    iterate=partial(reblurring.with_options, make_step=IsraStep),
    parameters=reblurring.Options,
    boundaries=POSITIVE_BOUNDARIES,
    why_not_other_boundaries="its matrix has negative entries, which could turn pixels negative",
    iterations=10_000,
    arrays=7,
    needs_convolution=reblurring.needs_convolution,
    more_arrays=reblurring.more_arrays,
    objection=reblurring.objection,
    starts_flat=True,
)
