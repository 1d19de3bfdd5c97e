import numpy as np
import pytest
from scipy.signal import fftconvolve

import solvers
from solvers.psf.blind.finest_detail import frame_has_finer_detail
from solvers.psf.blind.model_fit import fit_model, with_safe_wings
from solvers.psf.blind.spectrum import PowerSpectrum
from solvers.psf.blind.windows import informative_window

SIDE = 192
RADIUS = np.hypot(*(np.indices((SIDE, SIDE)) - SIDE / 2))
RING, CLOUD = np.exp(-np.square((RADIUS - 35) / 10)), np.exp(-RADIUS / 14)


def observed_nebula(seed, outline, kernel):
    """The truth and the frame. It has knots, a soft edge and no star."""
    random, frequencies = np.random.default_rng(seed), np.fft.fftfreq(SIDE)
    response = (np.hypot(frequencies, frequencies[:, None]) + 0.01) ** -1.3
    texture = np.fft.ifft2(np.fft.fft2(random.normal(size=response.shape)) * response).real
    light = 5000 * outline * np.exp(0.5 * texture / texture.std())
    blurred = 100 + fftconvolve(light, kernel, "same")
    return 100 + light, random.normal(blurred, np.sqrt(blurred / 10))


@pytest.mark.parametrize(("fwhm", "refuted"), [(3, False), (4, False), (10, True)])
def test_fine_detail_refutes_only_a_psf_that_is_too_wide(fwhm, refuted):
    _, frame = observed_nebula(0, RING, solvers.psf.moffat(4, 3))
    assert frame_has_finer_detail(frame, None, solvers.psf.moffat(fwhm, 3), fwhm) == refuted


def test_a_frame_too_small_for_a_spectrum_refutes_nothing(rng):
    assert not frame_has_finer_detail(rng.random((20, 20)), None, solvers.psf.gaussian(9), 9)


@pytest.mark.parametrize(
    ("outline", "beta", "within"),
    [(RING, 2.5, (2, 3.2)), (CLOUD, 20, (4, 6))],
    ids=["ring", "cloud"],
)
def test_heavy_wings_are_taken_only_where_a_dark_sky_tests_them(outline, beta, within):
    _, frame = observed_nebula(0, outline, solvers.psf.moffat(4, beta))
    window = informative_window(frame[None], None)[0].cut(SIDE)
    spectrum = PowerSpectrum(window)
    found = with_safe_wings(window, spectrum, fit_model(spectrum, "moffat"))
    assert within[0] <= found.model.second <= within[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_ring_nebula_has_neither_stars_nor_a_limb(seed):
    truth, frame = observed_nebula(seed, RING, solvers.psf.moffat(3.5, 4.5))
    restored = solvers.restore(frame).image
    assert np.linalg.norm(restored - truth) < np.linalg.norm(frame - truth)
