"""Make the pictures in docs/images by working the real window on the generated samples.

Needs a display: `xvfb-run -a -s "-screen 0 1920x1080x24 -dpi 96" python -m docs.screenshots`.
"""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import Image
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QWidget
from scipy import ndimage
from scipy.signal import fftconvolve

import solvers
from deblur_gui.app import make_application
from deblur_gui.files.frame import Frame
from deblur_gui.panels.save_dialog import SaveDialog
from deblur_gui.window.controller import Controller
from deblur_gui.window.main_window import MainWindow
from deblur_gui.window.start_up import settle_in
from deblur_gui.workers.tasks import working
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.psf import moffat
from solvers.settings import Settings
from solvers.simulate.sky_objects import nebula
from training.observations import Seeing, observe
from training.skies import Sky, spiral

IMAGES = Path(__file__).parent / "images"


def settle() -> None:
    """Until nothing has been at work for longer than the panels' own pauses."""
    calm = 0
    while calm < 12:
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()
        calm = 0 if working() else calm + 1


def press(window: MainWindow, *commands: str) -> None:
    for name in commands:
        window.commands[name].trigger()
        settle()


def open_sample(window: MainWindow, name: str) -> Controller:
    press(window, "remove_all")
    window.open_sample(name)
    settle()
    assert window.controller is not None
    return window.controller


def shoot(window: QWidget, name: str) -> None:
    settle()
    path = IMAGES / f"{name}.png"
    window.grab().save(str(path))
    Image.open(path).convert("RGB").save(path, optimize=True)


def before_and_after() -> None:
    """A generated sky that the network has not seen, with the PSF measured from its stars."""
    random = np.random.default_rng(6)
    light = spiral(np.random.default_rng(9), 320)
    light = np.roll(light, np.subtract(160, np.unravel_index(light.argmax(), light.shape)), (0, 1))
    light -= light.min()
    light *= 12 / np.percentile(light, 90)
    stars = np.column_stack([random.uniform(0, 320, (250, 2)), 40 * (1 + random.pareto(0.7, 250))])
    observed = observe(random, Sky(light, stars.clip(max=1e5)), Seeing(4.2, 3.5, 1.1, halo=0.1))
    recipe = Recipe(Settings(target_fwhm="auto"), PsfRecipe("stars"))
    restored = Job(Frame(observed.image), recipe).run().frame.pixels[0]
    pair = np.hstack([observed.image, np.full((320, 4), np.inf), restored]) - observed.level
    save_shades(0.08 + np.arcsinh(pair / 5) / 5.5, 2, "before-after")


def colour_nebula() -> np.ndarray:
    """Under stars 2.3 px wide, with the blotchy noise of a colour camera."""
    random, side = np.random.default_rng(4), 240
    shell = nebula(2 * side, seed=3)
    shell /= np.percentile(shell, 99.5)
    rim = np.clip(np.hypot(*(np.indices(shell.shape) - side)) / (0.6 * side), 0, 1) ** 2
    scene = 420 * shell * np.array([0.35 + 0.9 * rim, 0.9 - 0.6 * rim, 0.95 - 0.6 * rim])
    fluxes, warmth = 1500 * (1 + random.pareto(0.9, 260)), random.normal(0.1, 0.3, 260)
    stars = np.minimum(fluxes, 8e5) * np.exp(np.outer([1, 0, -1], warmth))
    scene[:, *random.integers(2 * side, size=(2, 260))] += stars
    blurred = [
        fftconvolve(np.pad(each, 30, "reflect"), moffat(width, 3, size=61), "valid")
        for each, width in zip(scene, (4.5, 4.2, 4.8), strict=True)
    ]
    frame = random.poisson(300 + np.reshape(blurred, (3, side, 2, side, 2)).mean((2, 4)))
    return frame + ndimage.gaussian_filter(random.normal(0, 25, frame.shape), (0, 1.5, 1.5))


