"""Errors, from the button to the files."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData

import solvers
from deblur_gui.cli.main import run as run_command
from deblur_gui.workspace.session.project import load_project

PSF = "gaussian:fwhm=3.5"


def errors_in(path):
    return CCDData.read(path, unit="adu", hdu_uncertainty="ERR").uncertainty.array


@pytest.mark.parametrize(
    "any_file", ["frame_file", pytest.param("colour_file", marks=pytest.mark.slow)], indirect=True
)
def test_the_button_gives_bands_significance_star_errors_and_files(user, any_file, tmp_path):
    user.open(any_file, iterations=6)
    user.set(target_fwhm=2.0, draws=4)
    user.run()
    before, bench = user.runs[0].latest.image, user.bench
    user.click(bench.iterations.errors_button)
    user.settle()
    (run,) = user.runs
    np.testing.assert_array_equal(run.latest.image, before)
    assert not bench.iterations.errors_button.isEnabled()
    user.wait(lambda: [c.name for c in bench.profile.plot.shown.curves if c.error is not None])
    user.click(bench.iterations.significance_button)
    user.settle()
    assert bench.comparison.stacks[-1][-1].title.startswith("Significance")
    assert (run.errors.significance[:, 10, 15] > 3).all()
    user.click(user.viewer.viewport(), pos=user.point(15, 10))
    user.wait(lambda: "found in 100% of the draws" in bench.stars.star.centroid.text())
    table = bench.stars.exports()["Star table, Auto"]()
    star = dict(zip(table.columns, table.rows[0], strict=True))
    assert star["snr"] == pytest.approx(star["flux"] / star["flux_error"])

    user.save(tmp_path / "window.fits")
    np.testing.assert_array_equal(errors_in(tmp_path / "window.fits"), run.errors.sigma.squeeze())
    options = f"--psf {PSF} --iterations 6 --target-fwhm 2 --uncertainty --draws 4".split()
    assert run_command(["restore", str(any_file), "-o", str(tmp_path / "cli.fits"), *options]) == 0
    np.testing.assert_array_equal(errors_in(tmp_path / "cli.fits"), run.errors.sigma.squeeze())
    assert "noise alone" in str(fits.getheader(tmp_path / "cli.fits", "ERR")["COMMENT"])

    user.press("save_project")
    user.choose_file(tmp_path / "kept.deblur")
    kept = load_project(tmp_path / "kept.deblur").entries[0].run.errors
    np.testing.assert_array_equal(kept.sigma, run.errors.sigma)
    np.testing.assert_array_equal(kept.stars[0].table, run.errors.stars[0].table)
    user.press("undo")
    assert user.runs[0].errors is None


@pytest.mark.slow
def test_stopping_the_draws_leaves_the_run_as_it_was(user, frame_file):
    user.open(frame_file, iterations=30)
    user.set(draws=1000)
    user.run()
    (before,) = user.runs
    user.click(user.bench.iterations.errors_button)
    user.wait(lambda: user.runs[0].draw)
    user.press("stop")
    user.settle()
    assert user.runs == [before] and user.bench.iterations.errors_button.isEnabled()


@pytest.mark.parametrize(
    "name", ["tiles.fits", pytest.param("tiles.fits.gz", marks=pytest.mark.slow)]
)
def test_tiles_give_the_errors_of_the_whole_frame(name, tmp_path, rng):
    scene = 300 + 200 * np.sin(np.arange(190) / 6)[:, None]
    frame = rng.normal(scene, np.linspace(3, 9, 230), (190, 230)).astype("f4")
    weights = np.broadcast_to(np.linspace(3, 9, 230) ** -2, frame.shape).astype("f4")
    fits.HDUList([fits.PrimaryHDU(frame), fits.ImageHDU(weights, name="WHT")]).writeto(
        tmp_path / "in.fits"
    )
    options = f"--psf {PSF} --method lr --iterations 5 --uncertainty --max-memory 1MB".split()
    output = tmp_path / name
    assert run_command(["restore", str(tmp_path / "in.fits"), "-o", str(output), *options]) == 0
    whole = solvers.restore(
        frame, solvers.psf.gaussian(3.5), "lr", 5, weights=weights, uncertainty=True
    )
    fits.open(output, checksum=True, lazy_load_hdus=False).close()
    tiled, expected = (
        each.reshape(190, 5, 46).mean(axis=(0, 2))
        for each in (errors_in(output), whole.uncertainty)
    )
    np.testing.assert_allclose(tiled, expected, rtol=0.1)
    assert tiled[-1] > 1.5 * tiled[0]


def test_a_format_without_errors_says_so(frame_file, tmp_path, capsys):
    options = f"--psf {PSF} --iterations 2 --uncertainty --draws 3".split()
    assert run_command(["restore", str(frame_file), "-o", str(tmp_path / "a.tif"), *options]) == 0
    assert "save as FITS" in " ".join("".join(capsys.readouterr()).split())


def test_errors_of_an_earlier_releases_result_make_a_new_run(user):
    user.window.open_file(Path(__file__).parents[1] / "workspace" / "project-version-1.deblur")
    user.wait(lambda: user.runs)
    user.settle()
    stored = {run: run.latest.image.copy() for run in user.runs if run.latest is not None}
    count = len(user.runs)
    user.click(user.bench.iterations.errors_button)
    user.settle()
    assert len(user.runs) == count + 1 and user.runs[-1].errors is not None
    for run, image in stored.items():
        assert run in user.runs
        np.testing.assert_array_equal(run.latest.image, image)
