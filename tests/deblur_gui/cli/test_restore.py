import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import solvers
from deblur_gui.workspace import pipeline
from deblur_gui.workspace.options import DECLARED, flag_of
from solvers.parameters import describe

QUICK = "restore in.fits --psf gaussian:fwhm=3 --method lr --iterations 4 --stop iterations"


def test_the_command_gives_the_pixels_of_the_library(deblur, field):
    image = field(OBJECT="[red]M13[/red]", CRVAL1=12.5)
    deblur(f"{QUICK} -o out.fits --background 90 --boundary periodic --set acceleration=nu")
    psf = solvers.psf.gaussian(3)
    expected = solvers.restore(image, psf, "lr", 4, "iterations", "periodic", 90, acceleration="nu")
    pixels, header = fits.getdata("out.fits", header=True)
    np.testing.assert_array_equal(pixels, expected.image)
    assert (header["OBJECT"], header["CRVAL1"]) == ("[red]M13[/red]", 12.5)
    assert {"method = lr", "iterations = 4", "acceleration = nu"} <= set(header["HISTORY"])


@pytest.mark.parametrize("extra", ["", "--subtract-background"])
def test_the_report_describes_what_was_written(deblur, field, extra):
    image, truth = field(), field("truth.fits", seed=1)
    deblur(f"{QUICK} -o out.fits --report report.json --truth truth.fits {extra}")
    report = json.loads(Path("report.json").read_text(), parse_constant=pytest.fail)
    written = fits.getdata("out.fits")
    assert (report["method"], report["iterations"], report["stop_reason"]) == (
        "lr",
        4,
        "iterations",
    )
    assert report["flux_in"] == pytest.approx(image.sum(), rel=1e-5)
    assert report["flux_out"] == pytest.approx(written.sum(), rel=1e-5)
    error = np.linalg.norm(written - truth) / np.linalg.norm(truth)
    assert report["relative_error"] == pytest.approx(error, rel=1e-4)
    assert report["psf_center"] == [6, 6]
    assert report["history"]["iteration"] == [0, 1, 2, 3, 4]
    assert report["seconds"] > 0 and report["blur_applications"] >= 8
    assert {"background", "noise", "gain", "sigma", "saturation", "boundary"} <= report.keys()


def test_a_saved_recipe_repeats_the_run_and_options_override_it(deblur, field):
    field()
    deblur(f"{QUICK} -o a.fits --set acceleration=nu --no-reject-hot-pixels --save-recipe r.json")
    deblur("restore in.fits --recipe r.json -o b.fits")
    assert Path("a.fits").read_bytes() == Path("b.fits").read_bytes()
    deblur("restore in.fits --recipe r.json -o c.fits --method sgp --save-recipe s.json")
    settings = json.loads(Path("s.json").read_text())["settings"]
    assert (settings["method"], settings["parameters"], settings["iterations"]) == ("sgp", {}, 4)
    assert settings["reject_hot_pixels"] is False


def test_the_centre_of_a_rebinned_psf_is_named_as_such(deblur, field):
    field()
    said = deblur(f"{QUICK} --psf gaussian:fwhm=9,size=33 --psf-oversample 3 -o out.fits -v")
    assert "x 6, y 6 (in the rebinned array)" in said.out


def test_the_output_leads_with_one_line_and_the_warnings(deblur, field):
    field()
    command = f"{QUICK} --psf moffat:fwhm=3 --sigma 3 --gain 1 -o out.fits --overwrite"
    headline, *warnings, offer, wrote = deblur(command).out.splitlines()
    assert "4 iterations" in headline and "--verbose" in offer and wrote == "Wrote out.fits."
    assert warnings and all(line.startswith("Warning: ") for line in warnings)
    whole = deblur(f"{command} --verbose").out
    assert "Moffat, FWHM 3 px, β 2.5" in whole and "moffat:" not in whole


