import numpy as np
import pytest
from scipy.signal import convolve2d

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
