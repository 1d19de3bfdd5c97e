import numpy as np
import pytest
from scipy import stats

from solvers.measure.residuals import histogram


@pytest.mark.parametrize("shape", [(200, 300), (1500, 1000), (3, 700, 600), (60000,)])
def test_pure_noise_is_recognised(shape, rng):
    noise = rng.standard_normal(shape, np.float32)
    noise[rng.random(shape) < 0.1] = np.nan
    bars = histogram(noise)
    assert bars.chi_squared == pytest.approx(1, abs=0.02)
    middles = (bars.edges[1:] + bars.edges[:-1]) / 2
    np.testing.assert_allclose(bars.gaussian, stats.norm.pdf(middles), atol=1e-3)
    np.testing.assert_allclose(bars.density, bars.gaussian, atol=0.02)


def test_a_blank_residual_has_an_empty_histogram():
    assert not histogram(np.full((9, 9), np.nan)).density.any()
