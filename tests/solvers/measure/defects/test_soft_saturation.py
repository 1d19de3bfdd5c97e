"""Stars whose peaks stop at a ceiling without leaving a plateau."""

import numpy as np
import pytest
from scipy import ndimage

import deblur_gui
from benchmarks.star_fields import add_star, moffat_star, star_field
from solvers.measure.defects.soft_saturation import find_ceiling
from solvers.measure.sampling import PixelReader

SKY, FULL, FWHM = 300.0, 40_000.0, 2.2
STAR = moffat_star(FWHM, 2.5)
PLACES = [(50.3, 60.1), (60.8, 250.4), (130.1, 160.6), (200.5, 70.2), (190.2, 260.9)]
FLUXES = [2e6, 3e6, 4e6, 6e6, 1e7]


def field(seed, profile=STAR, fluxes=FLUXES):
    image = star_field(STAR, stars=90, fluxes=(1e4, 2.4e5), seed=seed).image.astype(float)
    bright = np.zeros_like(image)
    for place, flux in zip(PLACES, fluxes, strict=True):
        add_star(bright, profile, *place, flux, 40)
    return image + np.random.default_rng(seed).poisson(bright)


def rolled_over(image):
    """A full pixel reads the lower the sooner it filled, and the mosaic is then resampled."""
    read = np.where(image > FULL, FULL * (FULL / image) ** 0.3, image)
    return ndimage.convolve(read, np.outer([1, 12, 1], [1, 12, 1]) / 196)


def ceiling_of(image, fwhm=FWHM):
    return find_ceiling(PixelReader(image), float(np.median(image)), image.max(), fwhm)


@pytest.mark.parametrize("seed", range(3))
def test_the_full_pixels_are_found_with_their_pits_and_fainter_stars_are_left(seed):
    linear = field(seed)
    image = rolled_over(linear)
    cores = ceiling_of(image).cores(image)
    full = ndimage.binary_opening(linear > FULL, np.ones((2, 2)))
    assert cores[full].all()
    assert ndimage.binary_dilation(full, iterations=3)[cores].all()


def test_a_star_with_a_smaller_excess_is_found_once_the_ceiling_is_known():
    image = rolled_over(field(0, fluxes=[1e6, *FLUXES[1:]]))
    assert ceiling_of(image).cores(image)[50, 60]


@pytest.mark.parametrize("seed", range(3))
def test_galaxies_as_bright_as_the_brightest_stars_are_not_saturated(seed):
    galaxies = field(seed, moffat_star(1.2 * FWHM, 1.0), [9e5] * 5)
    assert ceiling_of(galaxies) is None


@pytest.mark.parametrize("knee", [2e3, 1e4, 4e4])
def test_an_asinh_stretch_is_not_saturation(knee):
    assert ceiling_of(np.arcsinh((field(0) - SKY) / knee)) is None


@pytest.mark.parametrize("shape", [(1, 200), (3, 3), (64, 64)])
@pytest.mark.parametrize("fwhm", [0.3, 3.0])
def test_noise_has_no_ceiling(shape, fwhm, rng):
    assert ceiling_of(rng.normal(size=shape), fwhm) is None


def test_one_click_gives_such_stars_their_flux():
    restored = deblur_gui.restore(rolled_over(field(4))).image - SKY
    rows, columns = np.indices(restored.shape)
    sums = [restored[np.hypot(rows - y, columns - x) < 5].sum() for y, x in PLACES]
    assert sums == pytest.approx(FLUXES, rel=0.2)
