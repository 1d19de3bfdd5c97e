"""Where the stars' wings differ, a bright star's own halo goes with it, and nothing else does."""

from dataclasses import replace

import numpy as np
import pytest

import deblur_gui
import solvers
from benchmarks.halos import RADIUS, SKY, figures, flared_star, scene
from benchmarks.star_fields import add_star, gaussian_star, stamp
from deblur_gui.files.read import read_frame
from solvers.blur.psf import as_psf
from solvers.measure.stamps import distances
from solvers.psf.stars.measurement import psf_from_stars
from solvers.run import lost_light

SIGMA, SHAPE, MIDDLE = SKY**0.5, (121, 121), (60.2, 59.9)
RADII, LATTICE = distances(60), 32 + 64 * np.array([*np.ndindex(4, 5)])
PSF = replace(as_psf(stamp(flared_star(), RADIUS), (RADIUS, RADIUS)), error=0.03, wing_error=0.1)


def restored(rng, *sources, psf=PSF, **options):
    light = np.full(SHAPE, SKY)
    for profile, place, flux in sources:
        add_star(light, profile, *place, flux, RADIUS)
    frame = rng.poisson(light).astype(np.float32)
    return solvers.restore(frame, psf, target_fwhm=2, subject="sky", **options)


@pytest.mark.parametrize("upsample", [1, 2])
def test_a_flare_that_has_turned_goes_with_its_star(rng, upsample):
    star, left = (flared_star(1.5, 0.4), MIDDLE, 3e6), []
    for psf in (replace(PSF, wing_error=0), PSF):
        image = restored(rng, star, psf=psf, upsample=upsample).image
        image = image.reshape(121, upsample, 121, upsample).mean(axis=(1, 3)) - SKY
        left.append(abs(image[(RADII > 5) & (RADII < 25)]).max() / SIGMA)
    assert left[0] > 10 and left[1] < 0.2 * left[0]
    assert image[RADII < 5].sum() == pytest.approx(3e6, rel=0.01)


@pytest.mark.parametrize("place", [(71, 60), (68, 52), (60, 69)])
def test_a_neighbour_about_as_bright_as_that_flare_stays(rng, place):
    image = restored(rng, (flared_star(1.5, 0.4), MIDDLE, 3e6), (flared_star(), place, 7e3)).image
    near = np.hypot(*(np.indices(SHAPE) - np.reshape(place, (2, 1, 1)))) < 3
    assert np.sum(image[near] - SKY) == pytest.approx(7e3, rel=0.3)


def test_the_halos_are_named_and_can_be_turned_off(rng):
    star = flared_star(1.5, 0.4), MIDDLE, 3e6
    on, off = (restored(rng, star, halos=each) for each in (True, False))
    assert [any("halos=false" in note for note in each.notes) for each in (on, off)] == [
        True,
        False,
    ]
    assert off.image[RADII > 5].max() > SKY + 10 * SIGMA


def test_a_cloud_that_outshines_the_wings_of_its_star_stays(rng):
    star, cloud = (flared_star(), MIDDLE, 3e5), (gaussian_star(18), MIDDLE, 3e5)
    ring = (RADII > 5) & (RADII < 15)
    with_a_star, alone = (
        restored(rng, *each).image[ring] - SKY for each in ([star, cloud], [cloud])
    )
    assert with_a_star.mean() == pytest.approx(alone.mean(), rel=0.1)


@pytest.mark.parametrize(("scatter", "least", "most"), [(0, 0, 0), (0.5, 0.07, 0.5)])
def test_the_error_of_the_wings_is_how_much_the_stars_differ(rng, scatter, least, most):
    light = np.full((256, 320), SKY)
    for place in LATTICE + rng.uniform(-3, 3, (20, 2)):
        star = flared_star(rng.lognormal(0, scatter), rng.normal(0, scatter))
        add_star(light, star, *place, 10 ** rng.uniform(5.7, 6.5), RADIUS)
    assert least <= psf_from_stars(rng.poisson(light)).psf.wing_error <= most


def test_a_few_stars_that_each_lie_in_a_cloud_give_no_error(rng):
    light = np.full((256, 320), SKY)
    for number, place in enumerate(LATTICE):
        add_star(light, flared_star(), *place, 2e6 if number < 3 else 1e4, RADIUS)
    for place in LATTICE[:3] + rng.normal(0, 4, (3, 2)):
        add_star(light, gaussian_star(14), *place, 3e5, RADIUS)
    assert psf_from_stars(rng.poisson(light)).psf.wing_error == 0


def test_one_click_leaves_no_coloured_patches_in_the_flares(rng):
    made = scene(rng, 0.4, 0, planes=3, rows=4)
    found = figures(made, deblur_gui.restore(made.frame).image)
    assert found.left < 1 and found.companions > 0.8


@pytest.mark.slow
def test_the_brightest_stars_of_a_camera_lens_leave_no_patch(shared_data):
    path = shared_data / "real" / "panoptes_dslr_sip.fits.fz"
    before, after = read_frame(path).pixels, deblur_gui.restore(path).image
    for flare in (np.s_[:, 405:414, 596:610], np.s_[:, 375:390, 634:641]):
        left = after[flare].max(axis=(1, 2)) - np.median(after, axis=(1, 2))
        assert left.max() < 0.1 * (before[flare].mean() - np.median(before))


@pytest.mark.parametrize(
    ("wing_error", "flux", "is_lost"), [(0, 1e4, True), (0.3, 1e4, False), (0.3, 1e5, True)]
)
def test_a_missing_peak_is_reported_if_it_is_far_beyond_the_error_of_the_wings(
    rng, monkeypatch, wing_error, flux, is_lost
):
    def without_the_peak(plane, image):
        image = image.copy()
        image[66:77, 55:66] = SKY
        return check(plane, image)

    check, peak = lost_light._lost, (flared_star(), (71, 60), flux)
    monkeypatch.setattr(lost_light, "_lost", without_the_peak)
    result = restored(
        rng, (flared_star(), MIDDLE, 3e6), peak, psf=replace(PSF, wing_error=wing_error)
    )
    assert result.estimates["lost_light"] == [[61, 72]] * is_lost
