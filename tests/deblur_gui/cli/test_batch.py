import csv
import errno
import json
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from astropy.io import fits

from deblur_gui.files.fits import write as fits_writer
from deblur_gui.workspace.batch import work as batch_work
from deblur_gui.workspace.batch.run import plan_batch, run_batch
from deblur_gui.workspace.recipe import PsfRecipe, Recipe, load_recipe
from solvers.settings import Settings

RECIPE = "--psf gaussian:fwhm=3 --method lr --iterations 3 --stop iterations"
ONE_JOB = f"{RECIPE} --jobs 1 -o out"


def results(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.fits")}


def times(folder="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("*.fits")}


def summary():
    with Path("out/summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def night(field, deblur):
    def write(count):
        for number in range(count):
            field(f"night/{number:03}.fits", (24, 32), seed=number, sky=100 + 10 * number)

    return write


@pytest.mark.parametrize("count", [24, pytest.param(100, marks=pytest.mark.slow)])
def test_a_killed_batch_resumes_and_names_its_broken_frames(
    deblur, night, start, wait_until, count
):
    night(count)
    Path("night/003.fits").write_bytes(Path("night/003.fits").read_bytes()[:4000])
    Path("night/011.fits").write_bytes(b"")
    fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1])]).writeto(
        "night/020.fits", overwrite=True
    )
    Path("one").mkdir()
    deblur(f"restore night/000.fits {RECIPE} -o first.fits --save-recipe r.json")
    good = [f"{number:03}.fits" for number in range(count) if number not in (3, 11, 20)]
    for name in good:
        deblur(f"restore night/{name} --recipe r.json -o one/{name}")

    process = start("deblur_gui.cli", "batch night --recipe r.json -o out --jobs 2")
    wait_until(times)
    workers = psutil.Process(process.pid).children()
    wait_until(lambda: len(times()) >= count // 3)
    process.kill()
    wait_until(lambda: not any(map(alive, workers)))
    before = times()
    assert workers and len(before) < len(good)
    assert results().items() <= results("one").items()

    said = deblur("batch night --recipe r.json -o out --jobs 1", status=1)
    assert results() == results("one")
    assert before.items() <= times().items()
    assert [Path(line.split(": ")[0]).stem for line in said.err.splitlines()] == [
        "003",
        "011",
        "020",
    ]
    assert [row["output"] for row in summary() if row["status"] == "done"] == good
    assert all(row["message"] for row in summary() if row["status"] == "failed")
    left = {path.name for path in Path("out").rglob("*") if path.suffix not in (".fits", ".json")}
    assert left == {"summary.csv", ".deblur-batch", "lock"}


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_estimates_are_made_for_each_frame_unless_the_recipe_fixes_them(deblur, night):
    night(3)
    deblur(f"batch night {ONE_JOB}")
    assert len({row["background"] for row in summary()}) == 3
    deblur(f"batch night {ONE_JOB} --background 80 --overwrite")
    assert {row["background"] for row in summary()} == {"80.0"}


def test_equal_names_never_collide_in_one_run_or_across_runs(deblur, field):
    sources = ["a/x.fits", "b/x.fits", "c/b/X.fit", "d/x.fits", "e/x.fits"]
    for seed, name in enumerate(sources):
        field(name, seed=seed)
    deblur(f"batch a b c/b a/x.fits {ONE_JOB}")
    deblur(f"batch d {ONE_JOB}")
    deblur(f"batch e {ONE_JOB}")
    assert set(results()) == {"a_x.fits", "b_x.fits", "b_X_2.fits", "x.fits", "e_x.fits"}
    assert "0 restored, 5 already done" in deblur(f"batch e d c/b b a {ONE_JOB}").out


@pytest.mark.parametrize("change", ["recipe", "psf", "input", "output", "record"])
def test_a_result_that_is_not_this_batch_s_needs_overwrite(deblur, field, change):
    field("night/a.fits")
    deblur("psf gaussian:fwhm=3 -o psf.fits")
    line = f"batch night {ONE_JOB} --psf psf.fits"
    deblur(line)
    if change == "recipe":
        line += " --iterations 5"
    elif change == "psf":
        deblur("psf gaussian:fwhm=4 -o psf.fits --overwrite")
    elif change == "input":
        field("night/a.fits", (30, 30))
    elif change == "output":
        field("out/a.fits")
    else:
        Path("out/.deblur-batch/a.fits.json").write_text(json.dumps([1]))
    before = results()
    assert "--overwrite" in deblur(line, status=2).err
    assert results() == before
    assert "1 restored" in deblur(f"{line} --overwrite").out


def test_a_full_disk_stops_the_batch_and_loses_nothing(deblur, night, monkeypatch):
    night(4)
    write, written = fits_writer.write, []

    def fill_up(stream, *arguments):
        written.append(stream)
        if len(written) > 2:
            stream.write(b"SIMPLE")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(stream, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(fits_writer, "write", fill_up)
        said = deblur(f"batch night {ONE_JOB}", status=2)
    assert "002.fits: no space" in said.err and "staging" not in said.err and len(written) == 3
    assert [row["status"] for row in summary()] == ["done", "done", "waiting", "waiting"]
    assert "2 restored, 2 already done" in deblur(f"batch night {ONE_JOB}").out


def test_a_read_only_folder_is_refused(deblur, night):
    night(1)
    Path("out").mkdir(mode=0o555)
    if os.access("out", os.W_OK):
        pytest.skip("this user may write anywhere")
    assert "Cannot write in out" in deblur(f"batch night {ONE_JOB}", status=2).err


def test_refusals_before_any_work(deblur, night):
    night(1)
    Path("empty").mkdir()
    assert "holds the input" in deblur(f"batch night {RECIPE} -o night", status=2).err
    assert "no images" in deblur(f"batch empty {ONE_JOB}", status=2).err
    assert "nothing.fits" in deblur(f"batch night {ONE_JOB} --psf nothing.fits", status=2).err
    assert "Cannot write" in deblur(f"batch night {RECIPE} -o night/000.fits/out", status=2).err
    Path("empty/summary.csv").write_text("my own notes")
    assert "summary.csv" in deblur(f"batch night {RECIPE} -o empty", status=2).err
    assert not Path("out").exists() and not results("empty")


def test_ctrl_c_keeps_the_finished_frames(deblur, night, monkeypatch):
    night(3)
    attempt = batch_work.attempt_frame

    def press_during_second(source, *arguments):
        if source.stem == "001":
            signal.raise_signal(signal.SIGINT)
        return attempt(source, *arguments)

    monkeypatch.setattr(batch_work, "attempt_frame", press_during_second)
    assert "2 to go" in deblur(f"batch night {ONE_JOB}", status=1).err
    assert list(results()) == ["000.fits"]


@pytest.mark.slow
def test_the_frames_of_a_killed_process_are_done_again(deblur, night, start, wait_until):
    night(40)
    process = start("deblur_gui.cli", f"batch night {RECIPE} -o out --jobs 2")
    wait_until(lambda: len(times()) >= 4)
    children = psutil.Process(process.pid).children()
    max(children, key=lambda child: child.memory_info().rss).kill()
    assert process.wait() == 0 and len(results()) == 40


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_even_if_a_worker_dies(
    deblur, night, field, start, wait_until
):
    pytest.importorskip("distributed")
    night(12)
    field("large.fits", (150, 170))
    local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    start("distributed.cli.dask_scheduler", f"{local} --port 0 --scheduler-file scheduler.json")
    note = Path("scheduler.json")
    wait_until(lambda: note.exists() and note.read_text().rstrip().endswith("\n}"))
    address = json.loads(note.read_text())["address"]
    line = f"{address} {local} --nthreads 1 --no-nanny --local-directory scratch"
    workers = [start("distributed.cli.dask_worker", line) for _ in range(2)]
    deblur(f"batch night {RECIPE} --jobs 1 -o here")
    deblur(f"restore large.fits {RECIPE} --max-memory 1MB -o here.fits --save-recipe r.json")

    from distributed import Client

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=240)

    def kill_a_worker(now):
        if now.done == 1:
            workers[0].kill()

    items = plan_batch(["night"], "out")
    run_batch(items, load_recipe("r.json"), "out", scheduler=address, progress=kill_a_worker)
    assert workers[0].wait() != 0 and len(results()) == 12 and results() == results("here")
    deblur(f"restore large.fits {RECIPE} --max-memory 1MB -o there.fits --scheduler {address}")
    np.testing.assert_array_equal(fits.getdata("there.fits"), fits.getdata("here.fits"))


def test_batches_in_one_folder_keep_each_other_s_work_and_rows(deblur, night):
    night(3)
    recipe = Recipe(Settings("lr", iterations=3, stop="iterations"), PsfRecipe("gaussian:fwhm=3"))

    def meanwhile(now):
        if now.done == 1:
            deblur(f"batch night/002.fits {ONE_JOB}")

    items = plan_batch(["night/000.fits", "night/001.fits"], "out")
    rows = run_batch(items, recipe, "out", jobs=1, progress=meanwhile)
    assert [row.status for row in rows] == ["done", "done"]
    assert sorted(row["output"] for row in summary()) == sorted(results()) and len(results()) == 3
