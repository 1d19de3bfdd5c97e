import threading

from PySide6.QtCore import QObject

from deblur_gui.workers.tasks import Task, join_all, working
from solvers.errors import InputError


def lane(**options):
    owner = QObject()
    task = Task(owner, **options)
    results, errors = [], []
    task.done.connect(results.append)
    task.failed.connect(errors.append)
    return owner, task, results, errors


def test_the_newest_request_wins(qtbot, settle):
    _owner, task, results, _ = lane()
    gate = threading.Event()
    task.request(gate.wait, interrupt=gate.set)
    task.request(str, "overtaken")
    task.request(str, "newest")
    settle()
    assert results == ["newest"]
    assert not task.busy


def test_a_drag_keeps_the_result_that_was_under_way(qtbot, settle):
    _owner, task, results, _ = lane(keep_overtaken=True)
    for number in range(4):
        task.request(int, number)
    settle()
    assert results == [0, 3]


def test_work_is_done_on_another_thread(qtbot, settle):
    _owner, task, results, _ = lane()
    task.request(threading.get_ident)
    settle()
    assert results[0] != threading.get_ident()


def test_errors_arrive_as_sentences(qtbot, settle, caplog, tmp_path):
    def refuse():
        raise InputError("The PSF is all zeros.")

    _owner, task, results, errors = lane()
    for work in (refuse, (tmp_path / "gone").read_bytes, lambda: 1 / 0):
        task.request(work)
        settle()
    assert errors[0] == "The PSF is all zeros."
    assert "gone" in errors[1]
    assert "ZeroDivisionError" in errors[2]
    assert len(caplog.records) == 1
    assert not results
    caplog.clear()


def test_shutdown_interrupts_and_delivers_nothing(qtbot):
    _owner, task, results, _ = lane()
    gate = threading.Event()
    task.request(gate.wait, interrupt=gate.set)
    join_all()
    qtbot.wait(10)
    assert not results
    assert not working()
