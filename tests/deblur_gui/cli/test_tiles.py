import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import solvers
from deblur_gui.files.read import read_frame

LR = "--method lr --iterations 12 --stop iterations"
GAUSSIAN = "--psf gaussian:fwhm=3"
SHAPE = (210, 290)


@pytest.fixture
def compare(deblur):
    """Restores whole and in tiles, checks that they agree, and returns both reports."""

    def check(options, source="in.fits", ending="fits", cap="1MB", within=1e-3):
        for name, extra in (("whole", ""), ("tiled", f"--max-memory {cap}")):
            deblur(f"restore {source} {options} -o {name}.{ending} --report {name}.json {extra}")
        whole, tiled = (read_frame(f"{name}.{ending}").pixels for name in ("whole", "tiled"))
        assert whole.shape == tiled.shape
        assert np.linalg.norm(tiled - whole) < within * np.linalg.norm(whole)
        for axis in (1, 2):  # a seam would be one bad row or column
            lines = np.mean((tiled - whole) ** 2, axis=(0, axis))
            assert np.sqrt(lines.max() / np.mean(whole**2)) < 2 * within
            assert np.quantile(np.abs(tiled / whole - 1), 0.8, axis=axis).max() < within
        reports = [json.loads(Path(f"{name}.json").read_text()) for name in ("whole", "tiled")]
        assert "tiles" not in reports[0] and reports[1]["tiles"] >= 4
        for name in ("iterations", "stop_reason", "background", "sigma", "psf_center"):
            assert reports[1][name] == reports[0][name]
        for name in ("flux_in", "flux_out"):
            assert reports[1][name] == pytest.approx(reports[0][name], rel=1e-4)
        return reports

    return check


@pytest.mark.parametrize("boundary", ["free", "periodic", "zero", "reflective"])
def test_tiles_agree_with_the_whole_frame(compare, field, boundary):
    field(shape=SHAPE, OBJECT="mosaic")
    compare(f"{LR} --psf motion:length=5,angle=20 --boundary {boundary}")
    header = fits.getheader("tiled.fits")
    assert header["OBJECT"] == "mosaic" and "iterations = 12" in header["HISTORY"]


def test_auto_stops_at_the_same_iteration(compare, field):
    field(shape=(330, 350))
    whole, tiled = compare(GAUSSIAN)
    assert tiled["stop_reason"] == whole["stop_reason"] != "iterations"
    last = whole["history"]["discrepancy"][whole["iterations"]]
    assert tiled["history"]["discrepancy"][-1] == pytest.approx(last, rel=0.05)


@pytest.mark.slow
def test_auto_agrees_on_a_frame_large_enough_for_a_sample_window(compare, field):
    field(shape=(1100, 1300))
    compare(GAUSSIAN, cap="30MB")


def test_blanks_a_sloping_sky_and_top_down_companions(compare, field):
    pixels = field(shape=SHAPE) + np.linspace(0, 80, SHAPE[1], dtype=np.float32)
    pixels[:130, :150] = np.nan  # more than a whole tile
    fits.writeto("in.fits", pixels, overwrite=True)
    mask = np.zeros(SHAPE, np.uint8)
    mask[10:14, 200:260] = 1
    tifffile.imwrite("mask.tif", mask)
    tifffile.imwrite("truth.tif", field("other.fits", SHAPE)[::-1])
    whole, tiled = compare(f"{LR} {GAUSSIAN} --background smooth --mask mask.tif --truth truth.tif")
    assert tiled["relative_error"] == pytest.approx(whole["relative_error"], rel=1e-3)
    assert tiled["excluded_pixels"] == whole["excluded_pixels"]


@pytest.mark.parametrize("options", ["", "--plane 1", "--colour luminance --linear-light"])
def test_colour_cubes(compare, field, options):
    cube = np.stack([field(shape=(150, 170), seed=seed) for seed in range(3)])
    fits.writeto("in.fits", cube, overwrite=True)
    compare(f"{LR} {GAUSSIAN} {options}")


def test_formats_that_cannot_stay_on_disk(compare, field):
    tifffile.imwrite("in.tif", field(shape=SHAPE))
    compare(f"{LR} --psf motion:length=5,angle=40", "in.tif", "tif")


def test_a_psf_that_varies(compare, field):
    field(shape=(150, 170))
    widths = [[2.8, 3.0], [3.1, 3.3]]
    fits.writeto(
        "grid.fits", np.array([[solvers.psf.gaussian(w, size=13) for w in row] for row in widths])
    )
    compare(f"{LR} --psf grid.fits", within=3e-3)


def test_stars_and_an_attached_truth_serve_all_tiles(compare, deblur):
    deblur(f"simulate --scene cluster --size 160 {GAUSSIAN} -o in.fits")
    whole, tiled = compare(f"{LR} --psf stars")
    assert tiled["psf_fwhm"] == whole["psf_fwhm"]
    line = f"restore in.fits {GAUSSIAN} {LR} --subtract-background -o o.fits --report o.json"
    deblur(f"{line} --max-memory 1MB")
    report = json.loads(Path("o.json").read_text())
    truth = fits.getdata("in.fits", "TRUTH") - report["background"]
    error = np.linalg.norm(fits.getdata("o.fits") - truth) / np.linalg.norm(truth)
    assert report["relative_error"] == pytest.approx(error, rel=1e-4)


def test_a_method_that_sizes_its_own_steps_says_so(deblur, field):
    field(shape=(150, 170))
    line = f"restore in.fits {GAUSSIAN} --method sgp --iterations 2 --stop iterations -o out.fits"
    assert "tile by tile" in deblur(f"{line} --max-memory 1MB").out


def test_a_job_that_cannot_fit_even_in_tiles_is_refused(deblur):
    np.save("in.npy", np.zeros((3000, 3000), np.float32))
    said = deblur(f"restore in.npy {GAUSSIAN} -o out.npy --max-memory 470MB", status=2)
    assert "Even in tiles" in said.err and not Path("out.npy").exists()


def test_the_overlap_allows_for_a_target_width(compare, field):
    field(shape=SHAPE)
    compare(f"{LR} --psf gaussian:fwhm=1.5 --target-fwhm 30", within=1e-4)
