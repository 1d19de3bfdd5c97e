import numpy as np
import pytest
from scipy.special import kl_div

from solvers.blur.operator import Blur
from solvers.noise import Noise
from solvers.problem.problem import Problem


def problem_of(data, poisson, weights=1.0, background=0.0):
    blur = Blur(np.ones((1, 1)), (0, 0), data.shape, "periodic", data.dtype)
    return Problem(blur, data, background, weights, poisson, Noise(0.5, 2.0, 1.0))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("spread", [1e-3, 0.3, 5.0])
def test_the_divergence_matches_scipy_for_close_and_far_fits(dtype, spread, rng):
    model = rng.uniform(1, 1000, (40, 50)).astype(dtype)
    data = (model * np.exp(rng.normal(0, spread, model.shape))).astype(dtype)
    data[0, :5] = 0 if spread > 0.1 else data[0, :5]
    expected = kl_div(data.astype(float), model.astype(float)).sum()
    assert problem_of(data, True).fit(model).misfit == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("poisson", [True, False])
def test_derivative_and_curvature_match_finite_differences(poisson, rng):
    data, blurred, sky = rng.uniform(1, 9, (3, 7, 8))
    weights, direction = rng.random((2, 7, 8))
    problem = problem_of(data, poisson, weights, sky)
    here, ahead, behind = np.empty((3, 7, 8))
    problem.fit(blurred, here)
    rise = problem.fit(blurred + 1e-6 * direction, ahead).misfit
    rise -= problem.fit(blurred - 1e-6 * direction, behind).misfit
    assert rise / 2e-6 == pytest.approx(np.vdot(here, direction), rel=1e-6)
    bend = problem.curvature(blurred) * direction
    np.testing.assert_allclose((ahead - behind) / 2e-6, bend, atol=1e-8)


@pytest.mark.parametrize("poisson", [True, False])
def test_discrepancy_and_residual_leave_out_unfitted_pixels(poisson, rng):
    data, blurred = rng.uniform(1, 9, (2, 7, 8))
    weights = (rng.random((7, 8)) > 0.3).astype(float)
    expected = np.where(weights, (data - blurred - 3) / np.sqrt(0.5 * (blurred + 3) + 2), np.nan)
    problem = problem_of(data, poisson, weights, 3.0)
    assert problem.fit(blurred).discrepancy == pytest.approx(np.nanmean(expected**2))
    np.testing.assert_allclose(problem.residual(blurred), expected)


def test_rescaled_noise_describes_the_rescaled_values():
    noise = Noise(0.4, 9.0, 1.0)
    assert noise.rescaled(20, 5).variance((130 + 20) / 5) == pytest.approx(noise.variance(130) / 25)
