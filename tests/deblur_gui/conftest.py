"""Every test that asks for `qtbot` runs off screen, with private settings and leak checks."""

import gc
import logging
import os

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(autouse=True)
def _qt_hygiene(request, monkeypatch):
    if "qtbot" not in request.fixturenames:
        yield
        return
    from PySide6.QtCore import QEvent

    from deblur_gui.widgets import theme
    from deblur_gui.workers import tasks

    application = request.getfixturevalue("qapp")
    caplog = request.getfixturevalue("caplog")
    home = request.getfixturevalue("tmp_path_factory").mktemp("home")
    monkeypatch.setenv("DEBLUR_GUI_HOME", str(home))
    theme.apply_theme("dark")
    gc.disable()  # as in the application: a worker thread must never collect a Qt object
    yield
    tasks.join_all()
    application.processEvents()
    application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(0)
    gc.enable()
    assert not tasks.working(), "a worker was started during shutdown"
    unexpected = [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR]
    assert not unexpected, f"unexpected failure in a worker: {unexpected[0].exc_info}"


@pytest.fixture
def settle(qtbot):
    """A function that waits until no background work is left."""
    from deblur_gui.workers import tasks

    def wait(timeout=120_000):
        qtbot.wait(1)
        qtbot.waitUntil(lambda: not tasks.working(), timeout=timeout)

    return wait
