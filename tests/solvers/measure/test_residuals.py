import numpy as np
import pytest
from scipy import stats

from solvers.blur.psf import as_psf
from solvers.measure.residuals import histogram, verdict
from solvers.psf import disk, motion
from solvers.settings import Settings
from solvers.simulate.drawings import night_town
from solvers.simulate.observe import Degradation, observe


@pytest.mark.parametrize("shape", [(200, 300), (1500, 1000), (3, 700, 600), (60000,)])
def test_pure_noise_is_recognised(shape, rng):
    noise = rng.standard_normal(shape, np.float32)
    noise[rng.random(shape) < 0.1] = np.nan
    assert verdict(noise).kind == "noise"
    bars = histogram(noise)
    middles = (bars.edges[1:] + bars.edges[:-1]) / 2
    np.testing.assert_allclose(bars.gaussian, stats.norm.pdf(middles), atol=1e-3)
    np.testing.assert_allclose(bars.density, bars.gaussian, atol=0.02)


def test_the_other_verdicts(rng):
    noise = rng.normal(size=(100, 120))
    ripple = 0.6 * np.sin(np.arange(120) / 5)
    assert verdict(1.3 * noise).kind == "structure"
    assert verdict(0.9 * noise + ripple).kind == "structure"
    assert verdict(0.8 * noise).kind == "overfitted"
    assert verdict(0 * noise).kind == "overfitted"
    assert verdict(np.nan * noise).kind == "unknown"
    assert not histogram(np.nan * noise).density.any()


@pytest.mark.parametrize("psf", [motion(9, 30), disk(3)])
def test_the_verdict_follows_the_true_error(psf, one_plane):
    sharp = night_town(96)
    sigma = 0.1 * float(np.sqrt(np.mean(sharp**2)))
    known = {"background": 100.0, "boundary": "periodic", "noise": "gaussian"}
    observed, truth = observe(sharp, psf, Degradation(level=sigma, **known))
    early, best, late = (
        one_plane(
            observed,
            as_psf(psf),
            Settings("sgp", iterations=iterations, stop=stop, sigma=sigma, **known),
            truth=truth,
        ).run()
        for iterations, stop in ((1, "iterations"), (150, "best"), (150, "iterations"))
    )
    assert early.relative_error > best.relative_error
    assert late.relative_error > 1.25 * best.relative_error
    kinds = [verdict(each.residual).kind for each in (early, best, late)]
    assert kinds == ["structure", "noise", "overfitted"]
