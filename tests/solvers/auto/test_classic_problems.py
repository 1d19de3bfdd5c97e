import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

import solvers


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "psf", "background", "points", "bound"),
    [
        ("ngc7027", "psf", 1, True, 0.141),
        ("satellite_sgp", "psf", 100, True, 0.264),
        ("satellite", "psf", 0, True, 0.346),
        ("grain", "psf", 0, True, 0.135),
        ("starcluster", "psf", 0, True, 0.115),
        ("starcluster", "psfgrid5x5", 0, False, 0.053),
        pytest.param(
            *("starcluster", "psfgrid5x5", 0, True, 0.053),
            marks=pytest.mark.xfail(
                strict=True,
                reason="one point takes in a companion 0.3 FWHM away, which gives 0.055",
            ),
        ),
    ],
)
def test_the_classic_problems_need_only_their_psf(
    name, psf, background, points, bound, shared_data
):
    image, kernel, truth = (
        fits.getdata(shared_data / "classic" / f"{name}_{part}.fits")
        for part in ("observed", psf, "truth")
    )
    restored = solvers.restore(image, kernel, points=points).image
    assert np.linalg.norm(restored - truth - background) <= bound * np.linalg.norm(
        truth + background
    )


@pytest.mark.slow
def test_camera_shake_needs_only_its_psf_and_centre(shared_data):
    image, kernel, truth = (
        np.asarray(Image.open(shared_data / "real" / f"levin_im2_k4_{part}.png"), float)
        for part in ("blurred", "kernel", "sharp")
    )
    restored = solvers.restore(image, kernel, psf_center=(15, 12)).image
    assert np.linalg.norm(restored - truth) <= 0.142 * np.linalg.norm(truth)
