import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp
from solvers.blur.psf import Psf, mean_psf
from solvers.exclusions import Exclusion
from solvers.noise import Noise
from solvers.simulate.sky_objects import star_cluster
from solvers.stars.catalogue.cells import Cells
from solvers.stars.catalogue.diffuse import Splines
from solvers.stars.catalogue.normal_matrix import normal_matrix
from solvers.stars.catalogue.search import Channel, find_stars
from solvers.stars.catalogue.star_images import StarImages
from solvers.stars.catalogue.table import Flag

STAR, SKY, SHAPE = moffat_star(3), 400.0, (64, 80)
PSF = Psf(stamp(STAR, 14), (14, 14))


def light_of(stars):
    image = np.full(SHAPE, SKY)
    for star in stars:
        add_star(image, STAR, *star, 14)
    return image


def channel(image, kinds=None):
    kinds = np.zeros(SHAPE, np.uint8) if kinds is None else kinds
    return Channel(image, PSF, Noise(1, 0, 1), SKY, 1.0 * (kinds == 0), kinds)


def found_at(stars, *channels):
    """The catalogue's rows for these stars, in their order."""
    found = find_stars(channels, lambda: None)
    return found.only(KDTree(found.places).query(np.array(stars)[:, :2])[1])


def test_a_star_between_pixels_and_its_derivatives():
    images, star, none = StarImages(PSF, SHAPE), np.array([[30.3, 40.6, 1]]), np.zeros((1, 3))
    light, *slopes = (each.toarray().reshape(SHAPE) for each in images.matrices(star, none, 1e-9))
    np.testing.assert_allclose(light, light_of(star) - SKY, atol=0.01 * light.max())
    for slope, step in zip(slopes, 0.02 * np.eye(5), strict=True):
        ahead, behind = (
            images.matrices(star + sign * np.r_[step[:2], 0], sign * step[None, 2:], 1e-9).light
            for sign in (1, -1)
        )
        change = (ahead - behind).toarray().reshape(SHAPE) / 0.04
        np.testing.assert_allclose(slope, change, atol=0.15 * abs(slope).max())


def test_a_close_pair_agrees_with_a_general_solver(rng):
    stars = np.array([[30.2, 38.4, 9e3], [31.1, 41.0, 6e3]])
    image = rng.poisson(light_of(stars))
    sigma = np.sqrt(light_of(stars) + (0.05 * (light_of(stars) - SKY)) ** 2)
    best = least_squares(
        lambda values: ((light_of(values.reshape(2, 3)) - image) / sigma).ravel(),
        stars.ravel(),
        x_scale="jac",
    )
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac))).reshape(2, 3)
    found = found_at(stars, channel(image))
    assert (abs(np.c_[found.places, found.flux] - best.x.reshape(2, 3)) < errors).all()
    np.testing.assert_allclose(np.c_[found.place_errors, found.flux_error], errors, rtol=0.25)
    assert (found.flags == Flag.BLENDED).all()


def test_a_nebula_gives_no_stars_and_takes_no_flux(rng):
    stars = [(r + 0.3, c + 0.6, 8e3) for r in (15, 32, 49) for c in (15, 40, 65)]
    nebula = 300 + 2000 * ndimage.gaussian_filter(rng.normal(size=SHAPE), 8)
    image = rng.poisson(light_of(stars) + nebula)
    found = find_stars([channel(image)], lambda: None)
    clear = found.only(found.flux > 5 * found.flux_error)
    assert len(clear.flux) == len(stars)
    assert np.median(clear.flux) == pytest.approx(8e3, rel=0.04)


def test_a_rough_nebula_counts_as_noise(rng):
    stars = [(r + 0.3, c + 0.6, 3e4) for r in (15, 49) for c in (15, 40, 65)]
    false = []
    for _ in range(3):
        ridges = 600 * np.exp(-50 * abs(ndimage.gaussian_filter(rng.normal(size=SHAPE), 5)))
        image = rng.poisson(light_of(stars) + ndimage.convolve(ridges, PSF.values))
        found = find_stars([channel(image)], lambda: None)
        clear = found.only(found.flux > 5 * found.flux_error)
        assert (KDTree(clear.places).query(np.array(stars)[:, :2])[0] < 0.5).all()
        false.append(len(clear.flux) - len(stars))
    assert np.median(false) <= 2  # without the roughness there are dozens


@pytest.mark.slow
def test_a_bright_cluster_is_not_taken_for_a_nebula(rng):
    sharp = star_cluster(96)
    image = rng.poisson(SKY + ndimage.convolve(sharp, PSF.values, mode="constant"))
    clear = np.zeros(sharp.shape, np.uint8)
    whole = Channel(image, PSF, Noise(1, 0, 1), SKY, 1.0 - clear, clear)
    found = find_stars([whole], lambda: None)
    listed = found.only(found.flux > 3 * found.flux_error)
    assert np.sum(KDTree(np.argwhere(sharp)).query(listed.places)[0] < 0.75) > 300


