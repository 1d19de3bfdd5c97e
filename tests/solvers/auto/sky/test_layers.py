"""The layers of stars and of diffuse light, and the diffuse light's own sharpening."""

import numpy as np
import pytest
from scipy import ndimage

import solvers
from benchmarks.layers import KINDS, SKY, frame, separation
from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp

STAR = moffat_star(4.0, 3.5)
PSF = stamp(STAR, 14)
STARS = [(20.3, 22.6, 2e5), (70.8, 18.2, 4e4), (18.5, 75.4, 6e4)]
LAYERS = ("all", "stars", "starless")


def galaxy_among_stars(rng, tints=(1, 1, 1)):
    """It has a cusp at 55, 60 and a knot at 42, 72."""
    rows, columns = np.indices((90, 100))
    light = 4e3 * np.exp(-np.sqrt(np.hypot(rows - 55, columns - 60)))
    add_star(light, gaussian_star(4.0), 42, 72, 3e4, 10)
    image = SKY + ndimage.convolve(light, PSF)
    for (row, column, flux), tint in zip(STARS, tints, strict=True):
        add_star(image, STAR, row, column, flux * tint, 14)
    return rng.poisson(image).astype(np.float32)


def test_the_layers_add_up_and_a_galaxy_keeps_its_nucleus_and_knot(rng):
    observed = galaxy_among_stars(rng)
    whole, stars, starless = (
        solvers.restore(observed, PSF, target_fwhm=2, layer=each).image for each in LAYERS
    )
    np.testing.assert_allclose(stars + starless, whole, rtol=1e-6)
    assert stars.min() > -(SKY**0.5) and stars[35:75, 45:85].sum() < 100
    for row, column, flux in STARS:
        around = np.s_[round(row) - 6 : round(row) + 7, round(column) - 6 : round(column) + 7]
        assert stars[around].sum() == pytest.approx(flux, rel=0.03)
        assert np.ptp(ndimage.uniform_filter(starless, 3)[around]) < 1.5 * SKY**0.5


def test_without_detail_or_noise_reduction_only_the_stars_change(rng):
    observed = galaxy_among_stars(rng)
    none, half, full = (
        solvers.restore(observed, PSF, target_fwhm=2, denoise=0, detail=each).image
        for each in (0, 0.5, 1)
    )
    galaxy, star = np.s_[35:75, 45:85], np.s_[19:23, 21:25]
    assert np.std((none - observed)[galaxy]) < 0.1 * SKY**0.5
    assert full[galaxy].max() > 1.3 * none[galaxy].max()
    np.testing.assert_allclose(none[star], full[star], rtol=0.02)
    np.testing.assert_allclose(half, (none + full) / 2, rtol=1e-5)


def test_a_star_that_one_channel_misses_leaves_no_colour_behind(rng):
    observed = np.array([galaxy_among_stars(rng, (1, tint, 1)) for tint in (1, 1, 0.025)])
    options = {"channel_axis": 0, "target_fwhm": 2, "denoise": 1}
    whole, starless = (
        solvers.restore(observed, PSF, layer=each, **options).image[2, 68:75, 15:22] - SKY
        for each in ("all", "starless")
    )
    assert np.ptp(starless) < 0.5 * np.ptp(whole)


@pytest.mark.parametrize(
    ("psf", "options", "reason"),
    [
        (PSF, {"points": False}, "points=false"),
        (PSF, {"subject": "surface"}, "surface"),
        (solvers.psf.disk(3), {"subject": "sky"}, "too sharp"),
    ],
)
def test_an_empty_layer_says_why(psf, options, reason, rng):
    result = solvers.restore(galaxy_among_stars(rng), psf, iterations=3, layer="stars", **options)
    assert any("No stars were separated" in note and reason in note for note in result.notes)
    assert not result.image.any()


def test_other_methods_refuse_a_layer():
    with pytest.raises(ValueError, match="has no layers: use auto"):
        solvers.restore(np.ones((20, 20)), PSF[12:17, 12:17], "lr", layer="starless")


@pytest.mark.slow
def test_four_stars_in_five_leave_a_nebula_and_take_none_of_it():
    found = []
    for number, kind in enumerate(KINDS * 2):
        made = frame(kind, [3, number])
        stars, starless = (solvers.restore(made.observed, layer=each) for each in LAYERS[1:])
        target = starless.estimates["target_fwhm"]
        found.append(separation(made, stars.image, starless.image, target))
    removed, taken = np.transpose(found)
    assert removed.mean() > 0.8 and taken.max() < 0.02
