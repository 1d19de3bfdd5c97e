import math

import numpy as np
import pytest
from skimage import metrics

from solvers.errors import InputError
from solvers.measure.quality import psnr, relative_error, ssim


@pytest.mark.parametrize("shape", [(40, 57), (700, 500), (3, 20, 30), (90,)])
def test_the_figures_match_scikit_image(shape, rng):
    truth = rng.normal(size=shape).cumsum(axis=-1) + 50
    image = truth + rng.normal(size=shape)
    span, planes = np.ptp(truth), 0 if len(shape) == 3 else None
    assert relative_error(image, truth) == pytest.approx(metrics.normalized_root_mse(truth, image))
    expected = metrics.peak_signal_noise_ratio(truth, image, data_range=span)
    assert psnr(image, truth) == pytest.approx(expected)
    expected = metrics.structural_similarity(truth, image, data_range=span, channel_axis=planes)
    assert ssim(image, truth) == pytest.approx(expected)


@pytest.mark.parametrize("figure", [relative_error, psnr, ssim])
def test_blank_pixels_are_left_out(figure, rng):
    truth, image = rng.random((2, 30, 40))
    expected = figure(image[2:], truth[2:])
    image[1], truth[0], truth[1] = np.inf, np.nan, 0.5
    assert figure(image, truth) == pytest.approx(expected)
    assert math.isnan(figure(image * np.nan, truth))
    with pytest.raises(InputError, match="shape"):
        figure(image, truth.T)


def test_a_perfect_image(rng):
    truth = rng.random((9, 9))
    assert (relative_error(truth, truth), psnr(truth, truth)) == (0, math.inf)
    assert ssim(truth, truth) == pytest.approx(1)
