"""Light far from the core that all stars have goes into the PSF, and no other light does."""

import numpy as np
import pytest

import solvers
from benchmarks.star_fields import add_star, gaussian_star, moffat_star, stamp
from solvers.measure.stamps import distances, stamp_at_peak
from solvers.psf.stars.measurement import psf_from_stars

CORE, SKY, RADIUS = moffat_star(2.5), 300.0, 28
FAR = distances(RADIUS) > 10
BRIGHT = [(row, column) for row in (40.3, 110.6, 180.1) for column in (40.5, 110.2, 180.8, 250.4)]


def with_a_tail(x, y):
    return CORE(x, y) + 0.004 * (x > 0) * np.exp(-abs(x) / 12 - y**2 / 2)


def with_a_flare(x, y):
    return CORE(x, y) + 0.001 * np.exp(-((np.hypot(x, y - 9) / 9) ** 4))


def light_of(profile, rng):
    image = np.full((224, 292), SKY)
    for (row, column), flux in zip(BRIGHT, np.logspace(6.3, 5.5, len(BRIGHT)), strict=True):
        add_star(image, profile, row, column, flux, RADIUS)
    for row, column in rng.uniform(0, np.subtract(image.shape, 1), (50, 2)):
        add_star(image, profile, row, column, 10 ** rng.uniform(3.5, 5), RADIUS)
    return image


def misfit(frame, profile):
    kernel = stamp_at_peak(psf_from_stars(frame).psf.central, RADIUS)
    return abs(kernel - stamp(profile, RADIUS))


@pytest.mark.parametrize("saturation", [np.inf, 2e4])
@pytest.mark.parametrize("profile", [with_a_tail, with_a_flare])
def test_a_tail_or_a_flare_is_measured_on_saturated_stars_too(profile, saturation, rng):
    frame = np.minimum(rng.poisson(light_of(profile, rng)), saturation)
    added = (stamp(profile, RADIUS) - stamp(CORE, RADIUS)) * FAR
    lit = added > 0.1 * added.max()
    assert misfit(frame, profile)[lit].sum() < 0.3 * added[lit].sum()


def test_the_restored_stars_lose_their_tails(rng):
    frame = rng.poisson(light_of(with_a_tail, rng)).astype(np.float32)
    psf = psf_from_stars(frame).psf
    restored = solvers.restore(frame, psf, target_fwhm=2).image
    rows, columns = np.rint(BRIGHT).astype(int).T
    tails = rows[:, None], columns[:, None] + np.arange(10, 22)
    before, after = (np.median(each[tails].mean(axis=1)) - SKY for each in (frame, restored))
    assert abs(after) < 0.1 * before


@pytest.mark.parametrize("copies", [(1, 1), (3, 3)])
def test_a_cloud_beside_the_brightest_star_stays_out(copies, rng):
    """Even in a frame that repeats itself, where that star has copies to bear it out."""
    light = light_of(CORE, rng)
    add_star(light, gaussian_star(8), BRIGHT[0][0] + 20, BRIGHT[0][1], 2e5, RADIUS)
    assert misfit(np.tile(rng.poisson(light), copies), CORE)[FAR].sum() < 0.005


def test_a_wide_halo_is_not_taken_for_the_background(rng):
    def with_a_halo(x, y):
        return CORE(x, y) + 0.01 / (1 + (x**2 + y**2) / 16) ** 1.2

    ring = FAR & (distances(RADIUS) < 24)
    off = misfit(rng.poisson(light_of(with_a_halo, rng)), with_a_halo)
    assert off[ring].sum() < 0.2 * stamp(with_a_halo, RADIUS)[ring].sum()
