"""Dark first rows are taken as part of the sky, and a smooth fall towards an edge is not."""

import numpy as np
import pytest

import solvers
from benchmarks.star_fields import add_star, moffat_star, star_field
from solvers.measure.dark_edges import measure_dark_edges
from solvers.measure.sampling import PixelReader
from solvers.noise import Noise

FIELD = star_field(moffat_star(2), shape=(100, 120), stars=15).image
ROWS, COLUMNS = np.indices(FIELD.shape)
SIGMA = 300**0.5


def dips_of(image):
    return measure_dark_edges(PixelReader(image), Noise.gaussian(SIGMA))


def test_each_line_has_its_own_dip():
    of_rows, of_columns = 200 * 0.5 ** ROWS[:, 0], 150.0 * (COLUMNS[0] >= 117)
    found = dips_of(FIELD - of_rows[:, None] - of_columns)
    np.testing.assert_allclose(found[0], of_rows, atol=SIGMA / 2)
    np.testing.assert_allclose(found[1], of_columns, atol=SIGMA / 2)


@pytest.mark.parametrize(
    "light",
    [
        3 * SIGMA * ROWS,
        -0.02 * SIGMA * (ROWS - 50) ** 2,
        1e4 * np.exp(-np.hypot(ROWS - 9, COLUMNS - 60) / 8),
    ],
    ids=["slope", "vignetting", "galaxy"],
)
def test_a_smooth_fall_is_no_dark_edge(light):
    assert dips_of(FIELD + light) is None


def test_dark_rows_keep_their_stars_and_get_no_bright_line():
    frame, psf = FIELD - 40 * SIGMA * 0.3**ROWS, solvers.psf.moffat(2, beta=3)
    add_star(frame, moffat_star(2), 2, 60, 2e4, 12)
    restored = solvers.restore(frame, psf, upsample=2, target_fwhm=1).image
    assert np.median(restored[:24], axis=1).max() < 300 + SIGMA
    assert restored[2:8, 118:124].max() > 2 * frame[2, 60]
