import math

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import ndimage

from solvers.blur.smoothing import smooth, smoothed_at


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.2, 6), st.booleans())
@example(90, 100, 25.0, True)  # by FFT
def test_it_is_scipys_gaussian_filter(rows, columns, sigma, in_place):
    image = np.random.default_rng(0).normal(size=(rows, columns))
    radii = [min(math.ceil(3 * sigma), length - 1) for length in image.shape]
    expected = ndimage.gaussian_filter(image, sigma, mode="reflect", radius=radii)
    np.testing.assert_allclose(
        smooth(image, sigma, image if in_place else None), expected, atol=1e-12
    )


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.2, 6))
def test_single_pixels_get_what_the_whole_image_would(rows, columns, sigma):
    image = np.random.default_rng(0).normal(size=(rows, columns))
    radii = [min(math.ceil(3 * sigma), length - 1) for length in image.shape]
    expected = ndimage.gaussian_filter(image, sigma, mode="reflect", radius=radii)
    found = smoothed_at(image, sigma, np.nonzero(np.ones_like(image)))
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-12)
