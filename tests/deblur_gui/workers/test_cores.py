import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from deblur_gui.workers import cores as sharing
from deblur_gui.workers.cores import Cores, SharingControl
from solvers.errors import Cancelled


@pytest.mark.parametrize(("threads", "together"), [(1, 2), (2, 1)])
def test_no_more_run_than_there_are_cores_and_all_get_turns(monkeypatch, threads, together):
    monkeypatch.setattr(sharing, "_TIME_SLICE_SECONDS", 0)
    cores, working, crowds, steps = Cores(2), set(), [], [0] * 5

    def work(index):
        control = SharingControl(cores, threads)
        with control.sharing_cores():
            while min(steps) < 10:  # ends only if nobody is starved
                working.add(index)
                threading.Event().wait(0.0005)
                crowds.append(len(working))
                steps[index] += 1
                working.discard(index)
                control.checkpoint()

    with ThreadPoolExecutor(5) as pool:
        list(pool.map(work, range(5)))
    assert max(crowds) == together
    assert cores.busy == 0


def wait_for_a_queue(cores):
    while not cores.wanted:
        threading.Event().wait(0.001)


def test_waiting_for_a_turn_is_off_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    cores = Cores(1)
    first, second = SharingControl(cores, 1), SharingControl(cores, 1)
    with ThreadPoolExecutor(1) as pool, first.sharing_cores():
        pool.submit(second.checkpoint)
        wait_for_a_queue(cores)
        now[0] = 60.0
        assert first.clock() == 60
        first.cancel()
        with pytest.raises(Cancelled):
            first.checkpoint()
    assert second.clock() == 0


def test_a_run_that_is_waiting_can_be_stopped():
    cores = Cores(1)
    first, second = SharingControl(cores, 1), SharingControl(cores, 1)
    with ThreadPoolExecutor(1) as pool, first.sharing_cores():
        waiting = pool.submit(second.checkpoint)
        wait_for_a_queue(cores)
        second.cancel()
        assert isinstance(waiting.exception(timeout=30), Cancelled)
    assert cores.busy == 0
