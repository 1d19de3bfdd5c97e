"""The flux, place and shape of stars after the default method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import fftconvolve

import deblur_gui
import solvers
from solvers.blur.psf import as_psf

PSF = solvers.psf.moffat(3.5, beta=3, size=31)
ROWS, COLUMNS = np.indices((200, 240))
STARS = [(40, 50), (45, 170), (110, 100), (160, 45), (155, 190)]


def stars(flux=5e4):
    scene = np.zeros(ROWS.shape)
    scene[tuple(np.transpose(STARS))] = flux
    return np.maximum(fftconvolve(scene, PSF, "same"), 0)


def galaxy(peak):
    return peak * np.exp(-((ROWS - 100) ** 2 + (COLUMNS - 110) ** 2) / (2 * 22**2))


def distance_from(star):
    return np.hypot(ROWS - star[0], COLUMNS - star[1])


def test_stars_keep_flux_and_place_and_have_no_dark_ring(rng):
    floor = 300 + 0.5 * COLUMNS
    restored = solvers.restore(rng.poisson(stars(2e5) + floor), PSF).image - floor
    for star in STARS:
        inside = np.where(distance_from(star) < 8, restored, 0)
        assert inside.sum() == pytest.approx(2e5, rel=0.02)
        assert ndimage.center_of_mass(inside) == pytest.approx(star, abs=0.1)
        assert inside.max() > 4 * stars(2e5).max()
        assert (inside / np.sqrt(floor)).min() > -3


def test_a_star_on_a_galaxy_digs_less_than_half_the_ring_that_lr_digs(rng):
    floor, near = 300 + galaxy(600), distance_from(STARS[2]) < 8
    image = rng.poisson(stars(2e5) + floor)
    auto = solvers.restore(image, PSF)
    lr = solvers.restore(image, PSF, "lr", auto.iterations, "iterations", acceleration="nu")
    assert (auto.image - floor)[near].min() > 0.5 * (lr.image - floor)[near].min()
    assert (auto.image - floor)[near].sum() == pytest.approx(2e5, rel=0.02)


def test_noise_does_not_become_stars(rng):
    image = rng.poisson(stars() + 300)
    restored = solvers.restore(image, PSF, denoise=1).image
    empty = np.min([distance_from(star) for star in STARS], axis=0) > 18
    assert restored[empty].max() < image[empty].max()
    assert restored[empty].std() < 0.2 * image[empty].std()


def test_a_saturated_star_gets_its_flux_back_without_a_halo(rng):
    image = np.minimum(rng.poisson(stars(1e6) + 300), 30000)
    restored = solvers.restore(image, PSF).image - 300
    assert (image - 300)[distance_from(STARS[2]) < 15].sum() < 0.93e6
    assert restored[distance_from(STARS[2]) < 3].sum() == pytest.approx(1e6, rel=0.03)


def test_a_target_width_keeps_stars_round(rng):
    restored = solvers.restore(rng.poisson(stars(1e6) + 50), PSF, target_fwhm=2.2).image - 50
    near = np.where(distance_from(STARS[2]) < 6, restored, 0)
    variance = np.average(distance_from(STARS[2]) ** 2, weights=near) / 2
    assert 2.355 * np.sqrt(variance) == pytest.approx(2.2, rel=0.05)


def test_what_a_colour_star_has_beyond_the_psf_is_not_sharpened_into_a_companion(rng):
    """Each has a faint lobe on another side, within the error that the PSF is said to have."""
    light, lobes = stars(3e6), np.zeros(ROWS.shape)
    for star, way in zip(STARS, [(6, 0), (0, 6), (-6, 0), (0, -6), (4, 4)], strict=True):
        lobes += 400 * np.exp(-(distance_from(np.add(star, way)) ** 2) / 8)
    psf = replace(as_psf(PSF), error=0.08)
    frame = rng.poisson(light + lobes + 300, (3, *light.shape))
    restored = solvers.restore(frame, psf, channel_axis=0, target_fwhm=2).image[1]
    beside = np.min([distance_from(star) for star in STARS], axis=0) > 4.5
    assert (restored - 300)[beside].max() < 400


@pytest.mark.slow
def test_a_deeply_saturated_star_in_a_lens_s_flare_keeps_its_green(shared_data):
    image = deblur_gui.restore(shared_data / "real" / "panoptes_dslr_sip.fits.fz").image
    image = image - np.median(image, axis=(1, 2), keepdims=True)
    places = (400, 602), (543, 196), (499, 252)
    red, green, blue = np.transpose(
        [image[:, y - 3 : y + 4, x - 3 : x + 4].sum(axis=(1, 2)) for y, x in places]
    )
    # Green lies between the others, so this ratio hardly depends on a star's temperature.
    brightest, *others = green / np.sqrt(red * blue)
    assert brightest > 2 / 3 * np.mean(others)
