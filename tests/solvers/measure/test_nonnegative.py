import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from solvers.measure.nonnegative import nnls


@given(st.integers(1, 20), st.integers(1, 16), st.integers(0, 999))
def test_it_reaches_scipy_s_residual(rows, columns, seed):
    random = np.random.default_rng(seed)
    design, wanted = random.normal(size=(rows, columns)) + seed % 3, random.normal(size=rows)
    x, residual = nnls(design, wanted)
    assert x.min() >= 0
    assert residual == pytest.approx(optimize.nnls(design, wanted, maxiter=999)[1], abs=1e-8)
