"""The stop of a run whose PSF cannot fit the data."""

import numpy as np
from scipy.signal import fftconvolve

import solvers

PSF = solvers.psf.moffat(3.5, beta=3, size=31)
ROWS, COLUMNS = np.indices((200, 240))
STARS = [(40, 50), (45, 170), (110, 100), (160, 45), (155, 190)]


def stars(flux=5e4):
    scene = np.zeros(ROWS.shape)
    scene[tuple(np.transpose(STARS))] = flux
    return np.maximum(fftconvolve(scene, PSF, "same"), 0)


def test_a_wrong_psf_stops_the_run_early_and_is_named_as_the_cause(rng):
    image = rng.poisson(stars(3e6) + 300)
    wrong, right = (
        solvers.restore(image, psf, "lr", acceleration="nu")
        for psf in (solvers.psf.gaussian(4.5), PSF)
    )
    assert (wrong.stop_reason, right.stop_reason) == ("misfit", "auto")
    assert "PSF" in wrong.stop_reason.explanation
    assert wrong.iterations < right.iterations / 2
