import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.star_fields import gaussian_star, stamp
from solvers.errors import InputError
from solvers.psf import airy, disk, gaussian, moffat, motion
from solvers.psf.prepare import prepare_measured

widths, sizes = st.floats(1, 15), st.sampled_from([None, 3, 7, 11, 21, 41])


@given(
    st.one_of(
        st.builds(gaussian, widths, size=sizes),
        st.builds(moffat, widths, st.floats(1.5, 5), size=sizes),
        st.builds(airy, widths, size=sizes),
        st.builds(disk, widths, size=sizes),
        st.builds(motion, widths, st.floats(0, 180), size=sizes),
    )
)
def test_a_clean_psf_is_unharmed_however_it_is_cut(kernel):
    psf = prepare_measured(250 * kernel)
    np.testing.assert_allclose(psf.values, kernel, atol=1e-14)
    assert psf.center == (len(kernel) // 2,) * 2


@pytest.mark.parametrize(
    ("name", "center"),
    [("satellite", (128, 128)), ("grain", (128, 128)), ("starcluster", (29, 30))],
)
def test_the_classic_psfs_are_unharmed(shared_data, name, center):
    kernel = fits.getdata(shared_data / "classic" / f"{name}_psf.fits").astype(float)
    psf = prepare_measured(kernel)
    np.testing.assert_allclose(psf.values, kernel / kernel.sum(), atol=1e-14)
    assert psf.center == center


def test_a_camera_shake_kernel_is_unharmed(shared_data):
    with Image.open(shared_data / "real" / "levin_im2_k4_kernel.png") as picture:
        kernel = np.array(picture)
    psf = prepare_measured(kernel)
    np.testing.assert_allclose(psf.values, kernel / kernel.sum())
    assert psf.center == (13, 13)


@pytest.mark.parametrize("sky", [0.3, 0.01, 0, -0.02])
@pytest.mark.parametrize(
    "clean",
    [moffat(3, 3, size=41), airy(4, size=41), motion(15, 30, size=41), disk(6, size=41)],
    ids=["moffat", "airy", "motion", "disk"],
)
def test_sky_and_noise_are_removed(clean, sky, rng):
    dirty = clean / clean.max() + rng.normal(sky, 0.002, clean.shape)
    before = dirty.copy()
    psf = prepare_measured(dirty)
    clipped = np.maximum(dirty - sky, 0)  # what could be done by one who knew the sky
    assert abs(psf.values - clean).sum() < min(abs(clipped / clipped.sum() - clean).sum(), 0.1)
    assert psf.center == (20, 20)
    assert "noise" in " ".join(psf.notes)
    np.testing.assert_array_equal(dirty, before)


def test_a_star_cut_from_a_frame_loses_its_blemishes(rng):
    clean = gaussian(4, size=51)[:40, 5:]
    dirty = rng.poisson(2e5 * clean + 500).astype(float)
    dirty[3, 40], dirty[30, 22] = 5000, np.nan
    psf = prepare_measured(dirty)
    assert abs(psf.values - clean).sum() < 0.03
    assert psf.center == (25, 20)
    assert [note.split()[0] for note in psf.notes] == ["Blank", "A", "The", "The"]


def test_a_noiseless_pedestal_and_a_signal_are_cleaned():
    np.testing.assert_allclose(
        prepare_measured(gaussian(3, size=25) + 0.01).values, gaussian(3, size=25), atol=1e-9
    )
    line = gaussian(3, size=41).sum(axis=0)
    np.testing.assert_allclose(prepare_measured(line + 0.2).values[0], line, atol=1e-9)


@pytest.mark.parametrize(("factor", "tolerance"), [(3, 1e-4), (2, 0.04), (4, 0.01), (2.5, 0.02)])
def test_a_fine_psf_is_rebinned_about_its_peak(factor, tolerance):
    fine = np.pad(gaussian(3 * factor, size=61), ((0, 3), (2, 0)))
    psf = prepare_measured(fine, oversample=factor)
    assert psf.values.sum() == pytest.approx(1)
    row, col = psf.center
    core = psf.values[row - 5 : row + 6, col - 5 : col + 6]
    assert abs(core - gaussian(3, size=11)).sum() < tolerance


def test_an_even_fine_psf_is_rebinned_without_a_shift():
    fine = stamp(gaussian_star(8), 20, 0.5, 0.5)[1:, 1:]
    values = prepare_measured(fine, oversample=4).values
    np.testing.assert_allclose(values, values[::-1, ::-1], atol=1e-12)


def test_a_grid_is_cleaned_kernel_by_kernel(rng):
    clean = np.array([[gaussian(width, size=31) for width in (2, 4)]] * 2)
    dirty = clean + rng.normal(0, 2e-5, clean.shape) + rng.uniform(1, 2, (2, 2, 1, 1))
    assert abs(prepare_measured(dirty).values - clean).sum(axis=(2, 3)).max() < 0.01


@pytest.mark.parametrize(
    ("array", "oversample", "cause"),
    [
        (np.zeros((9, 9)), 1, "no light"),
        (np.full((9, 9), np.nan), 1, "blank"),
        (gaussian(3), 0, "oversampling"),
    ],
)
def test_useless_psfs_are_refused(array, oversample, cause):
    with pytest.raises(InputError, match=cause):
        prepare_measured(array, oversample=oversample)
