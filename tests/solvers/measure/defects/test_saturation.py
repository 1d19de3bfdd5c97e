"""The saturation level, where only a few pixels reach it."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.star_fields import moffat_star, star_field
from solvers.measure.defects.saturation import find_saturation


@pytest.mark.parametrize("seed", range(8))
def test_whole_counts_that_were_not_clipped_have_no_level(seed):
    assert find_saturation(star_field(moffat_star(3), seed=seed).image) is None


def test_it_is_found_in_the_red_of_an_interpolated_mosaic():
    sites = np.zeros((256, 320))
    sites[::2, ::2] = np.minimum(star_field(moffat_star(4)).image, 3000)[::2, ::2]
    red = ndimage.convolve(sites, np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]), mode="mirror")
    assert find_saturation(red) == 3000


@pytest.mark.parametrize("turned", [False, True])
def test_three_equal_pixels_at_the_very_top_are_enough(turned, rng):
    image = rng.normal(0.1, 0.01, (64, 64))
    image[20, 20:22] = image[40, 40] = 1
    assert find_saturation(image.T if turned else image) == 1
    image[50, 50] = 1.2
    assert find_saturation(image.T if turned else image) is None
