"""Weights left at auto."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

import solvers
from solvers.measure.quality import relative_error
from solvers.simulate.scenes import SAMPLES

PSF = solvers.psf.gaussian(3, size=9)
SKY = 100.0


def frame(kind, brightness):
    scene = brightness * SAMPLES[kind].sharp(72, 0)[8:-8, 8:-8] + SKY
    counts = np.random.default_rng(0).poisson(fftconvolve(scene, PSF, "valid"))
    return counts.astype(float), scene[4:-4, 4:-4]


def errors_around_auto(observed, truth, method, factors, **settings):
    def restore(**weight):
        return solvers.restore(observed, PSF, method, background=SKY, **settings, **weight)

    automatic = restore()
    weight = automatic.estimates["parameters"]["weight"]
    others = [restore(weight=weight * factor) for factor in factors]
    return [relative_error(result.image, truth) for result in (automatic, *others)]


@pytest.mark.parametrize(("kind", "brightness"), [("spacecraft", 1.0), ("nebula", 0.1)])
@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("tikhonov", {}),
        ("tv", {"noise": "poisson", "iterations": 300}),
        ("tv", {"noise": "gaussian", "iterations": 300}),
        ("ip", {"penalty": "entropy"}),
        ("ip", {"penalty": "tikhonov", "noise": "gaussian"}),
    ],
)
def test_the_weight_is_near_the_best_and_reported_in_the_users_units(
    method, settings, kind, brightness
):
    factors = (1, 0.1, 0.3, 3, 10)
    automatic, given, *others = errors_around_auto(
        *frame(kind, brightness), method, factors, **settings
    )
    assert given == pytest.approx(automatic, rel=0.01)
    assert automatic < 1.15 * min(others)


def test_the_weight_of_lad_sees_past_impulses(rng):
    observed, truth = frame("spacecraft", 1.0)
    hit = rng.random(observed.shape) < 0.2
    observed[hit] = rng.uniform(0, observed.max(), hit.sum())
    settings = {"fit": "lad", "reject_hot_pixels": False, "iterations": 400}
    automatic, *others = errors_around_auto(observed, truth, "tv", (0.1, 0.3, 3), **settings)
    assert automatic < 1.15 * min(others)
    squares = solvers.restore(observed, PSF, "tikhonov", background=SKY, reject_hot_pixels=False)
    assert automatic < 0.7 * relative_error(squares.image, truth)


def test_tikhonovs_weight_minimises_the_dense_gcv_score(dense_blur, dense_differences, rng):
    shape, psf = (15, 15), solvers.psf.gaussian(2.5, size=5)
    blur, rough = dense_blur(psf, shape, "periodic"), dense_differences(shape, 1, "periodic")
    truth = np.kron(rng.random((3, 3)), np.ones((5, 5)))
    data = blur @ truth.ravel() + rng.normal(0, 0.02, truth.size)

    def score(weight):
        influence = blur @ np.linalg.solve(blur.T @ blur + weight * rough.T @ rough, blur.T)
        return np.sum((data - influence @ data) ** 2) / (data.size - np.trace(influence)) ** 2

    known = {"boundary": "periodic", "background": 0, "sigma": 0.02, "reject_hot_pixels": False}
    result = solvers.restore(data.reshape(shape), psf, "tikhonov", saturation="none", **known)
    weight = result.estimates["parameters"]["weight"]
    assert score(weight) < min(score(0.7 * weight), score(1.4 * weight))
