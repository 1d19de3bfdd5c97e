import numpy as np
import pytest
from scipy import ndimage

import solvers
from solvers.settings import DETECTIONS

CORE = ["auto", "lr", "ip", "sgp"]


def test_lr_is_the_textbook_iteration(blobs):
    x = np.full(blobs.observed.shape, blobs.observed.mean() - 50)
    for _ in range(15):
        ratio = blobs.observed / (ndimage.convolve(x, blobs.psf, mode="wrap") + 50)
        x *= ndimage.correlate(ratio, blobs.psf, mode="wrap")
    result = solvers.restore(blobs.observed, blobs.psf, "lr", 15, "iterations", "periodic", 50)
    np.testing.assert_allclose(result.image, x + 50, rtol=1e-4)
    assert (result.iterations, result.stop_reason, result.blur_applications) == (
        15,
        "iterations",
        31,
    )


@pytest.mark.parametrize("boundary", ["free", "periodic"])
@pytest.mark.parametrize("shape", [(24, 24), (25, 24), (24, 25), (25, 25)])
@pytest.mark.parametrize("psf_shape", [(7, 7), (8, 7), (7, 8), (8, 8), (24, 24)])
def test_no_shift_for_any_parity_and_a_lopsided_psf(boundary, shape, psf_shape):
    lopsided = np.array([[0, 1, 0.0], [1, 4, 3], [0, 2, 2]])
    psf, image = np.zeros(psf_shape), np.zeros(shape)
    row, column = psf_shape[0] // 2, psf_shape[1] // 2
    psf[row - 1 : row + 2, column - 1 : column + 2] = lopsided
    image[9:12, 13:16] = 100 * lopsided
    result = solvers.restore(image, psf, "lr", 60, "iterations", boundary, 0)
    assert result.image[10, 14] > 0.97 * image.sum()


@pytest.mark.parametrize("method", CORE)
def test_flux_is_kept_and_the_error_falls(method, blobs):
    result = solvers.restore(blobs.observed, blobs.psf, method, truth=blobs.truth)
    assert result.flux_in == blobs.observed.sum()
    # IP stops after a step or two here, while its barrier still lifts the empty sky.
    assert result.image.sum() == pytest.approx(result.flux_in, rel=0.04 if method == "ip" else 0.01)
    before = np.linalg.norm(blobs.observed - blobs.truth)
    after = np.linalg.norm(result.image - blobs.truth)
    assert after < 0.5 * before
    assert result.relative_error == pytest.approx(after / np.linalg.norm(blobs.truth), rel=1e-5)


@pytest.mark.parametrize("method", CORE)
def test_flux_is_kept_closely_without_a_background(method, blobs):
    result = solvers.restore(blobs.observed, blobs.psf, method, 30, "iterations", "periodic", 0)
    assert result.flux_out == pytest.approx(blobs.observed.sum(), rel=1e-3)


@pytest.mark.parametrize("method", CORE)
@pytest.mark.parametrize("background", ["auto", 0])
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_flat_field_stays_flat(method, background, level):
    flat = np.full((33, 40), level)
    result = solvers.restore(flat, solvers.psf.motion(9, 20), method, 20, background=background)
    np.testing.assert_allclose(result.image, level, rtol=1e-3, atol=1e-30)


@pytest.mark.parametrize("method", CORE)
@pytest.mark.parametrize("factor", [1e-30, 1e-7, 3e6])
def test_the_result_scales_with_the_image(method, factor, blobs):
    plain = solvers.restore(blobs.observed, blobs.psf, method, 4)
    scaled = solvers.restore(factor * blobs.observed, blobs.psf, method, 4)
    assert scaled.iterations == plain.iterations
    np.testing.assert_allclose(scaled.image / factor, plain.image, rtol=1e-2)


@pytest.mark.parametrize("dtype", [">f4", "<f8", ">u2", "i4"])
def test_inputs_of_any_type_and_order_are_left_unchanged(dtype, blobs):
    image = np.asfortranarray(blobs.observed.astype(dtype))
    for array in (image, blobs.psf, blobs.truth):
        array.flags.writeable = False
    result = solvers.restore(image, blobs.psf, iterations=5, truth=blobs.truth)
    expected = solvers.restore(blobs.observed, blobs.psf, iterations=5)
    np.testing.assert_array_equal(result.image, expected.image)


