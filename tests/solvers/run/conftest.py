from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import fftconvolve

import solvers


@pytest.fixture
def blobs(rng):
    """A non-square frame of smooth sources on a sky of 50, with photon noise."""
    rows, columns = np.indices((56, 72))
    scene = np.zeros(rows.shape)
    for row, column, width in [(16, 20, 2.0), (36, 48, 3.5), (40, 18, 1.5), (14, 52, 2.5)]:
        scene += 2000 * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * width**2))
    psf = solvers.psf.gaussian(5, fwhm_minor=3.5, angle=30, size=17)
    observed = rng.poisson(fftconvolve(scene, psf, "same") + 50).astype(float)
    return SimpleNamespace(observed=observed, psf=psf, truth=scene + 50, sky=50.0)
