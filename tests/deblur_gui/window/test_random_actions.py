"""A user who presses things at random, without waiting for anything to finish."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox

from deblur_gui.panels.save_dialog import SaveDialog
from deblur_gui.window.actions import SKY_SWITCHES
from deblur_gui.workspace.recipe import PsfRecipe

MODELS = ("gaussian:fwhm=2", "airy:radius=3", "motion:length=5,angle=30")
PSFS = (*MODELS, "stars", "blind", "absent.fits", "")
# These end the test, or cost seconds each; they have tests of their own.
LEFT_OUT = ("quit", "light", "guide", "batch", "export")
FAVOURED = {
    "uncertainty": 4,
    "run": 10,
    "compare": 3,
    "stop": 6,
    "remove": 8,
    "remove_all": 2,
    "undo": 3,
    "restore": 10,
    "crop": 3,
    "save_result": 4,
    "close": 2,
}


class Monkey:
    def __init__(self, user, files, folder, seed):
        self.user, self.files, self.folder = user, files, folder
        self.random = random.Random(seed)
        self.done = Counter()

    def act(self):
        if dialog := self.user.dialog():
            deed = self.answer
        elif self.user.document.opened is None:
            deed = self.open
        else:
            deeds = (
                self.command,
                self.open,
                self.change_psf,
                self.change_solver,
                self.point,
                self.scrub,
                self.adjust,
                self.use_a_button,
                self.finish,
            )
            (deed,) = self.random.choices(deeds, (60, 4, 7, 6, 12, 5, 12, 6, 6))
        deed(*[dialog] if dialog else [])
        self.done[deed.__name__] += 1
        if self.random.random() < 0.4:  # otherwise the next action comes before any event
            self.user.qtbot.wait(self.random.choice((1, 4)))

    def open(self):
        self.user.window.open_file(self.random.choice(self.files), self.random.choice(MODELS))
        if self.user.document.opened is None:
            self.user.settle()

    def command(self):
        commands = self.user.window.commands
        names = [name for name in commands if commands[name].isEnabled() and name not in LEFT_OUT]
        (name,) = self.random.choices(names, [FAVOURED.get(name, 1) for name in names])
        commands[name].trigger()
        self.done[name] += 1

    def change_psf(self):
        document = self.user.document
        document.set_recipe(
            replace(document.session.recipe, psf=PsfRecipe(self.random.choice(PSFS)))
        )

    def change_solver(self):
        document, choose = self.user.document, self.random.choice
        settings = replace(
            document.session.recipe.settings,
            method=choose(("auto", "lr", "ip", "sgp")),
            iterations=choose((1, 5, 5, 30)),
            boundary=choose((None, None, "periodic", "antireflective")),
            upsample=choose((1, 1, 2)),
        )
        plane = choose((None, None, None, 0, 1))
        document.set_recipe(replace(document.session.recipe, settings=settings, plane=plane))

    def point(self):
        viewer, buttons, keys = self.user.viewer, Qt.MouseButton, Qt.KeyboardModifier
        start, end = (
            QPoint(*(self.random.randrange(side) for side in viewer.size().toTuple())) for _ in "ab"
        )
        button = self.random.choice((buttons.LeftButton, buttons.LeftButton, buttons.RightButton))
        if self.random.random() < 0.3:
            self.user.click(viewer.viewport(), pos=start)
        else:
            held = self.random.choice((keys.NoModifier, keys.ShiftModifier))
            self.user.drag(start, end, button, held)

    def scrub(self):
        slider = self.user.bench.iterations.slider
        slider.setValue(self.random.randint(0, slider.maximum()))

    def adjust(self):
        bench = self.user.bench
        bar = bench.restore.strength if bench.is_restore else bench.strength
        slider = self.random.choice((bar.sharpness, bar.denoise))
        if slider.isEnabled():
            slider.setSliderDown(self.random.random() < 0.7)
            slider.setValue(self.random.randint(0, 100))
        slider.setSliderDown(self.random.random() < 0.1)

    def use_a_button(self):
        bench = self.user.bench
        paging = bench.comparison.bar.back, bench.comparison.bar.forward
        others = bench.strength.original, bench.levels.link, bench.residual.follow
        button = self.random.choice((*paging, *others, bench.psf.stars_page.marks))
        if button.isVisible():
            self.user.click(button)
        stars = bench.stars.catalogue
        fitting = stars.progress.start_button, stars.progress.stop_button
        button = self.random.choice((stars.marks, stars.curves, stars.subtract, *fitting))
        if button.isVisible():
            button.click()

    def finish(self):
        column = self.user.bench.restore
        panel, switches = column.finishing, map(column.finishing.form.field, SKY_SWITCHES)
        buttons = panel.crop_button, panel.whole_button, panel.trim_button, *switches
        button = self.random.choice((*buttons, column.psf.heading, column.subject.heading))
        if button.isVisible():
            button.click()

    def answer(self, dialog):
        if isinstance(dialog, QMessageBox):
            self.user.click(self.random.choice(dialog.buttons()))
        elif isinstance(dialog, QFileDialog) and dialog.defaultSuffix():
            path = self.folder / f"{self.done.total()}.{dialog.defaultSuffix()}"
            self.user.name_file(dialog, path)
            self.files.append(path)
        elif isinstance(dialog, SaveDialog):
            dialog.midtones.setValue(self.random.randint(5, 95))
            dialog.layers.click()
            self.user.click(self.random.choice((dialog.process_button, dialog.post_button)))
        elif dialog.windowTitle() == "Continue":
            dialog.accept()
        else:
            dialog.reject()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_thousand_random_actions(user, frame_file, colour_file, tmp_path, rng, seed):
    arrays = {
        "cube": rng.poisson(40, (2, 24, 31)),
        "signal": rng.poisson(40, 50),
        "blank": np.full((20, 20), np.nan),
        "zeros": np.zeros((20, 18)),
    }
    files = [frame_file, frame_file, colour_file, tmp_path / "absent.fits"]
    for name, values in arrays.items():
        files.append(tmp_path / f"{name}.npy")
        np.save(files[-1], values)
    user.window.resize(1100, 640)
    monkey = Monkey(user, files, tmp_path, seed)
    for _ in range(1000):
        monkey.act()
    # Stop is offered only while a run is going, which depends on the machine's speed.
    for _ in range(5000):
        if not monkey.done["stop"]:
            monkey.act()
    assert (
        min(
            monkey.done[name] for name in ("open", "run", "remove", "change_psf", "adjust", "close")
        )
        > 0
    )
    assert min(monkey.done[name] for name in ("stop", "restore", "crop", "finish")) > 0
    # An exception in a slot or a worker, and any thread left over, fail the test in its fixtures.