def before_and_after_in_colour() -> None:
    frame = colour_nebula()
    restored = solvers.restore(frame, "stars", channel_axis=0, upsample=2).image
    gap = np.full((3, 2 * frame.shape[1], 6), np.inf)
    pair = np.dstack([frame.repeat(2, 1).repeat(2, 2), gap, restored]) - 300
    save_shades(np.moveaxis(0.07 + np.arcsinh(pair / 110) / 3.4, 0, -1), 1.35, "colour")


def save_shades(shades: np.ndarray, zoom: float, name: str) -> None:
    picture = Image.fromarray(np.uint8(255 * shades.clip(0, 1)))
    size = round(zoom * picture.width), round(zoom * picture.height)
    picture.resize(size, Image.Resampling.BICUBIC).save(IMAGES / f"{name}.png", optimize=True)


def show_a_first_restoration(window: MainWindow) -> None:
    path = Path(os.environ["DEBLUR_GUI_HOME"]) / "nebula.fits"
    fits.writeto(path, colour_nebula().astype(np.float32))
    window.open_file(path)
    settle()
    assert window.controller is not None
    window.controller.bench.solver.upsample.switch.click()
    press(window, "asinh", "run", "crop")
    window.controller.bench.marks.set_crop((45, 195, 0, 240))
    press(window, "crop")
    shoot(window, "first-restoration")
    press(window, "save_result")
    dialog = window.findChild(SaveDialog)
    assert dialog is not None
    shoot(dialog, "save")
    dialog.reject()


def show_a_close_pair(window: MainWindow) -> None:
    scene = np.zeros((96, 96))
    scene[48, [46, 50]] = 9000, 7000
    scene[[36, 58, 40, 15, 80], [40, 56, 58, 20, 70]] = 3000, 1200, 700, 70000, 9000
    light = 100 + fftconvolve(scene, moffat(4.4, 4), "same")
    path = Path(os.environ["DEBLUR_GUI_HOME"]) / "pair.fits"
    fits.writeto(path, np.random.default_rng(1).poisson(light).astype(np.float32))
    press(window, "remove_all")
    window.open_file(path, "moffat:fwhm=4.4,beta=4")
    settle()
    press(window, "reset_layout", "run", "uncertainty", "significance", "sqrt")
    assert window.controller is not None
    bench = window.controller.bench
    bench.camera.look_at((48, 48), 9)
    bench.marks.set_cut(replace(bench.marks.cut, row=48))
    bench.marks.clicked.emit(48, 50)
    shoot(window, "errors")


def show_the_catalogue(window: MainWindow) -> None:
    bench = open_sample(window, "cluster").bench
    press(window, "reset_layout", "show_catalogue")
    tab = bench.stars.catalogue
    for switch in (tab.marks, tab.curves, tab.subtract):
        switch.click()
    tab.table.selectRow(3)
    bench.camera.look_at(bench.camera.centre, 9)
    shoot(window, "catalogue")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    before_and_after()
    before_and_after_in_colour()
    _application = make_application()
    window = MainWindow()
    window.setGeometry(0, 0, 1366, 768)
    window.show()
    settle()
    settle_in(window)

    show_a_first_restoration(window)

    window.resize(1700, 980)
    bench = open_sample(window, "nebula").bench
    press(window, "reset_layout", "compare")
    bench.marks.set_cut(replace(bench.marks.cut, row=140))
    shoot(window, "workbench")

    window.resize(1366, 768)
    controller = open_sample(window, "cluster")
    press(window, "reset_layout", "light", "compare")
    bench, truth = controller.bench, controller.document.session.frame.truth
    assert truth is not None
    row, column = map(int, np.unravel_index(truth.argmax(), truth.shape)[1:])
    bench.camera.look_at((column, row), 3)
    bench.marks.set_cut(replace(bench.marks.cut, row=row))
    bench.marks.clicked.emit(row, column)
    shoot(window, "stars")
    press(window, "light")
    show_a_close_pair(window)
    show_the_catalogue(window)
    window.quit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["DEBLUR_GUI_HOME"] = home
        main()
