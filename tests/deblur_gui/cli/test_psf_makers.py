"""PSF files mean what Tiny Tim, STPSF and PSFEx define."""

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose
from scipy import ndimage

from deblur_gui.files.psf_file import read_psf


def gaussian(side, sigma):
    line = np.exp(-(((np.arange(side) - (side - 1) / 2) / sigma) ** 2) / 2)
    return np.outer(line, line) / line.sum() ** 2


def moments(psf):
    """The mean and the variance along x, from the middle."""
    shares, x = psf.sum(axis=0) / psf.sum(), np.arange(psf.shape[1]) - psf.shape[1] // 2
    return shares @ x, shares @ x**2 - (shares @ x) ** 2


@pytest.fixture
def as_read(deblur, field):
    def read(options="", pixel=0.05, **cards):
        field(
            CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CDELT1=-pixel / 3600, CDELT2=pixel / 3600, **cards
        )
        deblur(f"psf psf.fits --image in.fits -o read.fits {options}")
        return fits.getdata("read.fits")

    return read


def test_tiny_tims_charge_diffusion_is_applied_after_binning(as_read):
    fine, kernel = gaussian(39, 2.2), np.outer([0.1, 0.8, 0.1], [0.1, 0.8, 0.1])
    header = fits.Header({"INSTRUME": "WFPC2"})
    header.add_comment("The charge diffusion kernel was not applied.")
    header.add_comment("After rebinning, convolve with this kernel:")
    for row in kernel:
        header.add_comment(" ".join(f"{each:.4f}" for each in row))
    fits.writeto("psf.fits", fine, header)
    expected = ndimage.convolve(fine.reshape(13, 3, 13, 3).sum(axis=(1, 3)), kernel)
    assert moments(as_read("--psf-oversample 3"))[1] == pytest.approx(
        moments(expected)[1], rel=0.02
    )


def test_a_distorted_psf_of_tiny_tim_is_not_resampled(as_read):
    psf = gaussian(15, 1.3)
    fits.writeto("psf.fits", psf, fits.Header({"INSTRUME": "WFC3_UVIS1", "PIXSCALE": 0.04}))
    assert moments(as_read(pixel=0.036))[1] == pytest.approx(moments(psf)[1], rel=1e-3)


@pytest.mark.parametrize("side", [15, 16])
def test_stpsfs_image_with_the_detectors_effects_is_taken_and_centred(as_read, side):
    hdus = fits.HDUList()
    names = {"OVERSAMP": (4, 1.0), "DET_SAMP": (1, 1.0), "OVERDIST": (4, 1.5), "DET_DIST": (1, 1.5)}
    for name, (factor, sigma) in names.items():
        step = 4 // factor
        fine = gaussian(4 * side, 4 * sigma).reshape(side * factor, step, -1, step)
        cards = fits.Header({"PIXELSCL": 0.05 / factor, "DET_SAMP": factor, "EXTNAME": name})
        hdus.append(fits.ImageHDU(fine.sum(axis=(1, 3)), cards))
    hdus.writeto("psf.fits")
    assert_allclose(moments(as_read()), [0, 1.5**2 + 1 / 12], atol=0.04)


def test_an_stpsf_grid_has_each_psf_where_its_card_says(as_read):
    sigmas = {(39.0, 0.0): 1.0, (0.0, 0.0): 1.3, (0.0, 55.0): 1.6, (39.0, 55.0): 1.9}
    cards = fits.Header({f"DET_YX{at}": str(place) for at, place in enumerate(sigmas)})
    fits.writeto("psf.fits", np.array([gaussian(17, each) for each in sigmas.values()]), cards)
    grid = as_read()
    widths = [moments(grid[row, column])[1] for row, column in ((-1, 0), (0, 0), (0, -1), (-1, -1))]
    assert widths == sorted(widths)
    assert_allclose(np.sqrt(widths), list(sigmas.values()), atol=0.13)


def test_psfexs_terms_are_products_over_its_groups(tmp_path):
    terms = np.random.default_rng(0).random((6, 5, 5)).astype("f4")
    cards = {"POLNAXIS": 2, "POLNGRP": 2, "POLDEG1": 2, "POLDEG2": 1, "PSF_SAMP": 1.0}
    for at, name in enumerate(("X_IMAGE", "Y_IMAGE"), 1):
        cards |= {f"POLNAME{at}": name, f"POLGRP{at}": at, f"POLZERO{at}": 1, f"POLSCAL{at}": 10}
    column = fits.Column("PSF_MASK", "150E", dim="(5,5,6)", array=terms[None])
    table = fits.BinTableHDU.from_columns([column], fits.Header(cards), name="PSF_DATA")
    table.writeto(tmp_path / "a.psf")
    x, y = 0.3, 0.7
    expected = np.tensordot([1, x, x * x, y, x * y, x * x * y], terms, 1)
    assert_allclose(read_psf(tmp_path / "a.psf").psfex.at(7, 3), expected, rtol=1e-5)
