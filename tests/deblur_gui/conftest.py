"""Every test that asks for `qtbot` runs off screen, with private settings and leak checks."""

import gc
import logging
import os

import numpy as np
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


@pytest.fixture(scope="session")
def tilted_sky():
    """Makes stars whose FWHM grows from 2.6 px at the left edge to 4.2 px at the right.

    They are drawn out along x in the last rows, so that a field that is turned over shows.
    """

    def make(shape, stars, seed=0, tilt=1.0):
        random, light = np.random.default_rng(seed), np.full(shape, 200.0)
        for row, column in random.uniform(12, np.subtract(shape, 13), (stars, 2)):
            part = np.s_[int(row) - 12 : int(row) + 13, int(column) - 12 : int(column) + 13]
            y, x = np.mgrid[part]
            sigma = (3.4 + tilt * 1.6 * (column / shape[1] - 0.5)) / 2.3548
            ratio = 1 + tilt * 0.4 * row / shape[0]
            star = np.exp(-((y - row) ** 2 * ratio + (x - column) ** 2 / ratio) / (2 * sigma**2))
            light[part] += random.uniform(2e4, 1e5) * star / star.sum()
        return random.poisson(light).astype(np.float32)

    return make
