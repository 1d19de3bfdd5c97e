"""Where each stopping rule ends a run."""

import numpy as np
import pytest

import solvers
from solvers.run.stops import choice
from solvers.settings import Settings


@pytest.fixture
def restoration(blobs, one_plane):
    def make(control=None, **settings):
        return one_plane(blobs.observed, blobs.psf, Settings(**settings), control, blobs.truth)

    return make


def test_discrepancy_stops_at_the_first_fit_within_the_noise(restoration):
    result = restoration(method="sgp", stop="discrepancy", gain=1, read_noise=0).run()
    assert result.stop_reason == "discrepancy"
    assert result.history["discrepancy"][-1] <= 1 < min(result.history["discrepancy"][:-1])
    assert np.mean(result.residual**2) == pytest.approx(result.history["discrepancy"][-1], rel=1e-3)


def test_best_returns_the_iterate_nearest_the_truth(restoration):
    result = restoration(method="sgp", stop="best").run()
    assert result.stop_reason == "best"
    assert result.iterations == np.argmin(result.history["error"]) < result.history["iteration"][-1]
    again = restoration(method="sgp", stop="iterations", iterations=result.iterations).run()
    np.testing.assert_array_equal(result.image, again.image)


def test_a_tighter_tolerance_runs_longer(restoration):
    loose, tight = (
        restoration(method="lr", stop="tolerance", tolerance=t).run() for t in (1e-2, 1e-4)
    )
    assert loose.stop_reason == tight.stop_reason == "tolerance"
    assert loose.iterations < tight.iterations


@pytest.mark.parametrize("method", ["auto", "lr", "sgp"])
@pytest.mark.parametrize("stop", ["gcv", "auto"])
def test_stops_without_a_truth_come_near_the_best(method, stop, restoration):
    result = restoration(method=method, stop=stop).run()
    best = restoration(method=method, stop="best").run()
    assert result.stop_reason == stop
    # SGP moves in bursts, so cross-validation, which stops late, overshoots further with it.
    bound = 2 if (method, stop) == ("sgp", "gcv") else 1.6
    assert result.relative_error < bound * best.relative_error


def test_a_large_frame_stops_where_its_sample_window_does(blobs, monkeypatch):
    monkeypatch.setattr(choice, "_SAMPLE_SIDE", 70)
    image, truth = np.tile(blobs.observed, (3, 3)), np.tile(blobs.truth, (3, 3))
    result, best = (
        solvers.restore(image, blobs.psf, "lr", stop=stop, truth=truth, acceleration="nu")
        for stop in ("auto", "best")
    )
    assert result.stop_reason == "auto"
    assert result.relative_error < 1.3 * best.relative_error
