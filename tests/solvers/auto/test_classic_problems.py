import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import solvers


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "psf", "background", "bound"),
    [
        ("ngc7027", "psf", 1, 0.141),
        ("satellite_sgp", "psf", 100, 0.264),
        ("satellite", "psf", 0, 0.346),
        ("grain", "psf", 0, 0.135),
        ("starcluster", "psf", 0, 0.134),
        ("starcluster", "psfgrid5x5", 0, 0.054),
    ],
)
def test_the_classic_problems_need_only_their_psf(name, psf, background, bound, shared_data):
    image, kernel, truth = (
        fits.getdata(shared_data / "classic" / f"{name}_{part}.fits")
        for part in ("observed", psf, "truth")
    )
    restored = solvers.restore(image, kernel).image
    assert np.linalg.norm(restored - truth - background) <= bound * np.linalg.norm(
        truth + background
    )


def test_camera_shake_needs_only_its_psf_and_centre(shared_data):
    image, kernel, truth = (
        np.asarray(Image.open(shared_data / "real" / f"levin_im2_k4_{part}.png"), float)
        for part in ("blurred", "kernel", "sharp")
    )
    restored = solvers.restore(image, kernel, psf_center=(15, 12)).image
    assert np.linalg.norm(restored - truth) <= 0.142 * np.linalg.norm(truth)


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