@pytest.mark.parametrize("method", CORE)
def test_the_pixels_do_not_depend_on_the_threads(method, rng):
    image, psf = rng.poisson(100, (520, 610)), solvers.psf.airy(radius=3, size=21)
    first, second = (
        solvers.restore(image, psf, method, 2, "iterations", threads=n) for n in (1, 3)
    )
    np.testing.assert_array_equal(first.image, second.image)


def test_a_signal_is_an_image_of_one_row():
    spikes = np.zeros(90)
    spikes[[30, 37, 60]] = 900, 500, 700
    kernel = np.exp(-0.5 * (np.arange(-9, 10) / 2.5) ** 2)
    signal = np.convolve(spikes, kernel / kernel.sum(), "same") + 2
    result = solvers.restore(signal, kernel)
    assert result.image.shape == (90,)
    assert sorted(np.argsort(result.image)[-3:]) == [30, 37, 60]


def test_each_channel_has_its_own_psf(blobs):
    colour = np.stack([blobs.observed, 2 * blobs.observed[::-1]], axis=-1)
    kernels = [blobs.psf, blobs.psf[::-1]]
    result = solvers.restore(colour, kernels, "lr", 5, "iterations", channel_axis=-1)
    for channel, kernel in enumerate(kernels):
        alone = solvers.restore(colour[..., channel], kernel, "lr", 5, "iterations")
        np.testing.assert_array_equal(result.image[..., channel], alone.image)


@pytest.mark.parametrize("stop", ["auto", "discrepancy", "gcv", "best"])
def test_colour_channels_stop_at_one_iteration(blobs, stop, rng):
    depths = np.array([0.02, 1, 0.2])[:, None, None]
    colour, given = rng.poisson(depths * blobs.observed), {"channel_axis": 0}
    result = solvers.restore(
        colour, blobs.psf, "lr", None, stop, truth=depths * blobs.truth, **given
    )
    fixed = solvers.restore(colour, blobs.psf, "lr", result.iterations, "iterations", **given)
    np.testing.assert_array_equal(result.image, fixed.image)
    assert result.history["error"][result.iterations] == pytest.approx(result.relative_error)


def test_a_callback_sees_all_colour_channels_at_once(blobs):
    colour, seen = np.stack([blobs.observed] * 3, axis=-1), []

    def watch(now):
        seen.append(now.image)
        return now.iteration == 2

    result = solvers.restore(colour, blobs.psf, "lr", channel_axis=-1, callback=watch)
    assert (result.stop_reason, result.iterations, len(seen)) == ("cancelled", 2, 3)
    np.testing.assert_array_equal(result.image, seen[-1])


def test_a_pixel_of_zero_weight_is_masked(blobs):
    weights = np.ones(blobs.observed.shape)
    weights[10:14, 18:24] = 0
    spoilt = np.where(weights, blobs.observed, 1e6)
    first, second = (
        solvers.restore(each, blobs.psf, "lr", 5, "iterations", weights=weights).image
        for each in (blobs.observed, spoilt)
    )
    np.testing.assert_array_equal(first, second)


def test_a_cancel_leaves_the_later_planes_of_a_stack_as_they_were(blobs):
    stack = np.stack([blobs.observed] * 4)
    result = solvers.restore(stack, blobs.psf, channel_axis=0, callback=lambda now: now.iteration)
    assert (result.stop_reason, result.iterations) == ("cancelled", 1)
    np.testing.assert_array_equal(result.image[1:], stack[1:])


def test_a_psf_larger_than_the_image_is_cut_and_the_loss_reported(blobs):
    result = solvers.restore(blobs.observed[:20, :24], solvers.psf.gaussian(12), "lr", 3)
    assert np.isfinite(result.image).all()
    assert any("lost" in note for note in result.notes)


