"""What `upsample=2` promises, on stars that the pixels widen to 2 px."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from benchmarks.finer_grid import SKY, STAR, peaks_near, singles_and_pairs
from benchmarks.star_fields import moffat_star, stamp, star_field
from solvers.errors import InputError
from solvers.psf.stars.measurement import psf_from_stars
from solvers.registry import METHODS

PSF = stamp(STAR, 10)


@pytest.mark.parametrize("psf", [PSF, "stars"], ids=["given", "stars"])
def test_close_pairs_come_back_as_two_and_single_stars_as_one(rng, psf):
    frame, groups = singles_and_pairs(rng)
    image = solvers.restore(frame, psf, upsample=2).image
    for stars in groups:
        peaks = peaks_near(image, stars.mean(axis=0))
        assert len(peaks) == len(stars)
        assert np.linalg.norm(peaks[:, None] - stars, axis=2).min(axis=0).max() < 0.5


@pytest.mark.parametrize("method", ["lr", "ip", "sgp", "auto"])
def test_it_comes_closer_to_the_fine_scene_than_interpolating_the_result(rng, method):
    scene = np.zeros((96, 96))
    scene[*rng.integers(8, 88, (2, 30))] = rng.uniform(2e4, 2e5, 30)
    blurred = fftconvolve(scene, stamp(moffat_star(3.65, 4), 20), "same")
    frame = rng.poisson(SKY + blurred.reshape(48, 2, 48, 2).mean((1, 3)))
    ideal = ndimage.gaussian_filter(scene, 2.4 / 2.355)
    options = {"method": method, "target_fwhm": 1.2, "background": SKY, "iterations": 100}
    fine, coarse = (solvers.restore(frame, PSF, **options, upsample=n).image for n in (2, 1))
    coarse = ndimage.zoom(coarse, 2, grid_mode=True, mode="reflect")
    errors = [np.linalg.norm(each - each[:4].mean() - ideal) for each in (fine, coarse)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_the_levels_or_refuses_in_a_sentence(blobs, method):
    try:
        image = solvers.restore(blobs.observed, blobs.psf, method, iterations=8, upsample=2).image
    except InputError as refusal:
        assert method not in ("auto", "lr", "ip", "sgp") and "cannot upsample" in str(refusal)
        return
    plain = solvers.restore(blobs.observed, blobs.psf, method, iterations=8).image
    assert image.shape == (112, 144) and np.isfinite(image).all()
    assert image.mean() == pytest.approx(plain.mean(), rel=0.03)


def test_a_surface_gets_sharper_edges_than_by_interpolation(rng):
    rows, columns = np.indices((160, 160))
    scene = 1000 + 600.0 * (np.hypot(rows - 70, columns - 85) < 45) + 400 * (rows > 0.6 * columns)
    blurred = ndimage.convolve(scene, stamp(moffat_star(3.65, 4), 20), mode="nearest")
    frame = blurred.reshape(80, 2, 80, 2).mean((1, 3)) + rng.normal(0, 5, (80, 80))
    fine, coarse = (solvers.restore(frame, PSF, subject="surface", upsample=n) for n in (2, 1))
    coarse = ndimage.zoom(coarse.image, 2, grid_mode=True, mode="reflect")
    assert np.linalg.norm(fine.image - scene) < np.linalg.norm(coarse - scene)


def test_a_psf_from_narrow_stars_has_their_shape_between_the_pixels():
    star = moffat_star(1.2, 4)
    psf = psf_from_stars(star_field(star).image, grid=1).psf
    offsets, radius = (-0.25, 0.25), psf.center[0]
    truth = np.array([[stamp(star, radius, y, x) for x in offsets] for y in offsets])
    assert abs(psf.phases - truth).max() < 0.06 * truth.max()
