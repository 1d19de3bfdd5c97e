import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import solvers
from deblur_gui.files.read import read_frame
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.tiles.large_frame import ImageFile, LargeFrame
from deblur_gui.workspace.tiles.mosaic import windows_of
from deblur_gui.workspace.tiles.psf import psf_of
from solvers.measure.shapes import core_shape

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


@pytest.mark.slow
def test_auto_stops_at_the_same_iteration(compare, field):
    field(shape=(330, 350))
    whole, tiled = compare(GAUSSIAN)
    assert tiled["stop_reason"] == whole["stop_reason"] != "iterations"
    last = whole["history"]["discrepancy"][whole["iterations"]]
    assert tiled["history"]["discrepancy"][-1] == pytest.approx(last, rel=0.05)


# At target 0, moving one bright point by 0.003 px would count as a seam.
@pytest.mark.slow
@pytest.mark.parametrize("options", ["--set points=false", "--target-fwhm 2"])
def test_auto_agrees_on_a_frame_large_enough_for_a_sample_window(compare, field, options):
    field(shape=(1100, 1300))
    compare(f"{GAUSSIAN} {options}", cap="30MB")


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


def measured_on_disk(options):
    """With so little memory that no more than 1024 × 1024 pixels are read."""
    recipe = Recipe(psf=PsfRecipe(**options))
    with ExitStack() as files:
        return psf_of(LargeFrame(ImageFile("in.fits", files, recipe), recipe, None, files), 0)


@pytest.mark.parametrize("options", [{}, {"source": "stars", "star_grid": 4}])
def test_a_frame_on_disk_gets_the_psf_of_its_whole_field(deblur, tilted_sky, options):
    shape = (1800, 3000)
    fits.writeto("in.fits", tilted_sky(shape, 1500))
    found = measured_on_disk(options)
    (psf,) = found.psfs
    assert len(psf.values) == options.get("star_grid", len(psf.values)) and psf.error > 0
    assert "36 windows" in found.notes[-1]
    for row, column in np.ndindex(3, 3):
        down, across = (1 + 3 * row) / 8, (1 + 3 * column) / 8
        core = core_shape(psf.at(down * shape[0], across * shape[1], shape))
        # The stars are sampled at points, and `core_shape` takes a pixel's own width out.
        assert np.hypot(core.fwhm, 0.68) == pytest.approx(2.6 + 1.6 * across, rel=0.03)
        assert core.major / core.minor == pytest.approx(1 + 0.4 * down, abs=0.06)


@pytest.mark.slow
def test_tiles_make_a_tilted_frame_as_sharp_as_the_whole_frame_does(deblur, tilted_sky):
    fits.writeto("in.fits", tilted_sky((700, 2400), 500))
    line = "restore in.fits --method lr --iterations 5 --stop iterations --target-fwhm 0"
    deblur(f"{line} -o whole.fits")
    assert "windows" in deblur(f"{line} -o tiled.fits --max-memory 480MB --verbose").out
    whole, tiled = (fits.getdata(f"{name}.fits") - 200 for name in ("whole", "tiled"))
    for edge in (np.s_[:, :400], np.s_[:, -400:]):
        assert np.linalg.norm((tiled - whole)[edge]) < 0.03 * np.linalg.norm(whole[edge])


@pytest.mark.slow
def test_stars_that_no_window_shows_give_one_psf_from_the_middle(deblur, tilted_sky, rng):
    pixels = rng.poisson(200, (3000, 3000)).astype(np.float32)
    pixels[1360:1640, 1360:1640] = tilted_sky((280, 280), 60)
    fits.writeto("in.fits", pixels)
    for source in ("auto", "stars"):
        found = measured_on_disk({"source": source})
        assert found.from_stars and found.psfs[0].values.ndim == 2
        assert "middle 1024 × 1024" in found.notes[-1]


@pytest.mark.parametrize("shape", [(1025, 1025), (4000, 6000), (20, 90_000), (50_000, 900)])
def test_a_mosaic_keeps_within_its_frame_and_its_memory(shape):
    windows = windows_of(shape, 1024**2)
    sides = [sum(each.stop - each.start for each in spans) for spans in windows]
    assert 0.95 * 1024**2 < np.prod(sides) <= 1024**2
    for spans, length in zip(windows, shape, strict=True):
        assert spans[0].start >= 0 and spans[-1].stop <= length
        middles = [(each.start + each.stop) / 2 for each in spans]
        assert middles == pytest.approx((np.arange(len(spans)) + 0.5) * length / len(spans), abs=1)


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
