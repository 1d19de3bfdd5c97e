"""`deblur_gui.restore` and `find_stars`, against the command and against astropy's own readers."""

import base64
import re
import subprocess
import sys
import warnings
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from astropy import log, units
from astropy.io import fits
from astropy.nddata import CCDData, NDData, StdDevUncertainty, VarianceUncertainty
from astropy.table import QTable
from astropy.wcs import WCS
from PIL import Image

import deblur_gui
import solvers
from deblur_gui.cli.main import run
from deblur_gui.workspace.options import OPTIONS, keyword_of
from solvers.parameters import describe
from solvers.registry import METHODS

PSF = "gaussian:fwhm=3"
QUICK = {"method": "lr", "iterations": 5}
STARS = np.array([(row, column) for row in range(12, 90, 17) for column in range(11, 105, 18)])


def deblur(line):
    assert run(line.split()) == 0


@pytest.fixture
def observed(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    rows, columns = np.indices((96, 112))
    light = 100.0
    for (row, column), peak in zip(STARS, np.geomspace(800, 9000, len(STARS)), strict=True):
        light += peak * 0.5 ** (((rows - row) ** 2 + (columns - column) ** 2) / 1.5**2)
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [150, 2]
    wcs.wcs.crpix, wcs.wcs.cdelt = [40, 50], [-2e-4, 2e-4]
    image = rng.poisson(light).astype("f4")
    errors, mask = StdDevUncertainty(np.sqrt(light).astype("f4")), rows == 3
    ccd = CCDData(image, unit="electron", wcs=wcs, uncertainty=errors, mask=mask)
    ccd.meta["OBJECT"] = "<b>M 0</b>"
    ccd.write("in.fits")
    return ccd


def test_a_path_hdus_and_ccddata_give_the_commands_file(observed):
    deblur("restore in.fits -o command.fits")
    result = deblur_gui.restore("in.fits")
    result.write("python.fits")
    assert Path("python.fits").read_bytes() == Path("command.fits").read_bytes()
    with fits.open("in.fits") as hdus:
        for source in (hdus, observed):
            np.testing.assert_array_equal(deblur_gui.restore(source).image, result.image)

    true_psf = solvers.psf.gaussian(3, size=len(result.psf))
    assert abs(result.psf - true_psf).sum() < 0.1
    assert np.isnan(result.residual[3]).all() and 0.7 < np.nanstd(result.residual) < 1.3
    assert result.header["OBJECT"] == observed.meta["OBJECT"] and result.uncertainty is None
    assert {note.weight for note in result.notes} <= {"warning", "detail"} and result.notes


@pytest.mark.parametrize("kind", ["extension", "unsigned", "scaled", "unscaled", "compressed"])
def test_an_hdu_is_read_as_its_file_is_and_left_alone(observed, kind):
    hdu = fits.ImageHDU(observed.data.astype("u2" if kind == "unsigned" else "f4"))
    if kind.endswith("scaled"):
        hdu.scale("int16", bscale=0.5, bzero=100)
    hdu = fits.CompImageHDU(observed.data) if kind == "compressed" else hdu
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto("one.fits", checksum=True)
    with fits.open("one.fits", do_not_scale_image_data=kind == "unscaled") as hdus:
        values, header = hdus[1].data.copy(), hdus[1].header.copy()
        result = deblur_gui.restore(hdus[1], PSF, **QUICK)
        assert hdus[1].header == header and np.array_equal(hdus[1].data, values)
    np.testing.assert_allclose(
        result.image, deblur_gui.restore("one.fits", PSF, **QUICK).image, 1e-5
    )


def test_ccddata_comes_back_with_its_unit_coordinates_and_errors(observed):
    options = {"upsample": 2, "crop": (10, 60, 20, 100), "uncertainty": True, "draws": 3}
    result = deblur_gui.restore(observed, PSF, background=100 * units.electron, **QUICK, **options)
    ccd = result.to_ccddata()
    assert ccd.shape == (100, 160) == ccd.uncertainty.array.shape
    assert ccd.unit == units.Unit("0.25 electron")  # levels are kept, in smaller pixels
    assert result.residual.shape == (50, 80) and result.report["background"] == 100
    np.testing.assert_allclose(
        ccd.wcs.pixel_to_world_values(0.5, 0.5), observed.wcs.pixel_to_world_values(20, 10), 1e-10
    )
    ccd.write("again.fits")
    again = CCDData.read("again.fits")
    np.testing.assert_allclose(again.wcs.wcs.crpix, ccd.wcs.wcs.crpix)


def test_variances_weigh_as_deviations_do(observed):
    variance = VarianceUncertainty(observed.uncertainty.array**2)
    given = NDData(observed.data, uncertainty=variance, mask=observed.mask)
    images = [deblur_gui.restore(each, PSF, **QUICK).image for each in (given, observed)]
    np.testing.assert_allclose(*images, rtol=1e-4)


def test_arrays_keep_their_axes(observed):
    colour = np.multiply.outer([1, 0.5, 2], observed.data).astype("f4")
    first = deblur_gui.restore(colour, solvers.psf.gaussian(3), **QUICK)
    last = deblur_gui.restore(np.moveaxis(colour, 0, -1), solvers.psf.gaussian(3), **QUICK)
    np.testing.assert_array_equal(np.moveaxis(last.image, -1, 0), first.image)
    assert last.residual.shape == last.image.shape
    signal = deblur_gui.restore(list(observed.data[12]), PSF, **QUICK)
    assert signal.image.shape == (112,) and "<img" in signal._repr_html_()
    masked = deblur_gui.restore(np.ma.array(observed.data, mask=observed.mask), PSF, **QUICK)
    assert np.isnan(masked.residual[3]).all()


def test_a_stretch_is_for_pictures_and_no_input_is_written_over(observed):
    deblur(f"restore in.fits --psf {PSF} --method lr --iterations 5 --stretch auto -o command.png")
    result = deblur_gui.restore("in.fits", PSF, stretch="auto", **QUICK)
    assert result.image.max() > observed.data.max()
    result.write("python.png")
    assert Path("python.png").read_bytes() == Path("command.png").read_bytes()
    with pytest.warns(UserWarning, match="only PNG, JPEG and TIFF"):
        result.write("python.fits")
    for name, overwrite, cause in (("in.fits", True, "an input"), ("python.png", False, "exists")):
        with pytest.raises(ValueError, match=cause):
            result.write(name, overwrite=overwrite)


def test_a_notebook_shows_the_summary_as_text_and_a_before_and_after(observed, capsys):
    deblur(f"psf {PSF} -o <i>.fits" if sys.platform != "win32" else f"psf {PSF} -o i.fits")
    (psf,) = Path().glob("*i*.fits") if sys.platform == "win32" else Path().glob("<i>.fits")
    capsys.readouterr()
    result = deblur_gui.restore(observed, psf, progress=True, **QUICK)
    assert re.search(r"\r\[[# ]{20}\]", capsys.readouterr().err)
    page = result._repr_html_()
    assert "<i>" not in page and "5 iterations" in page and "5 iterations" in repr(result)
    picture = Image.open(BytesIO(base64.b64decode(re.search('base64,(.*?)"', page)[1])))
    grey = np.asarray(picture.convert("L"))[24:]
    before, after = (np.sum(half > 200) for half in (grey[:, :448], grey[:, -448:]))
    assert 0 < after < 0.8 * before  # the stars are smaller


def test_the_catalogue_is_the_commands(observed):
    deblur("stars in.fits --zero-point 25 --threshold 8 -o stars.ecsv")
    table = deblur_gui.find_stars(observed, zero_point=25, threshold=8)
    written = QTable.read("stars.ecsv")
    assert isinstance(table, QTable) and table["ra"].unit == units.deg
    for name in written.colnames:
        np.testing.assert_array_equal(table[name], written[name])
    places = np.column_stack([table["y"].value, table["x"].value]) - 1
    assert sorted(map(tuple, places.round())) == sorted(map(tuple, STARS))


@pytest.mark.parametrize(
    ("call", "source", "options", "cause"),
    [
        ("restore", "in.fits", {"target_fwmh": 2}, "the nearest is target_fwhm"),
        ("restore", "in.fits", {"method": "sgp", "acceleration": "nu"}, "no parameter"),
        ("restore", "in.fits", {"psf_oversample": 0}, "^psf_oversample must be at least 1"),
        ("restore", "in.fits", {"crop": (0, 500, 0, 5)}, "beyond the image"),
        ("restore", "absent.fits", {}, "does not exist"),
        ("restore", None, {}, "real numbers"),
        ("restore", "sample:comet", {}, "no scene"),
        ("find_stars", "in.fits", {"method": "lr"}, "no option 'method'"),
        ("find_stars", "in.fits", {"threshold": -1}, "^threshold must be at least 0"),
    ],
)
def test_bad_input_is_named(observed, call, source, options, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(deblur_gui, call)(source, **options)


def test_no_parameter_of_a_method_hides_behind_an_option():
    own = {each.name for method in METHODS.values() for each in describe(method.parameters)}
    assert not own & {*map(keyword_of, OPTIONS), "truth", "progress", "threads", "source"}


def test_the_callers_warnings_and_log_stay_as_they_were(observed):
    log.setLevel("INFO")
    filters = list(warnings.filters)
    deblur_gui.restore(observed, PSF, **QUICK).to_ccddata()
    assert warnings.filters == filters and log.level == 20


def test_no_qt_is_loaded(observed):
    script = f"import sys, deblur_gui; deblur_gui.restore('in.fits', {PSF!r}, **{QUICK})"
    script += "._repr_html_(); sys.exit('PySide6' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