def test_every_declared_setting_has_a_flag(deblur):
    words = deblur("restore --help").out.split()
    assert all(flag_of(each.name) in words for kind in DECLARED for each in describe(kind))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("restore missing.fits --psf disk:radius=2 -o out.fits", "missing.fits"),
        ("restore cut.fits --psf disk:radius=2 -o out.fits", "truncated"),
        ("restore in.fits --psf blind --psf-region 1,9,1,9 -o out.fits", "give a PSF"),
        ("restore in.fits --psf disk:radius=2", "--output"),
        ("restore in.fits --psf zero.fits -o out.fits", "no light"),
        ("restore in.fits --psf gausian:fwhm=2 -o out.fits", "gaussian"),
        (f"{QUICK} -o out.fits --frobnicate", "--frobnicate"),
        (f"{QUICK} -o out.fits --method magic", "magic"),
        (f"{QUICK} -o out.fits --set speed=11", "speed"),
        (f"{QUICK} -o out.fits --set speed", "KEY=VALUE"),
        (f"{QUICK} -o out.fits --iterations -3", "--iterations must be at least 1"),
        (f"{QUICK} -o out.fits --read-noise nan", "--read-noise"),
        (f"{QUICK} -o out.fits --threads 0", "--threads"),
        (f"{QUICK} -o out.fits --psf-center 1", "ROW,COL"),
        (f"{QUICK} -o out.fits --psf-center 99,0", "outside"),
        (f"{QUICK} -o out.fits --max-memory lots", "4GB"),
        (f"{QUICK} -o out.fits --stop best", "truth"),
        (f"{QUICK} -o out.fits --boundary antireflective", "antireflective"),
        (f"{QUICK} -o out.fits --truth zero.fits", "5 × 5"),
        (f"{QUICK} -o out.fits --mask zero.fits", "5 × 5"),
        (f"{QUICK} -o out.fits --plane 1", "no plane 1"),
        (f"{QUICK} -o out.fits --hdu SCI", "SCI"),
        (f"{QUICK} -o out.fits --recipe in.fits", "JSON"),
        (f"{QUICK} -o out.fits --report out.fits", "two different outputs"),
        (f"{QUICK} -o out.fits --report nowhere/report.json", "folder"),
        (f"{QUICK} -o out.fits --report in.fits --overwrite", "input"),
        (f"{QUICK} -o out.bmp", "format"),
        (f"{QUICK} -o zero.fits", "--overwrite"),
        (f"{QUICK} -o in.fits --overwrite", "input"),
        ("restore in.fits --psf zero.fits -o \x1b[2J/out.fits", "zero"),
        ("sharpen", "sharpen"),
    ],
)
def test_bad_input_gives_one_line_and_changes_nothing(deblur, field, tmp_path, line, cause):
    field()
    fits.writeto("zero.fits", np.zeros((5, 5)))
    Path("cut.fits").write_bytes(Path("in.fits").read_bytes()[:5000])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    said = deblur(line, status=2)
    assert cause in said.err and said.err.count("\n") == 1 and not said.out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_control_characters_in_a_name_never_reach_the_terminal(deblur):
    assert "\\x1b[2J\\n.fits" in deblur("info", "\x1b[2J\n.fits", status=2).err


def test_ctrl_c_keeps_the_last_iterate_and_the_earlier_output(deblur, field, monkeypatch):
    field()
    deblur(f"{QUICK} -o out.fits")
    earlier, run = Path("out.fits").read_bytes(), pipeline.Job.run

    def press_at_four(now):
        if now.iteration == 4:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(pipeline.Job, "run", lambda job, callback: run(job, press_at_four))
    said = deblur(f"{QUICK} -o out.fits --overwrite --iterations 9999", status=1)
    assert "out.stopped.fits" in said.err
    assert Path("out.fits").read_bytes() == earlier
    np.testing.assert_array_equal(fits.getdata("out.stopped.fits"), fits.getdata("out.fits"))


def test_a_format_that_rescales_warns_even_when_quiet(deblur, field):
    field(sky=1e5)
    said = deblur(f"{QUICK} -o out.tif --bits 16 -q")
    assert tifffile.imread("out.tif").dtype == np.uint16
    assert said.err.startswith("Warning") and not said.out


def test_a_terminal_gets_a_progress_bar(deblur, field, monkeypatch):
    field()
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Iteration 4/4" in deblur(f"{QUICK} -o out.fits").err


def test_starting_loads_no_heavy_library():
    heavy = "{'astropy', 'scipy', 'numba', 'PySide6', 'distributed'}"
    code = f"import sys, deblur_gui.cli.main; print(*{heavy} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
