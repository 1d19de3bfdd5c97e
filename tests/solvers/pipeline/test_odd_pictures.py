"""Pictures of any size and content give a finite result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solvers

PICTURES = {
    "noise": lambda rng, shape: rng.normal(0, 1, shape),
    "few photons": lambda rng, shape: rng.poisson(0.02, shape),
    "one spike": lambda rng, shape: 1e9 * (np.arange(np.prod(shape)).reshape(shape) == 1),
    "ramp": lambda rng, shape: np.indices(shape).sum(axis=0) ** 2,
    "two levels": lambda rng, shape: 255 * (rng.random(shape) > 0.5),
    "negative": lambda rng, shape: rng.random(shape) - 1e4,
    "mostly blank": lambda rng, shape: np.where(np.eye(*shape), rng.random(shape), np.nan),
}


@pytest.mark.parametrize("kind", PICTURES)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    width=st.sampled_from([0.3, 2, 9]),
    method=st.sampled_from(["auto", "auto", "lr", "sgp"]),
)
def test_any_picture_gives_a_finite_result_of_its_shape(kind, shape, width, method):
    image = PICTURES[kind](np.random.default_rng(0), shape)
    result = solvers.restore(image, solvers.psf.gaussian(width), method, 20, threads=1)
    assert result.image.shape == shape
    assert np.isfinite(result.image).all()
