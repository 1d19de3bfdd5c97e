import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from scipy.spatial import KDTree

from benchmarks.star_fields import moffat_star, star_field
from deblur_gui.cli.main import run
from solvers.pipeline import catalogue

FIELD = star_field(moffat_star(3), shape=(90, 120), stars=25, fluxes=(5e3, 1e5))
COLUMNS = "id x y x_error y_error ra dec flux flux_error mag mag_error snr sharpness flags"


@pytest.fixture
def wcs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [150, 20]
    wcs.wcs.cdelt = [-3e-4, 3e-4]
    header = wcs.to_header()
    header.update(BUNIT="ADU", MAGZP=25.0)
    fits.writeto("in.fits", FIELD.image, header)
    return wcs


def stars(line):
    return run(["stars", *line.split()])


@pytest.mark.parametrize("name", ["out.csv", "out.ecsv", "out.fits"])
def test_the_table_holds_the_true_stars(wcs, name):
    assert stars(f"in.fits -o {name} --threshold 8") == 0
    table = Table.read(name)
    assert table.colnames == COLUMNS.split()
    gaps, true = KDTree(np.c_[FIELD.cols, FIELD.rows] + 1).query(np.c_[table["x"], table["y"]])
    assert len(set(true)) == len(table) >= 23 and np.median(gaps) < 0.05
    assert np.median(table["flux"] / FIELD.fluxes[true]) == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(table["mag"], 25 - 2.5 * np.log10(table["flux"].value))
    place = wcs.all_pix2world(table["x"], table["y"], 1)
    np.testing.assert_allclose([table["ra"], table["dec"]], place, rtol=0, atol=1e-8)
    if name != "out.csv":
        assert table["flux"].unit == "adu" and "in.fits" in table.meta["HISTORY"][0]


def test_tiles_list_each_star_once(wcs, monkeypatch):
    line = "in.fits --psf moffat:fwhm=3,beta=3 --threshold 8 --zero-point 20"
    stars(f"{line} -o whole.csv")
    monkeypatch.setattr(catalogue, "_SIDE", 15)
    stars(f"{line} -o tiles.csv")
    whole, tiles = Table.read("whole.csv"), Table.read("tiles.csv")
    assert (abs(tiles["flux"] - whole["flux"]) < 2 * whole["flux_error"]).all()
    np.testing.assert_allclose(tiles["mag"], 20 - 2.5 * np.log10(tiles["flux"]))


def test_the_table_does_not_depend_on_the_threads(wcs, monkeypatch, tmp_path):
    monkeypatch.setattr(catalogue, "_SIDE", 20)
    for threads in (1, 3):
        assert stars(f"in.fits --psf moffat:fwhm=3 --threads {threads} -o {threads}.csv") == 0
    assert (tmp_path / "1.csv").read_bytes() == (tmp_path / "3.csv").read_bytes()


def test_regions_are_circles_at_the_stars(wcs, tmp_path):
    stars("in.fits -o out.reg --threshold 8")
    lines = [each for each in (tmp_path / "out.reg").read_text().splitlines() if each[0] != "#"]
    assert lines[1] == "image"
    x, y, _ = map(float, lines[2].removeprefix("circle(").split(")")[0].split(","))
    brightest = FIELD.fluxes.argmax()
    assert (x - 1, y - 1) == pytest.approx((FIELD.cols[brightest], FIELD.rows[brightest]), abs=0.1)


@pytest.mark.parametrize("options", ["", "--psf gaussian:fwhm=3 --threshold 6"])
def test_a_frame_without_stars_gives_an_empty_table_and_says_so(wcs, rng, capsys, options):
    fits.writeto("empty.fits", rng.normal(100, 5, (80, 80)), wcs.to_header())
    assert stars(f"empty.fits -o out.fits {options}") == 0
    table = Table.read("out.fits")
    assert len(table) == 0 and table.colnames == COLUMNS.split()
    assert "Warning" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.fits -o out.png", "ends in .csv"),
        ("in.fits -o in.fits --overwrite", "is an input"),
        ("in.fits -o out.csv --threshold -1", "--threshold"),
        ("in.fits -o out.csv --zero-point nan", "--zero-point"),
        ("cube.fits -o out.csv", "--plane"),
    ],
)
def test_bad_input_is_named(wcs, capsys, line, cause):
    fits.writeto("cube.fits", np.array([FIELD.image] * 2))
    assert stars(line) == 2
    assert cause in capsys.readouterr().err
