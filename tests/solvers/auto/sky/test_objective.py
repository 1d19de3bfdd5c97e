"""The sky model's fit against SciPy's minimiser of the objective that its docstring states."""

from itertools import islice

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import convolve2d

import solvers
from solvers.auto.sky import fit
from solvers.auto.sky.blobs import Blobs
from solvers.auto.sky.model import SkyCalibration
from solvers.auto.sky.psf_error import error_profile
from solvers.blur.operator import Blur
from solvers.noise import Noise, NoiseSpectrum
from solvers.problem.problem import Problem

SHAPE, FWHM, SKY, PEDESTAL, THRESHOLD = (20, 24), 2.5, 40.0, 12.0, 3.0
PSF = solvers.psf.gaussian(2.8, fwhm_minor=2.2, angle=30, size=7)
BLOBS = Blobs(SHAPE, (0, 0), 3 * FWHM, np.dtype(float))
# Of the threshold, from the pixels to the widest blobs. Their σ are 0, 1, 2.2, 4.6 and 9.2 px.
SHARES = (1, 1, 2 / 3, 2 / 3, 0)


def scene():
    rows, columns = np.indices(SHAPE)
    light = 25 * np.exp(-((rows - 9) ** 2 + (columns - 14) ** 2) / (2 * 3.0**2))
    light[[5, 10, 15], [5, 16, 8]] += 3000, 500, 120
    return light + SKY


def gaussian(sigma):
    profile = np.exp(-(np.arange(-40, 41) ** 2) / (2 * max(sigma, 1e-3) ** 2))
    return np.outer(profile, profile) / profile.sum() ** 2


@pytest.fixture(scope="module")
def matrices(dense_blur, matrix_of):
    synthesis = matrix_of(lambda a: BLOBS.synthesise(a, np.empty(SHAPE)), (BLOBS.size,))
    return dense_blur(PSF, SHAPE, "zero"), synthesis


def penalties(blur, synthesis, variance):
    """λ, given the variance of w · noise.

    The noise in the gradient is √(((A B)²)ᵀ variance). That is what the pixels get. A blob is
    taken for a Gaussian that sees the mean of the variance under it.
    """
    under = synthesis.T @ (blur**2).T @ variance / np.sum(PSF**2)
    for part, channel, share in zip(BLOBS.split(under), BLOBS.channels, SHARES, strict=True):
        energy = np.sum(convolve2d(gaussian(channel.sigma), PSF) ** 2)
        part *= (THRESHOLD * share) ** 2 * channel.flux * energy
    return np.sqrt(under)


def test_a_penalty_is_a_few_times_the_noise_in_the_gradient(matrices):
    blur, synthesis = matrices
    ours = penalties(blur, synthesis, np.ones(len(blur)))
    noise = np.linalg.norm(blur @ synthesis, axis=0)
    np.testing.assert_allclose(BLOBS.split(ours)[0], THRESHOLD * BLOBS.split(noise)[0])
    for index in (1, 2):  # the wider blobs do not fit into this frame
        peak = np.argmax(BLOBS.split(noise)[index])
        expected = THRESHOLD * SHARES[index] * BLOBS.split(noise)[index].flat[peak]
        assert BLOBS.split(ours)[index].flat[peak] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("noise", "psf_error"),
    [(Noise.gaussian(2), 0.0), (Noise(0.1, 1.0, 1.0), 0.05)],
    ids=["fixed weights", "photon noise and an inexact PSF"],
)
def test_the_fit_reaches_the_minimum_of_its_objective(noise, psf_error, matrices, dense_blur, rng):
    blur, synthesis = matrices
    clean = SKY + (blur @ (scene() - SKY + PEDESTAL).ravel()).reshape(SHAPE) - PEDESTAL
    data, seen = rng.normal(clean, np.sqrt(noise.variance(clean))), np.ones(SHAPE)
    seen[12, 3:6] = 0
    problem = Problem(
        *(Blur(PSF, (3, 3), SHAPE, "zero", float), data, SKY, seen, False, noise),
        psf_fwhm=FWHM,
        sky_sigma=float(np.sqrt(noise.variance(SKY))),
        calibration=SkyCalibration(PEDESTAL, psf_error, NoiseSpectrum(), 0.0, None),
    )
    last = next(islice(fit.iterate(problem, fit.Parameters(THRESHOLD)), 3000, None))
    (ours, _), design, floor = last.parts, blur @ synthesis, SKY - PEDESTAL

    # The weights depend on the solution, which must be the minimum for those that it leads to.
    # They allow for three times the PSF's error, and the penalties for a fifth of that.
    error_blur = dense_blur(2 * psf_error * error_profile(PSF, FWHM), SHAPE, "zero")
    error = error_blur @ BLOBS.split(ours)[0].ravel()
    variance = noise.variance(design @ ours + floor)
    weights = seen.ravel() / (variance + error**2)
    penalty = penalties(blur, synthesis, weights**2 * (variance + (error / 5) ** 2))

    def objective(a):
        residual = design @ a + floor - data.ravel()
        return weights @ residual**2 / 2 + penalty @ a, design.T @ (weights * residual) + penalty

    unit = 1 / np.sqrt(weights @ design**2 + 1e-6)  # which evens out the curvature

    def scaled(a):
        value, gradient = objective(unit * a)
        return value, unit * gradient

    options = {"ftol": 1e-14, "gtol": 1e-8, "maxiter": 5000}
    bounds = [(0, None)] * BLOBS.size
    best = minimize(scaled, 0 * unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    theirs = unit * best.x
    assert objective(ours)[0] == pytest.approx(best.fun, rel=1e-5)
    np.testing.assert_allclose(last.x.ravel(), synthesis @ theirs, atol=0.1 * problem.sky_sigma)
    assert last.fit.misfit == pytest.approx(objective(ours)[0] - penalty @ ours, rel=1e-4)
