"""What the examples of skies and of surfaces share."""

from solvers.arrays import Array, whole
from solvers.blur.operator import Meter
from solvers.blur.psf import as_psf
from solvers.pipeline.plan import Plan
from solvers.problem.problem import Problem
from solvers.psf.resolved import ResolvedPsf
from solvers.run.setup import build_problem
from solvers.settings import Settings
from solvers.survey.source import Arrays, Plane
from solvers.survey.survey import Survey

SIDE = 128
APERTURE = 3.0  # σ of the smoothing under which errors of flux are judged, in pixels
# The planes after the features: the correction that is wanted, and the units of its two parts.
# Then how much an error is seen: in a pixel, if it is too dark, and in an aperture.
# Last, by how much a pixel may be too dark before that counts as such.
WANTED, NOISE, DETAIL, VISIBILITY, DARK_VISIBILITY, FLUX_VISIBILITY, SLACK = range(-7, 0)


def problem_of(
    image: Array, psf: Array, settings: Settings, sigma_map: Array | None = None
) -> tuple[Problem, Survey]:
    """As a restoration would see it."""
    plane = Plane(image, sigma_map=sigma_map)
    plan = Plan(Arrays([plane]), ResolvedPsf((as_psf(psf),)), settings, threads=1)
    seen = plan.group(0).planes[0].observe(plane, whole(image.shape))
    return build_problem(seen, Meter()), seen.survey
