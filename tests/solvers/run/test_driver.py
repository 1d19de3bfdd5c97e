import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import solvers
from solvers.errors import Cancelled
from solvers.run.control import Control
from solvers.settings import Settings


@pytest.fixture
def restoration(blobs, one_plane):
    def make(control=None, **settings):
        return one_plane(blobs.observed, blobs.psf, Settings(**settings), control, blobs.truth)

    return make


def test_the_history_has_a_row_for_every_iterate(restoration):
    history = restoration(method="lr", iterations=12, stop="iterations").run().history
    assert history["iteration"] == list(range(13))
    assert {len(column) for column in history.values()} == {13}
    assert (np.diff(history["objective"]) < 0).all()
    assert (np.diff(history["blur_applications"]) == 2).all()
    assert (np.diff(history["seconds"]) > 0).all()


def test_a_callback_sees_each_iterate_and_can_stop_the_run(blobs):
    seen = []

    def watch(progress):
        seen.append(progress.image)
        return progress.iteration == 4

    result = solvers.restore(blobs.observed, blobs.psf, "lr", callback=watch)
    assert (result.stop_reason, result.iterations, len(seen)) == ("cancelled", 4, 5)
    np.testing.assert_array_equal(result.image, seen[-1])
    assert not np.array_equal(seen[-1], seen[-2])


def test_pause_holds_a_run_and_cancel_ends_it(restoration):
    waiting, seen = threading.Event(), []

    class Watched(Control):
        def checkpoint(self):
            if self.paused:
                waiting.set()
            super().checkpoint()

    control = Watched()

    def pause_at_three(progress):
        seen.append(progress.iteration)
        if progress.iteration == 3:
            control.pause()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(restoration(control, method="lr").run, pause_at_three)
        assert waiting.wait(120)
        assert not running.done()
        control.cancel()
    assert (running.result().stop_reason, seen) == ("cancelled", [0, 1, 2, 3])


def test_a_cancel_before_the_first_iterate_raises(restoration):
    control = Control()
    control.cancel()
    with pytest.raises(Cancelled):
        restoration(control).run()


@pytest.mark.parametrize("method", ["auto", "sgp", "ip"])
@pytest.mark.parametrize("first_stop", ["iterations", "best", "cancel"])
def test_continuing_gives_the_pixels_of_one_longer_run(method, first_stop, restoration):
    stop = "best" if first_stop == "best" else "iterations"
    job = restoration(method=method, iterations=6, stop=stop)
    first = job.run(lambda progress: first_stop == "cancel" and progress.iteration == 2)
    continued = job.extend(3)
    whole = restoration(method=method, iterations=first.iterations + 3, stop="iterations")
    np.testing.assert_array_equal(continued.image, whole.run().image)
