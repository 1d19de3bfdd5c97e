from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import convolve2d, fftconvolve

import solvers
from solvers.blur.psf import as_psf
from solvers.pipeline.loop import Loop
from solvers.pipeline.plan import Plan
from solvers.pipeline.steps import Kept
from solvers.psf.resolved import ResolvedPsf
from solvers.survey.source import Arrays, Plane

_PADDING = {
    "zero": {"mode": "constant"},
    "periodic": {"mode": "wrap"},
    "reflective": {"mode": "symmetric"},
    "antireflective": {"mode": "reflect", "reflect_type": "odd"},
}


def _matrix_of(function, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([np.ravel(function(unit)).copy() for unit in units]).T


@pytest.fixture(scope="session")
def matrix_of():
    """The dense matrix of a linear function of an image."""
    return _matrix_of


@pytest.fixture(scope="session")
def dense_blur():
    """A by NumPy's padding and SciPy's convolution, for a kernel of odd size about its middle."""

    def build(kernel, shape, boundary):
        margins = [(length // 2,) * 2 for length in kernel.shape]
        if boundary == "free":
            scene = np.add(shape, kernel.shape) - 1
            return _matrix_of(lambda x: convolve2d(x, kernel, "valid"), scene)
        how = _PADDING[boundary]
        return _matrix_of(lambda x: convolve2d(np.pad(x, margins, **how), kernel, "valid"), shape)

    return build


@pytest.fixture(scope="session")
def dense_differences():
    """R by np.diff: down, then across. Order 0 is the identity."""

    def build(shape, order, boundary):
        def along(x, axis):
            margins = [(order - 1, 1) if each == axis else (0, 0) for each in (0, 1)]
            padded = np.pad(x, margins, "wrap" if boundary == "periodic" else "edge")
            return np.diff(padded, order, axis)

        return _matrix_of(lambda x: [along(x, 0), along(x, 1)] if order else x, shape)

    return build


class OnePlane:
    """The pipeline on one array, as the window uses it: with residuals, and able to go on."""

    def __init__(self, image, psf, settings, control=None, truth=None):
        psf = ResolvedPsf((as_psf(psf),))
        plan = Plan(Arrays([Plane(image, truth=truth)]), psf, settings, control=control)
        self._loop, self._kept = Loop(plan), Kept(solvers=True)

    def run(self, callback=None):
        return self._loop.run(callback, self._kept.restore)[0].planes[0]

    def extend(self, more):
        return self._loop.run(step=partial(self._kept.extend, more))[0].planes[0]


@pytest.fixture
def one_plane():
    return OnePlane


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