@pytest.mark.parametrize("boundary", ["zero", "reflective", "antireflective"])
def test_the_double_size_extension_solves_the_padded_frame_as_periodic(boundary, blobs):
    how = {
        "zero": {"mode": "constant"},
        "reflective": {"mode": "symmetric"},
        "antireflective": {"mode": "reflect", "reflect_type": "odd"},
    }[boundary]
    image = blobs.observed + 5000
    padded = np.pad(image, [(28, 28), (36, 36)], **how)
    common = {"background": 0, "reject_hot_pixels": False, "precision": "double"}
    common |= dict.fromkeys(DETECTIONS, False)  # they would find the padding
    expected = solvers.restore(padded, blobs.psf, "lr", 6, "iterations", "periodic", **common)
    result = solvers.restore(
        image, blobs.psf, "lr", 6, "iterations", boundary, extension=True, **common
    )
    np.testing.assert_allclose(result.image, expected.image[28:-28, 36:-36], rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.zeros((0, 4))}, "image is empty"),
        ({"image": np.ones((9, 9, 3))}, "channel_axis"),
        ({"image": np.ones((9, 9), complex)}, "real numbers"),
        ({"image": np.full((9, 9), np.nan)}, "No pixel can be fitted"),
        ({"psf": np.zeros((3, 3))}, "no light"),
        ({"method": "spg"}, "nearest is"),
        ({"method": "lr", "wieght": 1}, "no parameter 'wieght'"),
        ({"iterations": 0}, "iterations must be at least 1"),
        ({"stop": "best"}, "needs a truth"),
        ({"truth": np.ones((3, 3))}, "truth has shape"),
        ({"background": float("nan")}, "background must be a number"),
        ({"method": "lr", "boundary": "antireflective"}, "negative"),
        ({"weights": -np.ones((9, 9))}, "inverse variances"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"image": np.broadcast_to(np.float32(1), (10**6, 10**6))}, "GB of memory"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        solvers.restore(**{"image": np.ones((9, 9)), "psf": np.ones((3, 3))} | arguments)


@pytest.mark.parametrize("method", ["auto", "lr"])
def test_even_weights_do_not_bias_the_flux(method, rng):
    image = rng.poisson(5 + 20 * np.outer(np.hanning(90), np.hanning(90)))
    # LR keeps the flux only without a sky: above one, it rectifies the noise of few counts.
    arguments = (
        image,
        solvers.psf.gaussian(3),
        method,
        20,
        "auto",
        None,
        0 if method == "lr" else "auto",
    )
    result = solvers.restore(*arguments, weights=np.ones((90, 90)))
    assert result.flux_out == pytest.approx(result.flux_in, rel=0.004)
    plain = solvers.restore(*arguments)
    assert result.flux_out == pytest.approx(plain.flux_out, rel=0.004)


def test_lines_under_a_wide_profile_are_sharpened_without_ringing(rng):
    lines = np.zeros(1000)
    lines[[200, 430, 700]] = 5000
    kernel = np.exp(-0.5 * (np.arange(-25, 26) / 5) ** 2)
    signal = rng.poisson(np.convolve(lines, kernel / kernel.sum(), "same") + 20)
    restored = solvers.restore(signal, kernel).image
    assert restored.max() > 4 * signal.max() and restored.min() > 20 - 3 * np.sqrt(20)


def test_astropy_s_and_numpy_s_containers_mean_what_plain_arrays_do(rng):
    from astropy import units
    from astropy.nddata import CCDData, StdDevUncertainty

    image, errors = rng.normal(50, 2, (30, 40)), rng.uniform(1.5, 3, (30, 40))
    mask = rng.random(image.shape) < 0.05

    def run(image, **options):
        return solvers.restore(
            image, solvers.psf.gaussian(3), "lr", 3, "iterations", **options
        ).image

    data = CCDData(image, StdDevUncertainty(errors), mask, unit="Jy")
    plain = run(image, mask=mask, weights=errors**-2, background=40)
    np.testing.assert_allclose(run(data, background=4e4 * units.mJy), plain, rtol=1e-5)
    np.testing.assert_array_equal(run(image, mask=np.ma.nomask), run(image))
    planes = run([np.ma.array(image + 1e4 * mask, mask=mask)] * 2, channel_axis=0)
    np.testing.assert_allclose(planes[1], run(image, mask=mask), rtol=1e-5)
    with pytest.raises(ValueError, match="unit"):
        run(data, background=3 * units.m)
