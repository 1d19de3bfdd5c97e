import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from solvers.errors import InputError
from solvers.measure.profiles import column_profile, line_profile, row_profile

IMAGE = np.random.default_rng(0).normal(size=(20, 31)).astype(np.float32)
points = st.tuples(st.floats(0, 19), st.floats(0, 30))


def test_rows_and_columns_are_the_arrays_own():
    np.testing.assert_array_equal(row_profile(IMAGE, 3).values, IMAGE[3])
    np.testing.assert_array_equal(column_profile(IMAGE, 30).values, IMAGE[:, 30])
    np.testing.assert_array_equal(line_profile(IMAGE, (3, 0), (3, 30)).values, IMAGE[3])


def test_a_width_averages_the_known_pixels():
    image = IMAGE.astype(float)
    image[4, 7] = np.nan
    expected = np.nanmean(image[3:6], axis=0)
    np.testing.assert_allclose(row_profile(image, 4, width=3).values, expected)
    np.testing.assert_allclose(line_profile(image, (4, 0), (4, 30), width=3).values, expected)
    np.testing.assert_allclose(row_profile(image, 0, width=3).values, image[:2].mean(axis=0))


@given(points, points)
def test_a_line_is_sampled_bilinearly(start, end):
    profile = line_profile(IMAGE, start, end)
    expected = ndimage.map_coordinates(IMAGE, [profile.rows, profile.cols], order=1, mode="nearest")
    np.testing.assert_allclose(profile.values, expected, atol=1e-5)
    assert np.hypot(profile.rows[-1] - end[0], profile.cols[-1] - end[1]) < 1


def test_beyond_the_image_there_is_nothing():
    values = line_profile(IMAGE, (5, -3), (5, 3)).values
    assert np.isnan(values).tolist() == [True] * 3 + [False] * 4
    with pytest.raises(InputError, match="20 rows"):
        row_profile(IMAGE, -1)
