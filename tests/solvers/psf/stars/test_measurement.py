import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks import star_psf
from benchmarks.star_fields import add_star, moffat_star, stamp, star_field
from solvers.errors import InputError
from solvers.measure.shapes import core_shape, fwhm
from solvers.psf.stars.measurement import psf_from_star, psf_from_stars
from solvers.simulate.scenes import SAMPLES

STAR = moffat_star(3)


def mismatch(kernel, profile):
    return abs(kernel - stamp(profile, len(kernel) // 2)).sum()


@pytest.fixture(scope="module")
def zoo():
    """Twelve good stars in the lower rows, and above them one of everything that is not."""
    image = np.full((220, 280), 400.0)
    for index in range(12):
        row, col = 30 + 45.3 * (index // 6), 25 + 45.4 * (index % 6)
        add_star(image, STAR, row, col, 4e4 + 1e4 * index, 16)
    add_star(image, STAR, 150, 30, 5e6, 24)
    add_star(image, STAR, 150, 90, 1e5, 16)
    add_star(image, STAR, 152, 95, 7e4, 16)
    add_star(image, moffat_star(7), 150, 150, 4e5, 40)
    add_star(image, STAR, 218, 100, 1e5, 16)
    add_star(image, STAR, 150, 250, 1e5, 16)
    image = np.minimum(np.random.default_rng(1).poisson(image), 30000.0)
    image[150, 200] = 25000
    image[150:152, 249:251] = np.nan
    image.flags.writeable = False
    return image


@pytest.mark.parametrize("kind", star_psf.KINDS)
@pytest.mark.parametrize("shape", ["Gaussian", "elliptical Moffat"])
def test_the_width_is_found_within_five_per_cent(shape, kind):
    profile = star_psf.PROFILES[shape](3.2)
    stars = psf_from_stars(star_psf.make_field(kind, profile, 3.2, seed=5).image)
    assert stars.fwhm == pytest.approx(3.2, rel=0.05)


def test_undersampled_stars_are_not_broadened():
    profile = moffat_star(1.4)
    assert mismatch(psf_from_stars(star_field(profile).image).psf.values, profile) < 0.04


@pytest.mark.parametrize(
    "profile",
    [
        lambda x, y: np.exp(-(((np.hypot(x, y) - 6) / 1.8) ** 2)),
        lambda x, y: np.exp(-(((y - 0.4 * x) / 1.5) ** 2)) * (abs(x) < 7),
    ],
    ids=["ring", "trail"],
)
def test_shapes_that_fit_no_model_are_kept(profile):
    field = star_field(profile, stars=20, fluxes=(1e5, 2e6))
    assert mismatch(psf_from_stars(field.image).psf.values, profile) < 0.08


def test_each_unfit_source_is_rejected_for_its_own_reason(zoo):
    stars = psf_from_stars(zoo)
    assert sum(row < 80 for row, _ in stars.used) == 12
    # A pair is fitted as two stars, and a star with a small hole by the pixels that it has.
    others = [place for place in stars.used if place[0] > 80]
    np.testing.assert_allclose(
        sorted(others, key=sum), [(150, 90), (152, 95), (150, 250)], atol=0.1
    )

    def reason(row, col):
        return min(stars.rejected, key=lambda at: np.hypot(at.row - row, at.col - col)).reason

    places = [(150, 30), (150, 150), (150, 200), (218, 100)]
    expected = ["saturated", "extended", "hot pixel", "at the edge"]
    assert [reason(*place) for place in places] == expected
    assert mismatch(stars.psf.values, STAR) < 0.03


def test_a_mask_and_a_saturation_level_are_obeyed(zoo):
    mask = np.zeros(zoo.shape, bool)
    mask[:, :45] = True
    stars = psf_from_stars(zoo, mask=mask, saturation=8000)
    assert all(col > 45 for _, col in stars.used)
    assert np.nanmax(zoo[tuple(np.rint(stars.used).astype(int).T)]) < 8000


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_scale_of_the_data_is_immaterial(zoo, scale):
    scaled, plain = psf_from_stars(zoo * scale), psf_from_stars(zoo)
    np.testing.assert_allclose(scaled.psf.values, plain.psf.values, atol=1e-6)


def test_the_fitted_moffat_has_the_true_shape():
    stars = psf_from_stars(star_field(moffat_star(4, 3, 1.5)).image, model="moffat")
    core = core_shape(stars.psf.values)
    assert (core.major, core.minor, core.angle) == pytest.approx((4.9, 3.27, 45), rel=0.03)
    assert mismatch(stars.psf.values, moffat_star(4, 3, 1.5)) < 0.02


def test_one_clicked_star_is_freed_of_its_neighbour(rng):
    image = np.full((90, 110), 300.0)
    add_star(image, STAR, 40.3, 50.6, 5e5, 24)
    add_star(image, STAR, 49, 60, 1e5, 24)
    stars = psf_from_star(rng.poisson(image), 43, 48)
    assert stars.used[0] == pytest.approx((40.3, 50.6), abs=0.03)
    assert mismatch(stars.psf.values, STAR) < 0.04


def test_one_clicked_star_keeps_its_tail(rng):
    def comet(x, y):
        return np.exp(-(x**2 + y**2) / 3) + 0.2 * np.exp(-((x - 3) ** 2 + y**2) / 12)

    image = np.full((80, 80), 300.0)
    add_star(image, comet, 40, 40, 2e6, 16)
    kernel = psf_from_star(rng.poisson(image), 40, 40).psf.values
    middle = len(kernel) // 2
    assert kernel[:, middle + 4 :].sum() == pytest.approx(stamp(comet, 16)[:, 20:].sum(), abs=0.05)


@pytest.mark.parametrize(
    ("row", "col", "cause"),
    [(150, 30, "saturated"), (150, 200, "hot pixel"), (200, 200, "No star"), (-9, 0, "outside")],
)
def test_a_bad_click_is_explained(zoo, row, col, cause):
    with pytest.raises(InputError, match=cause):
        psf_from_star(zoo, row, col)


def test_frames_without_stars_are_refused(rng):
    noise = rng.normal(100, 5, (200, 200))
    hot = noise + 500 * (rng.random(noise.shape) < 0.002)
    blank = np.full((50, 50), np.nan)
    for image in noise, hot, blank, np.ones((50, 50)), SAMPLES["spacecraft"].make().observed:
        with pytest.raises(InputError, match="star"):
            psf_from_stars(image)


@given(st.integers(3, 70), st.integers(3, 70), st.floats(0, 3), st.integers(0, 99))
def test_any_small_frame_gives_a_psf_or_a_sentence(rows, cols, blur, seed):
    random = np.random.default_rng(seed)
    image = ndimage.gaussian_filter(random.pareto(0.7, (rows, cols)), blur)
    image[random.random(image.shape) < 0.01] = np.nan
    for measure in psf_from_stars, lambda frame: psf_from_star(frame, rows // 2, cols // 2):
        try:
            assert measure(image).psf.values.sum(axis=(-2, -1)) == pytest.approx(1)
        except InputError as refusal:
            assert str(refusal).endswith(".")


def test_restoring_with_it_keeps_flux_and_position():
    field = star_field(STAR, shape=(160, 200), stars=12, fluxes=(5e4, 1e6), sky=star_psf.SKY)
    flux, centroid = star_psf.restored_errors(field, 3)
    assert len(flux) >= 2 and flux.max() < 0.02 and centroid.max() < 0.1


def test_a_real_field_gives_the_width_of_its_known_psf(shared_data):
    classic = shared_data / "classic"
    stars = psf_from_stars(fits.getdata(classic / "starcluster_observed.fits"))
    assert stars.fwhm == pytest.approx(
        fwhm(fits.getdata(classic / "starcluster_psf.fits")), rel=0.05
    )


@pytest.mark.parametrize("count", [4, pytest.param(40, marks=pytest.mark.slow)])
def test_a_few_stars_are_told_from_the_knots_of_a_galaxy_or_nebula(count):
    from benchmarks.star_psf import errors_among_knots

    errors = errors_among_knots(range(1000, 1000 + count))
    assert np.isnan(errors).sum() <= count // 20 and np.mean(abs(errors) < 0.07) >= 0.9


def test_faint_sources_that_fit_any_size_do_not_outvote_a_narrow_one(rng):
    image = np.full((120, 160), 400.0)
    add_star(image, moffat_star(8), 30, 30, 2e4, 24)
    add_star(image, moffat_star(4), 30, 110, 9e3, 24)
    for col, width in (30, 7), (80, 7.5), (130, 9):
        add_star(image, moffat_star(width), 90, col, 2500, 24)
    stars = psf_from_stars(rng.poisson(image))
    np.testing.assert_allclose(stars.used, [(30, 110)], atol=0.3)
    assert stars.fwhm == pytest.approx(4, rel=0.1)


def test_a_lone_source_gives_its_core_and_not_its_tail(rng):
    def tilted(x, y):
        return moffat_star(3.5, 3.2, 1.4)(0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x)

    image = np.full((90, 90), 400.0)
    add_star(image, tilted, 30, 30, 1e5, 20)
    add_star(image, moffat_star(6), 36, 25, 1.5e4, 20)
    add_star(image, moffat_star(9), 65, 65, 2e5, 24)
    found = psf_from_stars(rng.poisson(image))
    assert len(found.used) == 1 and found.model.startswith("moffat")
    assert mismatch(found.psf.central, tilted) < 0.15


def test_a_dazzling_star_gives_its_spikes_and_not_its_neighbour(rng):
    image = np.full((160, 160), 400.0)
    add_star(image, STAR, 80, 80, 3e6, 60)
    knots = [(s * r, t * r) for r in (12, 18, 24, 30) for s in (-1, 1) for t in (-1, 1)]
    for row, col in [*knots, (-3, 35)]:
        add_star(image, STAR, 80 + row, 80 + col, 1e4, 12)
    kernel = psf_from_stars(rng.poisson(image)).psf.central
    kernel, middle = np.pad(kernel / kernel.max(), 40), len(kernel) // 2 + 40
    heights = kernel[tuple(middle + np.transpose(knots))]
    assert heights == pytest.approx(1e4 / 3e6, rel=0.35)
    assert kernel[middle - 3, middle + 35] < 0.1 * heights.min()


def test_two_galaxies_of_one_size_give_no_psf(rng):
    image = np.full((80, 120), 400.0)
    add_star(image, moffat_star(6, 3, 1.5), 40, 30, 3e5, 24)
    add_star(image, moffat_star(6, 3, 0.7), 40, 90, 2e5, 24)
    with pytest.raises(InputError, match="galaxies"):
        psf_from_stars(rng.poisson(image))
