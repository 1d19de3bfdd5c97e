"""A radio map keeps its flux under whatever beam and unit the saved file states."""

import numpy as np
import pytest
from astropy.io import fits

PIXEL = 2 / 3600  # degrees
SKY = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CDELT1": -PIXEL, "CDELT2": PIXEL}
SKY |= {"CRVAL1": 80.0, "CRVAL2": -30.0, "CRPIX1": 24.0, "CRPIX2": 24.0}
RADIUS = np.hypot(*(np.indices((48, 48)) - 23))


def source(fwhm):
    """2 Jy, per beam."""
    return 2 * 0.5 ** ((2 * RADIUS / fwhm) ** 2) + np.random.default_rng(3).normal(
        0, 1e-3, (48, 48)
    )


def flux(plane, major, minor):
    return plane[RADIUS < 12].sum() / (1.1331 * major * minor / PIXEL**2)


@pytest.mark.parametrize("unit", ["mJy/beam", "Jy beam-1 km s-1", "Jy/beam.km/s", "JY/B*M/S"])
def test_any_spelling_of_a_unit_per_beam(deblur, unit):
    cards = SKY | {"BUNIT": unit, "BMAJ": 5 * PIXEL, "BMIN": 5 * PIXEL}
    fits.writeto("in.fits", source(5), fits.Header(cards))
    deblur("restore in.fits -o out.fits --target-fwhm 3")
    plane, header = fits.getdata("out.fits", header=True)
    assert header["BMAJ"] == pytest.approx(3 * PIXEL, rel=0.02)
    assert flux(plane, header["BMAJ"], header["BMIN"]) == pytest.approx(2, rel=0.05)


def test_each_plane_has_its_own_beam(deblur):
    widths = np.array([4.5, 6.0])
    columns = [fits.Column(key, "E", "deg", array=widths * PIXEL) for key in ("BMAJ", "BMIN")]
    table = fits.BinTableHDU.from_columns([*columns, fits.Column("BPA", "E", array=[0, 0])])
    table.name = "BEAMS"
    header = fits.Header(SKY | {"BUNIT": "Jy/beam", "CASAMBM": True, "CTYPE3": "FREQ"})
    cube = fits.PrimaryHDU(np.array([source(each) for each in widths]), header)
    fits.HDUList([cube, table]).writeto("in.fits")
    deblur("restore in.fits -o out.fits --psf gaussian:fwhm=3.5 --target-fwhm 2.5")
    beams = fits.getdata("out.fits", "BEAMS")
    for plane, beam, width in zip(fits.getdata("out.fits"), beams, widths, strict=True):
        major, minor = beam["BMAJ"] / 3600, beam["BMIN"] / 3600
        assert major / PIXEL == pytest.approx(np.sqrt(width**2 - 3.5**2 + 2.5**2), rel=0.02)
        assert flux(plane, major, minor) == pytest.approx(2, rel=0.05)


def test_a_beam_in_the_history_is_used_and_not_left_behind(deblur):
    line = f"AIPS   CLEAN BMAJ= {5 * PIXEL:.4E} BMIN= {5 * PIXEL:.4E} BPA= 0.00"
    fits.writeto("in.fits", source(5), fits.Header(SKY | {"BUNIT": "JY/BEAM", "HISTORY": line}))
    deblur("restore in.fits -o out.fits --target-fwhm 3")
    plane, header = fits.getdata("out.fits", header=True)
    assert "BMAJ" not in str(header["HISTORY"])
    assert flux(plane, header["BMAJ"], header["BMIN"]) == pytest.approx(2, rel=0.05)
