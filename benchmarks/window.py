"""How soon the window appears, and how fluid it stays on a full camera frame.

Needs a display: `xvfb-run -a -s "-screen 0 1920x1080x24" python -m benchmarks.window`.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits
from PySide6.QtCore import QEventLoop, Qt, QTimer

from benchmarks.command import PSF, star_field
from benchmarks.report import print_table
from deblur_gui.app import make_application
from deblur_gui.window.main_window import MainWindow
from deblur_gui.window.start_up import settle_in
from deblur_gui.workers.tasks import working
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.session.runs import with_iterations, with_method
from solvers.settings import Settings

_TICK_MILLISECONDS = 10

# Ends the process at the first paint of a top-level window.
_WATCH = """
import os
from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtWidgets import QApplication
class Watch(QObject):
    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            QTimer.singleShot(0, lambda: os._exit(0))
        return False
def run(window):
    window.installEventFilter(Watch(window))
    window.resize(1366, 768)
    window.show()
    QApplication.exec()
"""
_STARTS = {
    "ours": "from deblur_gui.app import make_application\napplication = make_application()\n"
    "from deblur_gui.window.main_window import MainWindow\nrun(MainWindow())",
    "bare": "import pyqtgraph\napplication = pyqtgraph.mkQApp()\nrun(pyqtgraph.ImageView())",
}


def start_up_seconds(repeats: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in _STARTS}
    for _ in range(repeats):
        for name, code in _STARTS.items():
            began = time.perf_counter()
            subprocess.run([sys.executable, "-c", _WATCH + code], check=True)
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(each) for name, each in times.items()}


def wait_until(done: Callable[[], object], tick: Callable[[], None] | None = None) -> list[float]:
    """Run the event loop, and return how late each tick of a steady timer was, in seconds."""
    loop, timer = QEventLoop(), QTimer(interval=_TICK_MILLISECONDS)
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    ticks = [time.perf_counter()]

    def look() -> None:
        ticks.append(time.perf_counter())
        if done():
            loop.quit()
        elif tick is not None:
            tick()

    timer.timeout.connect(look)
    timer.start()
    loop.exec()
    timer.stop()
    return [max(gap - _TICK_MILLISECONDS / 1000, 0) for gap in np.diff(ticks)]


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


class Bench:
    def __init__(self, path: Path) -> None:
        self.window = MainWindow()
        self.window.resize(1920, 1080)
        self.window.show()
        self.window.open_file(path, PSF)
        wait_until(lambda: self.window.controller and self.window.controller.document.opened)
        assert self.window.controller is not None
        settle_in(self.window)
        self.document, self.panels = self.window.controller.document, self.window.controller.bench
        wait_until(lambda: self.document.session.psf and not working())

    def start(self, command: str, iterations: int) -> None:
        self.window.commands["remove_all"].trigger()
        self.document.set_recipe(
            with_iterations(with_method(self.document.session.recipe, "lr"), iterations)
        )
        self.window.commands[command].trigger()

    def finish(self) -> None:
        """Without a ticking timer, which would itself take time from the runs."""
        loop, pool = QEventLoop(), self.document.pool
        pool.ended.connect(loop.quit)
        while pool.runs:
            loop.exec()

    def race(self, seconds: float) -> tuple[list[float], float, float]:
        """The event loop's delays while three runs go and the pointer moves; then Stop's times."""
        self.start("compare", 10**6)
        runs, marks, end = self.document.pool.runs, self.panels.marks, time.perf_counter() + seconds

        def point() -> None:
            along = time.perf_counter() % 1
            marks.set_cursor((along * marks.shape[1], along * marks.shape[0]))

        def long_enough() -> bool:
            return time.perf_counter() > end and all(run.iterations or run.error for run in runs)

        delays = wait_until(long_enough, point)
        if errors := [run.error for run in runs if run.error]:
            raise RuntimeError(errors[0])
        self.window.commands["stop"].trigger()
        halted = timed(lambda: wait_until(lambda: not self.document.pool.cores.busy))
        return delays, halted, halted + timed(self.finish)

    def slider_seconds(self) -> tuple[float, list[float]]:
        """The longest wait for a slider's picture, at five zooms; and the event loop's delays."""
        self.window.commands["remove_all"].trigger()
        settings = Settings(target_fwhm="auto").with_count(5)
        self.document.set_recipe(replace(self.document.session.recipe, settings=settings))
        self.window.commands["run"].trigger()
        wait_until(lambda: not (self.document.pool.runs or working()))
        bar, camera, waits, delays = self.panels.strength, self.panels.camera, [], []
        for step, zoom in enumerate((None, 0.26, 0.51, 1, 3)):
            camera.look_at(camera.centre, zoom)
            wait_until(lambda: not working())
            for slider in (bar.sharpness, bar.denoise):
                slider.setSliderDown(True)
                slider.setValue(10 + 5 * step)
                began = time.perf_counter()
                delays += wait_until(lambda: not working())
                waits.append(time.perf_counter() - began)
        for slider in (bar.sharpness, bar.denoise):
            slider.setSliderDown(False)
        return max(waits), delays + wait_until(lambda: not self.document.pool.runs)

    def display_cost(self, iterations: int, repeats: int) -> dict[str, float]:
        """One LR run from start to result in each layout, over the same run with no window."""
        session, bare = self.document.session, []
        shown: dict[str, list[float]] = {"Restore": [], "Workbench": []}
        for _ in range(repeats):
            for layout, times in shown.items():
                self.window.commands[layout.lower()].trigger()
                wait_until(lambda: not working())
                self.start("run", iterations)
                times.append(timed(self.finish))
                wait_until(lambda: not working())
            bare.append(timed(Job(session.frame, session.recipe, psf=session.psf).run))
        return {layout: min(times) / min(bare) - 1 for layout, times in shown.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--seconds", type=float, default=30, help="how long the three runs go")
    parser.add_argument("--iterations", type=int, default=60, help="of the LR run that is timed")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["DEBLUR_GUI_HOME"] = folder
        starts = start_up_seconds(2 * options.repeats + 1)
        path = Path(folder) / "field.fits"
        fits.writeto(path, star_field(round(1000 * options.megapixels**0.5), seed=0))
        _application = make_application()
        bench = Bench(path)
        bench.start("compare", 1)  # loads the kernels
        bench.finish()
        delays, halted, stop = bench.race(options.seconds)
        cost = bench.display_cost(options.iterations, options.repeats)
        slider, while_adjusting = bench.slider_seconds()
        bench.window.quit()
    ours, bare = starts["ours"], starts["bare"]
    typical, rare, worst = 1000 * np.percentile(delays, (50, 99, 100))
    print_table(
        (f"The window, with {options.megapixels:g} megapixels", "Measured"),
        [
            ("First paint", f"{ours:.2f} s, {ours / bare:.2f} × a bare ImageView's {bare:.2f} s"),
            ("Event-loop delay with three runs, median", f"{typical:.0f} ms"),
            ("The same, 99th percentile", f"{rare:.0f} ms"),
            ("The same, worst", f"{worst:.0f} ms"),
            ("From Stop until no run is iterating", f"{halted:.2f} s"),
            ("From Stop until all three runs have their results", f"{stop:.2f} s"),
            ("From moving a slider to its picture, worst", f"{slider:.2f} s"),
            (
                "Event-loop delay meanwhile, 99th percentile",
                f"{1000 * np.percentile(while_adjusting, 99):.0f} ms",
            ),
            *(
                (f"Cost of live display to an LR run, in {name}", f"{each:.1%}")
                for name, each in cost.items()
            ),
        ],
    )


if __name__ == "__main__":
    main()
