import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage, optimize
from scipy.signal import convolve2d, fftconvolve

import solvers
from solvers.arrays import sample_region
from solvers.errors import InputError
from solvers.psf.blind import shake
from solvers.psf.blind.estimate import estimate_psf
from solvers.psf.blind.kernels import likeness
from solvers.psf.blind.limb import moat_depth
from solvers.psf.blind.model_fit import Model, trail_like
from solvers.psf.blind.retrieval import retrieved_kernels
from solvers.psf.blind.spectrum import PowerSpectrum
from solvers.psf.blind.windows import CORE_SIDE, informative_window
from solvers.psf.presets import parse_model, read_model
from solvers.simulate.drawings import hand_shake, regatta
from solvers.simulate.sky_objects import ringed_planet
from training.surfaces import make_surface


def observed(scene, kernel, rng, sigma=0.004):
    blurred = fftconvolve(np.pad(scene, len(kernel) // 2, "reflect"), kernel, "valid")
    return blurred + rng.normal(0, sigma, blurred.shape)


@pytest.fixture(scope="module")
def photograph():
    return make_surface(np.random.default_rng(3), 176, "photograph")


@pytest.mark.parametrize(
    "model",
    [
        Model("disk", 7),
        pytest.param(Model("motion", 8, 30), marks=pytest.mark.slow),
        pytest.param(Model("airy", 5), marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_kind_and_the_size_of_a_blur_are_found(model, photograph, rng):
    found = estimate_psf(
        1e-9 * observed(photograph, model.kernel(), rng)[None] + 3e-9, top_down=True
    )
    name, values = read_model(found.model)
    assert name == model.name
    size = next(iter(model.values))
    assert values[size] == pytest.approx(model.values[size], rel=0.06)
    on_screen = parse_model(found.model)[::-1]
    np.testing.assert_allclose(on_screen, found.psfs[0].values, atol=1e-6)


@pytest.mark.slow
def test_the_noise_of_a_jpeg_does_not_pass_for_sharp_detail(photograph, rng):
    faint = 0.4 + 0.2 * photograph / photograph.max()
    frame, file = observed(faint, Model("moffat", 4.5, 3.5).kernel(), rng, 0.006), io.BytesIO()
    Image.fromarray(np.uint8(255 * frame)).save(file, "JPEG", quality=93)
    plain, compressed = (
        read_model(estimate_psf(np.asarray(each, float)[None]).model)
        for each in (frame, Image.open(file))
    )
    assert compressed[0] == plain[0] == "moffat"
    assert compressed[1]["fwhm"] == pytest.approx(plain[1]["fwhm"], rel=0.15)


def test_a_planet_is_restored_without_a_psf_and_without_a_moat(rng):
    planet = ringed_planet(160) / 4e4
    frame = observed(planet, solvers.psf.moffat(4.5, 3.5), rng)
    result = solvers.restore(frame)
    assert "estimated from the frame as Moffat" in result.notes[1]
    assert np.linalg.norm(result.image - planet) < 0.75 * np.linalg.norm(frame - planet)
    window = informative_window(frame[None], None)[0].cut(160)
    right, heavy = (moat_depth(window, solvers.psf.moffat(4.5, beta), 4.5) for beta in (3.5, 1.7))
    assert right < 0.002 < heavy


@pytest.mark.parametrize("abused", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_shake_is_found_through_clipping_gamma_and_jpeg(abused, rng):
    frame = observed(regatta(192) / 4e4, hand_shake(), rng, 0.002)
    if abused:
        stream = io.BytesIO()
        Image.fromarray(np.uint8(255 * np.clip(1.35 * frame, 0, 1) ** 0.45)).save(
            stream, "jpeg", quality=85
        )
        frame = np.array(Image.open(stream))
    trials = []
    found = estimate_psf(frame[None], tell=trials.append)
    assert found.model is None and len(trials) > 20
    assert found.psfs[0].values.min() >= 0 and found.psfs[0].values.sum() == pytest.approx(1)
    assert likeness(found.psfs[0].values, hand_shake()) > (0.85 if abused else 0.93)


def gravel(rng, side=200):
    return 0.5 + 0.2 * np.tanh(12 * ndimage.gaussian_filter(rng.normal(size=(side, side)), 1))


def test_the_spectrum_of_fine_texture_gives_the_shake_or_its_mirror_image(rng):
    window = informative_window(observed(gravel(rng), hand_shake(), rng)[None], None)[0]
    found = retrieved_kernels(PowerSpectrum(window.cut(200)))[:3]
    assert max(likeness(k[::way, ::way], hand_shake()) for k in found for way in (1, -1)) > 0.85


@pytest.mark.slow
def test_a_shake_on_fine_texture_is_not_taken_for_a_sharp_frame(rng):
    found = estimate_psf(observed(gravel(rng), hand_shake(), rng)[None])
    assert found.model is None and likeness(found.psfs[0].values, hand_shake()) > 0.9


@pytest.mark.slow
def test_a_sharp_frame_is_left_almost_alone(photograph, rng):
    frame = photograph + rng.normal(0, 0.003, photograph.shape)
    result = solvers.restore(frame, "blind")
    assert "sharp already" in result.notes[0]
    assert np.linalg.norm(result.image - frame) < 0.12 * np.linalg.norm(frame - frame.mean())


@pytest.mark.parametrize("frame", ["noise", "flat", "blank", "row"])
def test_a_frame_that_shows_no_blur_is_told_so(frame, rng):
    frames = {"noise": rng.normal(size=(90, 90)), "flat": np.ones((64, 64)), "row": np.arange(99.0)}
    with pytest.raises(InputError, match="give a PSF"):
        solvers.restore(frames.get(frame, np.full((64, 64), np.nan)), "blind")


def test_a_large_frame_is_judged_where_it_has_edges(photograph, rng):
    frame = rng.normal(0.5, 0.002, (900, 1500))
    frame[:, 300:] += 1  # one long edge tells too little
    frame[600:776, 1100:1276] += photograph
    rows, columns = sample_region(frame.shape, CORE_SIDE, informative_window(frame[None], None)[1])
    assert rows.start < 650 and rows.stop > 730 and columns.start < 1150 and columns.stop > 1230


def test_the_kernel_step_agrees_with_nnls(rng):
    scene = (ndimage.gaussian_filter(rng.normal(size=(48, 48)), 1) > 0).astype(np.float32)
    true, start = rng.random((5, 5)) ** 4, np.full((5, 5), 1 / 25)
    data = convolve2d(scene, true / true.sum(), "same", "wrap") + rng.normal(0, 0.1, scene.shape)
    residual = (data - convolve2d(scene, start, "same", "wrap")).astype(np.float32)

    def slopes(image):
        return np.ravel([np.roll(image, -1, axis) - image for axis in (0, 1)])

    design = [slopes(np.roll(scene, np.subtract(at, 2), (0, 1))) for at in np.ndindex(5, 5)]
    damped = np.vstack([np.transpose(design), shake._RIDGE**0.5 * np.eye(25)])
    expected = optimize.nnls(damped, np.append(slopes(data), np.zeros(25)))[0]
    found = shake._kernel_for(scene, residual, np.ones(scene.shape, bool), start)
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-3)


@settings(max_examples=10)
@given(st.floats(6, 40), st.floats(0, 179))
def test_a_trail_is_its_own_likeness(length, angle):
    found = trail_like(solvers.psf.motion(length, angle))
    # Along a row, a trail of even length ends in two half pixels, which add 3 to its length².
    # That is more than 3% only under 7 px.
    assert 0.97 * length <= found.width <= max(1.03 * length, np.sqrt(length**2 + 3) + 1e-9)
    assert abs((found.second - angle + 90) % 180 - 90) < 2


@pytest.mark.slow
def test_a_small_disk_on_a_soft_scene_is_no_airy_pattern(photograph, rng):
    soft = ndimage.gaussian_filter(photograph, 0.5)
    found = estimate_psf(observed(soft, solvers.psf.disk(1.8), rng, 0.001)[None])
    name, values = read_model(found.model)
    assert (name, values["radius"]) == ("disk", pytest.approx(1.8, rel=0.08))
