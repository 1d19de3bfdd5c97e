import threading
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QLineEdit, QMessageBox, QToolButton
from scipy.ndimage import gaussian_filter

from deblur_gui.panels.save_dialog import SaveDialog
from deblur_gui.window.main_window import MainWindow
from deblur_gui.workers import tasks

PSF = "gaussian:fwhm=3.5"


@pytest.fixture(scope="session")
def frame_file(tmp_path_factory):
    """Not square and not symmetric, with a truth and celestial coordinates."""
    rng = np.random.default_rng(4)
    truth = np.full((48, 72), 50.0)
    truth[[10, 30, 37], [15, 50, 22]] += [30000, 12000, 6000]
    truth[18:24, 40:62] += 300
    observed = rng.poisson(gaussian_filter(truth, 3.5 / 2.355)).astype(np.float32)
    header = fits.Header(
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": -30.0}
        | {"CRPIX1": 16, "CRPIX2": 11, "CDELT1": -1e-3, "CDELT2": 1e-3, "OBJECT": "<b>field"}
    )
    path = tmp_path_factory.mktemp("frames") / "field.fits"
    images = [fits.PrimaryHDU(observed, header), fits.ImageHDU(truth, name="TRUTH")]
    fits.HDUList(images).writeto(path)
    return path


class User:
    """Works the real window through its buttons, menus, dialogs and viewers."""

    def __init__(self, qtbot, layout):
        self.qtbot = qtbot
        self.window = MainWindow()
        if layout is not None:
            self.window.preferences.store("layout/own_files", layout)
        self.window.resize(1366, 768)
        with qtbot.waitSignal(self.window.ready, timeout=120_000):
            self.window.show()
        self.controller = self.window.controller
        self.bench, self.document = self.controller.bench, self.controller.document

    @property
    def runs(self):
        return [entry.run for entry in self.document.session.entries]

    @property
    def names(self):
        rows = self.bench.runs.list
        return [rows.item(row).text() for row in range(rows.count())]

    @property
    def viewer(self):
        return self.bench.comparison.grid.first_viewer

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def settle(self):
        """One piece of work often starts the next through a timer, so look more than once."""
        calm = 0
        while calm < 3:
            self.qtbot.wait(2)
            calm = 0 if tasks.working() else calm + 1

    def press(self, name):
        """With the toolbar's button if there is one, and otherwise as the menu does."""
        self.qtbot.wait(1)
        action = self.window.commands[name]
        assert action.isEnabled(), f"{name} is greyed out"
        buttons = (each for each in action.associatedObjects() if isinstance(each, QToolButton))
        if button := next((each for each in buttons if each.isVisible()), None):
            self.click(button)
        else:
            action.trigger()
        self.qtbot.wait(1)

    def click(self, widget, **where):
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, **where)

    def dialog(self, kind=QDialog):
        return next((each for each in self.window.findChildren(kind) if each.isVisible()), None)

    def name_file(self, dialog, path):
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)  # that question would block
        dialog.selectFile(str(path))  # as typing does, this drops the selection in the list
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def choose_file(self, path):
        self.name_file(self.dialog(QFileDialog), path)
        self.settle()

    def save(self, path):
        """The result, to process further."""
        self.press("save_result")
        self.click(self.dialog(SaveDialog).process_button)
        self.choose_file(path)

    def post(self, path, **sliders):
        self.press("save_result")
        dialog = self.dialog(SaveDialog)
        dialog.picture_format.set_value(path.suffix)
        for name, value in sliders.items():
            getattr(dialog, name).setValue(value)
        self.click(dialog.post_button)
        self.choose_file(path)

    def answer(self, title):
        box = self.dialog(QMessageBox)
        self.click(box.button(QMessageBox.StandardButton[title]))

    def open(self, path, psf=PSF, iterations=12):
        self.window.open_file(path, psf)
        self.settle()
        self.set(stop="iterations", iterations=iterations, target_fwhm=0)

    def set(self, **settings):
        recipe = self.document.session.recipe
        self.document.set_recipe(replace(recipe, settings=replace(recipe.settings, **settings)))
        self.settle()

    def run(self, command="run"):
        self.press(command)
        self.settle()
        assert [run.error for run in self.runs if run.error] == []

    def point(self, x, y, viewer=None):
        """Where a pixel of the image is in a viewer."""
        viewer = viewer or self.viewer
        return viewer.camera.transform(viewer.size()).map(QPointF(x, y)).toPoint()

    def drag(
        self, start, end, button=Qt.MouseButton.LeftButton, keys=Qt.KeyboardModifier.NoModifier
    ):
        port = self.viewer.viewport()
        self.qtbot.mousePress(port, button, keys, start)
        self.qtbot.mouseMove(port, end + QPoint(0, 9))
        self.qtbot.mouseMove(port, end)
        self.qtbot.mouseRelease(port, button, keys, end)


@pytest.fixture
def new_user(qtbot):
    """A function that starts the application. Each start must leave no thread behind."""
    before, started = set(threading.enumerate()), []

    def start(layout="workbench"):
        started.append(User(qtbot, layout))
        return started[-1]

    yield start
    for user in started:
        user.window.quit()
        user.window.deleteLater()
    assert not tasks.working()
    # Python lists each QThread that it has seen as a dummy, for ever.
    left = set(threading.enumerate()) - before
    assert [thread for thread in left if not thread.name.startswith("Dummy")] == []


@pytest.fixture
def user(new_user):
    return new_user()


@pytest.fixture
def newcomer(new_user):
    """One who has not yet chosen a layout."""
    return new_user(None)


@pytest.fixture(scope="session")
def colour_file(tmp_path_factory):
    """A linear stack with a colour cast."""
    rng = np.random.default_rng(5)
    stars = np.zeros((48, 72))
    stars[[10, 30, 37], [15, 50, 22]] = 30000, 12000, 6000
    channels = np.multiply.outer([1.2, 1, 0.7], gaussian_filter(stars, 3.5 / 2.355))
    observed = rng.poisson(channels + np.array([60, 140, 110])[:, None, None])
    path = tmp_path_factory.mktemp("frames") / "colour.fits"
    fits.writeto(path, observed.astype(np.float32), fits.Header({"CTYPE3": "RGB"}))
    return path


@pytest.fixture(params=["frame_file", pytest.param("colour_file", marks=pytest.mark.slow)])
def any_file(request):
    return request.getfixturevalue(request.param)
