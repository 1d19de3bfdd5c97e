import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.coordinates import SkyPositions
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.session.runs import Run, State
from deblur_gui.workspace.session.session import Session
from deblur_gui.workspace.session.snapshots import SnapshotStore
from deblur_gui.workspace.session.sweep import sweepable
from solvers.psf.presets import read_model
from solvers.registry import METHODS, parameters_of
from solvers.run.control import Control
from solvers.run.result import Snapshot
from solvers.settings import Settings

PLANE = np.zeros((1, 10, 10), np.float32)
SNAPSHOT_BYTES = 2 * PLANE.nbytes


def fill(store, iterations):
    for iteration in range(1, iterations + 1):
        if store.wants(0, iteration):
            store.add(0, Snapshot(iteration, PLANE, PLANE))
    return [snapshot.iteration for snapshot in store.snapshots(0)]


@given(st.integers(0, 60), st.integers(1, 3000))
def test_a_store_keeps_within_its_budget(room, iterations):
    store = SnapshotStore()
    store.set_budget(room * SNAPSHOT_BYTES)
    kept = fill(store, iterations)
    assert min(room, 1) <= len(kept) <= room
    assert kept == sorted(set(kept))


def test_a_thinned_store_still_spans_the_run():
    store = SnapshotStore()
    store.set_budget(8 * SNAPSHOT_BYTES)
    kept = np.array(fill(store, 2000))
    assert kept[0] < 10 and kept[-1] > 1700
    assert (kept[1:] / kept[:-1]).max() < 5


def test_all_runs_share_one_budget_even_those_that_were_removed():
    session, budget = Session(Frame(PLANE), Recipe()), 12 * SNAPSHOT_BYTES
    runs = [Run(Recipe(), None) for _ in range(5)]
    for index, run in enumerate(runs):
        session.add([run])
        if index == 3:
            session.remove([1, 2])
        session.share_out(budget)
        assert fill(run.snapshots, 100)
        run.state = State.ENDED
        assert sum(each.snapshots.size for each in runs) <= budget
    assert [entry.colour for entry in session.entries] == [2, 3, 0]


def test_a_small_frame_keeps_its_snapshots_on_a_stalling_machine(monkeypatch, rng):
    stalling = SimpleNamespace(perf_counter=itertools.count(0, 1000).__next__)
    monkeypatch.setattr("deblur_gui.workspace.session.runs.time", stalling)
    settings = Settings("lr", iterations=6, stop="iterations")
    run = Run(Recipe(settings, PsfRecipe("gaussian:fwhm=2")), None)
    run.snapshots.set_budget(10**6)
    run.execute(Frame(rng.poisson(50, (1, 24, 30)).astype(np.float32)), Control(), threads=1)
    assert [each.iteration for each in run.snapshots.snapshots(0)] == [1, 2, 3, 4, 5, 6]


def test_the_psf_of_an_earlier_run_is_still_an_input(tmp_path):
    session = Session(Frame(PLANE), Recipe())
    session.add([Run(Recipe(psf=PsfRecipe(str(tmp_path / "psf.fits"))), None)])
    assert session.inputs == [tmp_path / "psf.fits"]


@pytest.mark.parametrize("method", list(METHODS))
def test_every_suggested_sweep_gives_valid_recipes(method):
    recipe = Recipe(Settings(method), PsfRecipe("moffat:fwhm=3"))
    for swept in sweepable(recipe):
        values = swept.values(*swept.usual_range(recipe), 5)
        assert len(values) > 1, swept
        for value in values:
            turned, name = swept.set_to(recipe, value), swept.parameter.name
            owners = {
                "psf": read_model(turned.psf.source)[1],
                "method": vars(parameters_of(turned.settings)),
                "settings": vars(turned.settings),
            }
            assert owners[swept.owner][name] == value


def test_a_galactic_frame_is_read_out_in_ra_and_dec():
    wcs = WCS({"CTYPE1": "GLON-CAR", "CTYPE2": "GLAT-CAR", "CRVAL1": 18.0, "CDELT1": -0.01})
    expected = SkyCoord.from_pixel(30, 7, wcs).icrs
    assert SkyPositions(wcs).degrees(30, 7) == pytest.approx((expected.ra.deg, expected.dec.deg))
    assert SkyPositions(wcs).text(30, 7).startswith("RA ")


def test_runs_are_named_by_what_sets_them_apart():
    session = Session(Frame(PLANE), Recipe())

    def add(psf="stars", **settings):
        session.add(
            [Run(Recipe(Settings(**{"target_fwhm": "auto"} | settings), PsfRecipe(psf)), None)]
        )
        return [entry.name for entry in session.entries]

    assert add(denoise=0.5) == ["Auto"]
    assert add() == ["Auto, noise reduction 50%", "Auto"]
    assert add(target_fwhm=3)[2] == "Auto, sharpness 3 px"
    assert add()[3] == "Auto, repeat"
    add("moffat:fwhm=3", method="lr")
    assert add("moffat:fwhm=3.5", method="lr")[4:] == ["LR, PSF FWHM 3 px", "LR, PSF FWHM 3.5 px"]
    session.change(5, "rename", name="mine", name_is_own=True)
    assert [entry.name for entry in session.entries][4:] == ["mine", "LR"]
