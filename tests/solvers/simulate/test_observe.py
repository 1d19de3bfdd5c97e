import numpy as np
import pytest
from scipy import ndimage, signal

from solvers.blur.psf import as_psf
from solvers.errors import InputError
from solvers.psf import gaussian
from solvers.simulate.observe import Degradation, observe

SHARP = np.random.default_rng(0).uniform(0, 400, (150, 200))
SHARP.flags.writeable = False
LOPSIDED = np.arange(1.0, 16).reshape(3, 5) / 120


def noise_of(**how):
    quiet = Degradation("none", background=how.get("background", 0))
    clean, _ = observe(SHARP, gaussian(2), quiet)
    return observe(SHARP, gaussian(2), Degradation(**how))[0] - clean, clean


@pytest.mark.parametrize(
    ("boundary", "mode"), [("periodic", "wrap"), ("zero", "constant"), ("reflective", "reflect")]
)
def test_the_blur_is_a_true_convolution(boundary, mode):
    how = Degradation("none", background=7, boundary=boundary)
    observed, truth = observe(SHARP, as_psf(LOPSIDED, (1, 2)), how)
    np.testing.assert_allclose(observed, ndimage.convolve(SHARP, LOPSIDED, mode=mode) + 7)
    np.testing.assert_array_equal(truth, SHARP + 7)


def test_the_free_boundary_trims_frame_and_truth_alike():
    observed, truth = observe(SHARP, as_psf(LOPSIDED, (0, 3)), Degradation("none", boundary="free"))
    np.testing.assert_allclose(observed, signal.convolve2d(SHARP, LOPSIDED, "valid"))
    np.testing.assert_array_equal(truth, SHARP[2:, 1:-3])


@pytest.mark.parametrize(
    "how",
    [
        {"noise": "poisson"},
        {"noise": "poisson", "read_noise": 20, "background": 500},
        {"noise": "gaussian"},
        {"noise": "partial", "fraction": 0.3},
        {"noise": "impulse"},
    ],
    ids=str,
)
def test_every_noise_reaches_the_snr_asked_for(how):
    noise, clean = noise_of(snr=15, **how)
    power = np.sum((clean - how.get("background", 0)) ** 2)
    assert 10 * np.log10(power / np.sum(noise**2)) == pytest.approx(15, abs=0.2)


def test_levels_mean_what_the_help_says():
    assert noise_of(noise="gaussian", level=3)[0].std() == pytest.approx(3, rel=0.02)

    partial = noise_of(noise="partial", level=3)[0]
    assert np.mean(partial != 0) == pytest.approx(0.5, abs=0.01)
    assert partial[partial != 0].std() == pytest.approx(3, rel=0.02)

    photons, clean = noise_of(noise="poisson", level=4)
    assert np.mean(photons**2 / clean) == pytest.approx(4, rel=0.03)
    np.testing.assert_allclose((photons + clean) / 4, np.rint((photons + clean) / 4))

    impulses, clean = noise_of(noise="impulse", fraction=0.2)
    assert [np.mean(impulses > 0), np.mean(impulses < 0)] == pytest.approx([0.1, 0.1], abs=0.01)
    np.testing.assert_allclose((impulses + clean)[impulses > 0], clean.max())


def test_the_seed_decides_the_noise():
    first, again, other = (noise_of(seed=seed)[0] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_signal_keeps_its_shape_and_precision():
    observed, truth = observe(SHARP[0].astype(np.float32), [1, 2, 1], Degradation())
    assert observed.shape == truth.shape == (200,) and observed.dtype == np.float32


@pytest.mark.parametrize(
    ("sharp", "how", "cause"),
    [
        (SHARP, {"level": 1, "snr": 20}, "not by both"),
        (SHARP, {"noise": "impulse", "level": 3}, "at most 1"),
        (SHARP, {"noise": "pink"}, "one of"),
        (SHARP, {"level": 1e-30}, "too many photons"),
        (-SHARP, {}, "nowhere negative"),
        (np.full((9, 9), np.nan), {}, "blank"),
        (SHARP[:4], {"boundary": "free"}, "larger than the PSF"),
    ],
)
def test_bad_requests_are_refused(sharp, how, cause):
    with pytest.raises(InputError, match=cause):
        observe(sharp, gaussian(2), Degradation(**how))
