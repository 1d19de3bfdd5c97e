"""The `deblur-gui` command."""

import argparse
import multiprocessing
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_NO_DISPLAY = "There is no display to open a window on; `deblur restore` works without one."


def main(arguments: Sequence[str] | None = None) -> int:
    multiprocessing.freeze_support()  # a batch's workers start the frozen program again
    # Ctrl+C in the terminal ends the program, and unsaved work is offered back next time.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parser = argparse.ArgumentParser(
        prog="deblur-gui", description="Restore blurred images, and compare methods by eye."
    )
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="an image or a project")
    parser.add_argument("--psf", help="a file, 'stars', or a model such as airy:radius=4")
    options = parser.parse_args(arguments)
    if options.psf and options.file is None:
        parser.error("--psf needs an image to go with it")
    if not _has_display():
        print(_NO_DISPLAY, file=sys.stderr)
        return 2

    from deblur_gui.window.main_window import MainWindow
    from deblur_gui.window.start_up import settle_in

    application = make_application()
    window = MainWindow()
    sys.excepthook = window.report_failure
    window.closed.connect(application.quit)
    window.ready.connect(lambda: settle_in(window))
    window.show()
    if options.file is not None:
        window.open_file(options.file, options.psf)
    return application.exec()


def make_application() -> "QApplication":
    from importlib import resources

    from PySide6.QtGui import QIcon
    from PySide6.QtWidgets import QApplication

    from deblur_gui.workers.collector import Collector

    application = QApplication(sys.argv[:1])
    application.setApplicationName("deblur-gui")
    application.setDesktopFileName("deblur-gui")
    icon = resources.files("deblur_gui.resources") / "icons" / "deblur-gui.png"
    application.setWindowIcon(QIcon(str(icon)))
    Collector(application)
    # The window waits this long for the interpreter whenever a worker has it; 5 ms is felt.
    sys.setswitchinterval(0.001)
    return application


def _has_display() -> bool:
    """Without one, Qt would abort with advice to reinstall the application."""
    signs = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, signs))


if __name__ == "__main__":
    sys.exit(main())