def test_the_normal_matrix_is_that_of_the_jacobian(rng):
    shape = (20, 26)
    stars = np.array([[8.2, 9.4, 50], [10, 11, 900], [-1, 25, 20], [-40, 3, 1], [17.5, 20, 70]])
    light, *by_place = StarImages(PSF, shape).matrices(stars, np.zeros((5, 3)), 0.1)[:3]
    columns, splines = (*by_place, light), Splines(shape, 5)
    of_stars = np.stack([each.toarray() for each in columns], axis=2).reshape(light.shape[0], -1)
    jacobian = np.c_[of_stars, np.kron(splines.down, splines.across)]
    weights = rng.random(len(jacobian))
    matrix = normal_matrix(light, np.column_stack([c.data for c in columns]), weights, splines)
    np.testing.assert_allclose(matrix.toarray(), jacobian.T * weights @ jacobian, atol=1e-12)


@pytest.mark.parametrize("largest", [0.5, 2.0])
def test_cells_draw_stars_at_their_places_and_have_an_adjoint(rng, largest):
    wider = stamp(moffat_star(4), 14)
    psf, shape = Psf(np.array([[PSF.values, wider]])[..., 2:, :-1], (12, 14)), (30, 101)
    cells = Cells(StarImages(psf, shape), largest)
    image = cells.padded(np.zeros(shape))
    for column, profile in ((6, STAR), (98, moffat_star(4))):
        cell = np.rint((np.array([3, column]) - cells.origin) / cells.side).astype(int)
        stamps = cells.stamps([np.ravel_multi_index(cell, cells.shape)], [1e6])
        cells.blurred(stamps, np.ones(1, np.float32), image)
        expected = np.zeros(shape)
        add_star(expected, profile, *(cells.origin + cells.side * cell), 1, 14)
        np.testing.assert_allclose(image[:, :101], expected, atol=0.01 * expected.max())
    fluxes, other = rng.random(len(cells.every), np.float32), cells.padded(rng.random(shape))
    cells.blurred(cells.every, fluxes, image)
    assert fluxes @ cells.products(cells.every, other) == pytest.approx(np.sum(image * other), 1e-4)


def test_flags_and_the_flux_of_a_saturated_star(rng):
    stars = [(20, 20, 1e6), (45, 20, 2e4), (1, 60, 2e4), (45, 45, 2e4), (25, 62, 1e4)]
    light = light_of(stars[:4])
    add_star(light, moffat_star(6), 25, 62, 1e5, 20)
    image = rng.poisson(light)
    kinds = np.where(image > 2e4, Exclusion.SATURATED, 0).astype(np.uint8)
    kinds[44:46, 21] = Exclusion.FLAGGED
    found = found_at(stars, channel(np.minimum(image, 2e4), kinds))
    assert found.flags[:4].tolist() == [Flag.SATURATED, Flag.MASKED, Flag.EDGE, 0]
    assert found.flags[4] & Flag.EXTENDED
    assert found.flux[0] == pytest.approx(1e6, rel=0.05)


def test_a_bled_star_keeps_its_spilled_charge(rng):
    image, kinds = 1.0 * rng.poisson(light_of([(32, 40, 1e6)])), np.zeros(SHAPE, np.uint8)
    kinds[image > 2e4] = Exclusion.SATURATED
    kinds[:, 40][(kinds[:, 40] == 0) & (abs(np.arange(64) - 32) < 25)] = Exclusion.BLEEDING
    image[kinds > 0] = 2e4
    found = found_at([(32, 40)], channel(image, kinds))
    assert found.flux[0] == pytest.approx(np.sum(image - SKY), rel=0.03)


def test_colour_channels_give_one_list_with_a_flux_for_each(rng):
    places, fluxes = [(20.3, 20.6), (40.1, 55.4)], np.array([[2e4, 1e4, 0], [5e3, 1e4, 2e4]])
    channels = [channel(rng.poisson(light_of(np.c_[places, each]))) for each in fluxes.T]
    found = found_at(places, *channels)
    np.testing.assert_allclose(found.places, places, atol=0.05)
    assert (abs(found.fluxes - fluxes) < 3 * found.flux_errors).all()
    assert (found.flux_errors < 600).all()


def test_the_mean_of_psfs_keeps_their_centres_together():
    point = Psf(np.array([[0.0, 0.0, 1.0]]), (0, 2))
    mean = mean_psf([point, Psf(np.tile(PSF.values, (2, 2, 1, 1)), PSF.center)], SHAPE)
    expected = PSF.values / 2
    expected[14, 14] += 0.5
    np.testing.assert_allclose(mean.values, np.tile(expected, (2, 2, 1, 1)))


@pytest.mark.parametrize("with_phases", [False, True])
@pytest.mark.parametrize("colour", [False, True])
def test_bright_undersampled_stars_are_neither_split_nor_given_companions(rng, with_phases, colour):
    star, image = gaussian_star(1.87), np.full(SHAPE, SKY)
    places = 12 + 19 * np.array([*np.ndindex(3, 4)]) + rng.uniform(-1, 1, (12, 2))
    for place in places:
        add_star(image, star, *place, 1e5 if colour else 5e5, 8)
    phases = np.array([[stamp(star, 8, y, x) for x in (-0.25, 0.25)] for y in (-0.25, 0.25)])
    psf = Psf(stamp(star, 8), (8, 8), phases=phases if with_phases else None)
    channels = [channel(rng.poisson(image))._replace(psf=psf) for _ in range(3 if colour else 1)]
    found = find_stars(channels, lambda: None)
    found = found.only(found.flux > 5 * found.flux_error)
    assert len(found.places) == len(places)
    assert KDTree(found.places).query(places)[0].max() < 0.05
