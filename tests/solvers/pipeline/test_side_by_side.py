import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import solvers
from solvers.errors import Cancelled
from solvers.pipeline import loop
from solvers.pipeline.side_by_side import side_by_side
from solvers.psf.models import gaussian
from solvers.registry import METHODS
from solvers.run.control import Control, Follower


@pytest.mark.parametrize("at_once", [1, 2, 3])
@pytest.mark.parametrize("count", [1, 2, 7])
def test_results_come_in_order_and_only_the_caller_has_the_control(count, at_once):
    control, caller = Control(), threading.current_thread()

    def prepare(number, given):
        assert threading.current_thread() is caller
        return lambda: (number, given is control, threading.current_thread() is caller)

    own = [number % at_once == 0 for number in range(count)]
    expected = list(zip(range(count), own, own, strict=True))
    assert list(side_by_side(prepare, count, at_once, control)) == expected


def test_a_cancel_stops_the_tasks_of_other_threads():
    control, stopped = Control(), []

    def endless(given):
        control.cancel()
        try:
            while True:
                given.checkpoint()
        finally:
            stopped.append(given)

    def prepare(number, given):
        return lambda: number if given is control else endless(given)

    with pytest.raises(Cancelled):
        list(side_by_side(prepare, 4, 2, control))
    assert len(stopped) == 1


def test_an_error_in_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(side_by_side(lambda number, _: lambda: 1 / (number - 1), 3, 2, Control()))


def test_a_follower_rests_while_its_leader_is_off_the_clock():
    leader = Control()
    thread = threading.Thread(target=Follower(leader).checkpoint)
    with leader.off_the_clock():
        thread.start()
        thread.join(0.05)
        assert thread.is_alive()
    thread.join()


def test_tiles_side_by_side_give_the_same_pixels(monkeypatch):
    rng = np.random.default_rng(0)
    scene = np.where(rng.random((160, 2400)) < 0.001, 3e4, 100.0)
    frame = rng.poisson(ndimage.gaussian_filter(scene, 1.1)).astype(np.float32)
    monkeypatch.setitem(METHODS, "auto", replace(METHODS["auto"], tile_side=420))
    counts = []

    def counted(prepare, count, at_once, control):
        counts.append(at_once)
        return side_by_side(prepare, count, at_once, control)

    monkeypatch.setattr(loop, "side_by_side", counted)
    monkeypatch.setattr("solvers.pipeline.memory._MOST_AT_ONCE", 1.0)
    alone, together = (
        solvers.restore(frame, gaussian(2.6), iterations=5, stop="iterations", threads=n).image
        for n in (1, 3)
    )
    assert counts == [1, 3]
    np.testing.assert_array_equal(alone, together)
