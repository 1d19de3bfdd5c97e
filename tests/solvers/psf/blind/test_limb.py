import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from solvers.psf.blind.channels import difference_of, reference_channel
from solvers.psf.blind.estimate import estimate_psf
from solvers.psf.blind.kernels import transfer
from solvers.psf.blind.limb_fit import fit_limb
from solvers.psf.blind.limb_view import LimbViewer
from solvers.psf.blind.model_fit import Model
from solvers.psf.blind.transfers import MoffatTransfer
from solvers.psf.blind.windows import informative_window
from solvers.psf.presets import read_model

SIDE = 144
FREQUENCY = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE))


def globe(darkening=0.6, radius=38):
    y, x = (np.indices((3 * SIDE,) * 2) - 1) / 3 - [[[70.3]], [[73.6]]]
    mu = np.sqrt(np.maximum(1 - (y**2 + x**2) / radius**2, 0))
    light = (mu > 0) * mu**darkening * (1 + 0.1 * np.sin(y / 3 + np.sin(x / 5)))
    return light.reshape(SIDE, 3, SIDE, 3).mean(axis=(1, 3))


def through(scene, passed, rng):
    light = 0.02 + np.fft.irfft2(np.fft.rfft2(scene) * passed)
    return light + rng.normal(0, 0.002, light.shape)


def kolmogorov(fwhm):
    """A long exposure through turbulence, which is no Moffat profile."""
    return np.exp(-3.44 * (FREQUENCY * fwhm / 0.976) ** (5 / 3))


def window_of(frame):
    return informative_window(frame[None], None)[0].cut(SIDE)


@settings(max_examples=10)
@given(st.floats(1.2, 9), st.floats(1.6, 8), st.floats(0, 0.9), st.floats(2, 10))
def test_the_mixture_of_gaussians_is_the_moffat_profile(fwhm, beta, halo, ratio):
    kernel = solvers.psf.moffat(fwhm, beta, halo=halo, halo_fwhm=ratio * fwhm, size=61)
    model = Model("moffat", fwhm, beta, halo=halo, halo_width=ratio * fwhm)
    found = MoffatTransfer((64, 72), 30)(model)
    np.testing.assert_allclose(found, transfer(kernel, (64, 72)).real, atol=4e-3)


def test_a_halo_holds_its_share_of_the_light():
    core, halo = (solvers.psf.moffat(fwhm, 4, size=201) for fwhm in (2, 10))
    both = solvers.psf.moffat(2, 4, halo=0.3, size=201)
    np.testing.assert_allclose(both, 0.7 * core + 0.3 * halo, atol=1e-5)


@pytest.mark.parametrize("darkening", [0, 0.8])
@pytest.mark.parametrize("in_halo", [0, 0.6])
def test_a_limb_gives_the_core_and_the_wings(darkening, in_halo, rng):
    true = (1 - in_halo) * kolmogorov(3.5) + in_halo * kolmogorov(15)
    fit = fit_limb(
        LimbViewer(window_of(through(globe(darkening), true, rng))), 5, lambda model: None
    )
    found = transfer(fit.model.kernel(), (SIDE, SIDE)).real
    assert abs(found - true)[true > 0.1].max() < 0.04
    assert fit.misfit < 1


@pytest.fixture(scope="module")
def model_of_a_diffracted_globe():
    passed = transfer(solvers.psf.airy(5), (SIDE, SIDE))
    return read_model(estimate_psf(through(globe(), passed, np.random.default_rng(0))[None]).model)


@pytest.mark.slow
def test_diffraction_is_told_from_seeing(model_of_a_diffracted_globe):
    assert model_of_a_diffracted_globe[0] == "airy"


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="The radius comes out about 7% too large.")
def test_the_size_of_the_airy_pattern_is_found(model_of_a_diffracted_globe):
    assert model_of_a_diffracted_globe[1]["radius"] == pytest.approx(5, rel=0.05)


def test_a_nebula_on_an_empty_sky_has_no_limb(rng):
    clouds = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 3)
    radius = np.hypot(*(np.indices(clouds.shape) - SIDE / 2))
    nebula = np.exp(0.6 * clouds / clouds.std() - (radius / 30) ** 2)
    viewer = LimbViewer(window_of(through(nebula, kolmogorov(4), rng)))
    assert fit_limb(viewer, 4, lambda model: None) is None


@settings(max_examples=4)
@given(st.floats(0.8, 1.4), st.floats(-3, 3), st.floats(-3, 3))
def test_a_channel_s_width_and_shift_are_found(ratio, down, across):
    rng, scene = np.random.default_rng(0), globe()
    tinted = scene * np.linspace(0.3, 0.5, SIDE)
    passed = transfer(solvers.psf.moffat(4 * ratio, 3), (SIDE, SIDE))
    passed = ndimage.fourier_shift(passed, (down, across), SIDE)
    green = through(scene, transfer(solvers.psf.moffat(4, 3), (SIDE, SIDE)), rng)
    found = difference_of(
        window_of(through(tinted, passed, rng)), window_of(green), Model("moffat", 4, 3)
    )
    assert found.ratio == pytest.approx(ratio, rel=0.04)
    assert abs(found.shift - complex(across, down)) < 0.1


def test_a_planet_s_colours_come_back_in_one_place(rng):
    kernels = [solvers.psf.moffat(fwhm, 3, size=41) for fwhm in (3.5, 4, 5)]
    blurred = [fftconvolve(globe(), kernel, "same") for kernel in kernels]
    moved = [np.roll(each, shift, 0) for each, shift in zip(blurred, (-1, 0, 2), strict=True)]
    found = estimate_psf(np.array(moved) + rng.normal(0.02, 0.002, (3, SIDE, SIDE)))
    places = [np.subtract(ndimage.center_of_mass(psf.values), psf.center) for psf in found.psfs]
    np.testing.assert_allclose(places, [(-1, 0), (0, 0), (2, 0)], atol=0.1)
    assert found.confidence == "sure" and "moved by up to 2.0" in found.notes[-1]


def test_the_one_channel_with_light_gives_the_estimate(rng):
    red, empty = through(globe(), kolmogorov(4), rng), rng.normal(0.02, 0.002, (SIDE, SIDE))
    windows = [window_of(each) for each in (red, empty, np.zeros_like(red))]
    assert reference_channel(windows) == 0
    assert difference_of(windows[1], windows[0], Model("moffat", 4, 3)) == (1, 0)
