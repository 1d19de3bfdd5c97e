"""Tables of stars beside a batch's results."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from deblur_gui.workspace.batch import work
from deblur_gui.workspace.batch.plan import plan_batch
from solvers.errors import Cancelled

PSF = "--psf gaussian:fwhm=3"
BATCH = f"batch night {PSF} --method lr --iterations 3 --stop iterations --jobs 1 -o out"


def times():
    return {path.name: path.stat().st_mtime_ns for path in Path("out").glob("[ab].*")}


@pytest.fixture(autouse=True)
def night(field, deblur):
    field("night/a.fits", (24, 32))


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_table_equals_that_of_the_stars_command(deblur, jobs):
    assert "1 restored" in deblur(f"{BATCH} --stars csv --jobs {jobs}").out
    deblur(f"stars night/a.fits {PSF} -o alone.csv")
    assert len(Table.read("alone.csv"))
    assert Path("out/a.stars.csv").read_bytes() == Path("alone.csv").read_bytes()


def test_a_finished_batch_gains_tables_and_nothing_is_made_twice(deblur):
    deblur(BATCH)
    before = times()
    deblur(f"{BATCH} --stars fits")
    after = times()
    assert after.keys() == {"a.fits", "a.stars.fits"} and before.items() < after.items()
    for line in (f"{BATCH} --stars fits", BATCH):
        assert "0 restored, 1 already done" in deblur(line).out
    assert times() == after


def test_a_batch_that_was_stopped_at_a_table_resumes_there(deblur, monkeypatch):
    def stop(*arguments):
        raise Cancelled

    with monkeypatch.context() as patch:
        patch.setattr(work, "attempt_table", stop)
        assert "1 to go" in deblur(f"{BATCH} --stars reg", status=1).err
    before = times()
    deblur(f"{BATCH} --stars reg")
    assert list(before) == ["a.fits"] and before.items() < times().items()


def test_a_file_in_a_table_s_place_needs_overwrite_and_is_never_an_input(deblur):
    deblur("psf gaussian:fwhm=3 -o psf.fits")
    Path("out").mkdir()
    Path("psf.fits").rename("out/a.stars.fits")
    line, before = f"{BATCH} --stars fits", times()
    assert "--overwrite" in deblur(line, status=2).err
    assert "is an input" in deblur(f"{line} --psf out/a.stars.fits --overwrite", status=2).err
    assert "ends in .csv" in deblur(f"{BATCH} --stars png", status=2).err
    assert times() == before
    deblur(f"{line} --overwrite")
    assert "flux" in Table.read("out/a.stars.fits").colnames


def test_a_table_never_takes_a_result_s_name(field):
    field("night/a.stars.fits", (24, 32))
    items = plan_batch(["night"], "out", stars=".fits")
    names = [task.output.name for item in items for task in item.tasks]
    assert names == ["a.fits", "a.stars2.fits", "a.stars.fits", "a.stars.stars.fits"]


def test_a_table_that_fails_is_named_and_leaves_the_result(deblur):
    fits.writeto("night/a.fits", np.array([fits.getdata("night/a.fits")] * 2), overwrite=True)
    said = deblur(f"{BATCH} --stars csv", status=1).err
    assert "a.fits was written, but not its table" in said and "--plane" in said
    assert list(times()) == ["a.fits"]
