"""One click on frames that could mislead it."""

import numpy as np
import pytest
from scipy import ndimage

import solvers
from benchmarks.star_fields import add_star, moffat_star, stamp, star_field
from solvers.psf.stars.measurement import psf_from_stars

STAR, SKY = moffat_star(3.5), 300.0


def said(result, words):
    return [note for note in result.notes if words in note]


def test_a_quasar_keeps_its_jet():
    image = star_field(STAR, shape=(200, 200), stars=15, fluxes=(1e4, 1e5)).image.astype(float)
    add_star(image, STAR, 100, 100, 2e6, 50)
    jet = np.zeros(image.shape)
    jet[100, 60:141] = 1500
    result = solvers.restore(image + ndimage.convolve(jet, stamp(STAR, 16)), "auto")
    arms = result.image[96:105, np.r_[65:88, 113:136]] - SKY
    assert np.median(arms.sum(axis=0)) == pytest.approx(1500, rel=0.15)
    assert not said(result, "is missing")


def test_a_companion_that_the_psf_has_swallowed_is_reported(rng):
    image = np.full((120, 140), SKY)
    add_star(image, STAR, 60, 70, 1e6, 40)
    add_star(image, STAR, 60, 86, 3e4, 20)
    psf = stamp(lambda x, y: STAR(x, y) + 0.03 * STAR(x - 16, y), 30)
    frame = rng.poisson(image)
    (note,) = said(solvers.restore(frame, psf, subject="sky"), "is missing")
    assert "x 87, y 61" in note
    assert not said(solvers.restore(frame, stamp(STAR, 30), subject="sky"), "is missing")


@pytest.mark.slow
def test_trailed_stars_are_not_the_psf_of_a_comet(rng):
    def trail(x, y):
        return STAR(np.maximum(abs(x) - 5, 0), y)

    image = star_field(trail, stars=30, fluxes=(3e4, 3e5), radius=20).image.astype(float)
    assert not said(psf_from_stars(image).psf, "comet")
    add_star(image, moffat_star(4.5, 1.5), 128, 160, 6e5, 60)
    psf = psf_from_stars(image).psf
    assert "x 161, y 129" in said(psf, "comet")[0]
    np.testing.assert_allclose(psf.values, psf.values.T)


@pytest.mark.slow
def test_a_fall_back_says_why_and_does_not_advise_the_stars(rng):
    nebula = SKY + 4e4 * abs(ndimage.gaussian_filter(rng.normal(size=(160, 160)), 9))
    result = solvers.restore(rng.poisson(nebula), "auto")
    assert said(result, "could not be measured from stars: ")
    assert not said(result, "--psf stars")


def test_the_grain_of_a_confused_field_is_not_smoothed_away(rng):
    scene = np.zeros((200, 200))
    np.add.at(scene, tuple(rng.integers(0, 200, (2, 30_000))), 500 * (1 + rng.pareto(1.5, 30_000)))
    psf = stamp(moffat_star(2), 10)
    frame = rng.poisson(SKY + ndimage.convolve(scene, psf)).astype(float)
    restored = solvers.restore(frame, psf, subject="sky").image

    def grain(image):
        return np.median(abs(image - ndimage.gaussian_filter(image, 2)))

    assert grain(restored) > grain(frame)
