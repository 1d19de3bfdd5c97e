"""The sky model as a method of its own, without the refining network."""

from solvers.auto.finish import finish
from solvers.auto.scene_grid import on_scene_grid
from solvers.auto.sky import fit
from solvers.auto.sky.calibration import prepare
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.picture import SkyPicture
from solvers.methods.contract import (
    POSITIVE_BOUNDARIES,
    DefaultStop,
    Iterate,
    Method,
    Picture,
    Render,
    never,
)
from solvers.problem.problem import Problem
from solvers.settings import Settings


def render(problem: Problem, parameters: fit.Parameters, settings: Settings) -> Render:
    def picture(iterate: Iterate) -> Picture:
        fine, iterate = on_scene_grid(problem, iterate)
        sky = SkyModel(fine, settings.upsample * parameters.psf_error)
        target = settings.upsample * float(settings.target_fwhm)
        return SkyPicture(sky, iterate, target).finished(settings.denoise)

    return picture


METHOD = Method(
    name="multiscale",
    title="Multiscale",
    family="Auto",
    good_for="Stars on galaxies and nebulae, without rings: the first stage of auto.",
    paper="",
    iterate=fit.iterate,
    parameters=fit.Parameters,
    noise_models=("poisson", "gaussian"),
    boundaries=POSITIVE_BOUNDARIES,
    why_not_other_boundaries="its matrix has negative entries, which the update cannot handle",
    iterations=500,
    arrays=24,
    tile_side=2100,
    nonnegative=never,
    default_stop=lambda parameters: DefaultStop.COUNT,
    count=fit.count,
    reach=fit.reach,
    objective_degree=lambda parameters: 0,
    prepare=prepare,
    render=render,
    finish=finish,
)
