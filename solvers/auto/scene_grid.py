"""A fit on a finer grid, restated as if the frame had had the scene's pixels.

The pictures and the networks then work as on any other frame. The scene is the fit's own, and only
what it leaves of the data, which is mostly noise, is interpolated.
"""

from dataclasses import replace

import numpy as np

from solvers.arrays import Array, Field, on_finer_grid, repeated
from solvers.blur.interpolation import interpolated
from solvers.blur.operator import Blur
from solvers.exclusions import is_clipped
from solvers.methods.contract import Iterate
from solvers.noise import Noise
from solvers.problem.problem import Problem


def on_scene_grid(problem: Problem, iterate: Iterate) -> tuple[Problem, Iterate]:
    blur, grid = problem.blur, problem.blur.grid
    if (factor := grid.factor) == 1:
        return problem, iterate

    def shared_out(light: Field) -> Field:
        if isinstance(light, np.ndarray):
            return interpolated(light * grid.share, factor)
        return light * grid.share

    kernels, center = blur.on_scene_grid()
    kernel = kernels.mean(tuple(range(kernels.ndim - 2)))
    fine = Blur(kernel, center, grid.inner_shape, blur.boundary, blur.dtype, blur.meter)
    model = blur.forward(iterate.x) + problem.background + iterate.offset
    iterate = replace(iterate, offset=iterate.offset * grid.share)
    background = shared_out(problem.background)
    data: Array = fine.forward(iterate.x) + background + iterate.offset
    kinds, clipped = problem.kinds, problem.clipped_values
    if kinds is not None and clipped is not None:
        over, where = np.zeros_like(model), is_clipped(kinds)
        over[where] = (clipped - model[where]) * grid.share
        clipped = (data + repeated(over, factor))[repeated(where, factor)]
    data += shared_out((problem.data - model) * np.not_equal(problem.weights, 0))
    weights, (slope, intercept, least) = problem.weights, problem.noise
    return replace(
        problem,
        blur=fine,
        data=data,
        background=background,
        weights=repeated(weights, factor) if isinstance(weights, np.ndarray) else weights,
        # Each pixel has its share of the light, and so of the variance.
        noise=Noise(slope, intercept * grid.share, least * grid.share),
        sky_sigma=problem.sky_sigma / factor,
        origin=(factor * problem.origin[0], factor * problem.origin[1]),
        kept=problem.kept and on_finer_grid(problem.kept, factor),
        kinds=None if kinds is None else repeated(kinds, factor),
        clipped_values=clipped,
        psf_fwhm=problem.scene_fwhm,
        calibration=problem.calibration.on_finer_grid(factor),
    ), iterate
