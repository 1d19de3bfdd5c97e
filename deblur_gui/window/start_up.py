"""The slow parts of starting, done on a worker once the window is up."""

import gc
from importlib import import_module

from PySide6.QtCore import QObject

from deblur_gui.workers.tasks import Task
from solvers.run.control import Control

# None of these imports Qt, whose objects must be made on the GUI thread.
_LIBRARIES = (
    "astropy.io.fits",
    "astropy.visualization",
    "deblur_gui.workspace.coordinates",
    "deblur_gui.workspace.session.project",
    "solvers.stars.photometry",
    "solvers.measure.profiles",
    "solvers.measure.quality",
    "solvers.measure.shapes",
    "solvers.pipeline.restore",
)


def load_libraries() -> None:
    for name in _LIBRARIES:
        import_module(name)


def settle_in(owner: QObject) -> None:
    """Once the workbench is there, get ready for the first run."""
    # The libraries' objects live for ever, and walking them would stall the window.
    gc.freeze()
    control = Control()
    Task(owner).request(_warm_up, control, interrupt=control.cancel)


def _warm_up(control: Control) -> None:
    from deblur_gui.workspace import compiling

    if compiling.is_compiled():
        compiling.load_kernels(control)
    else:
        compiling.compile_kernels(control, lambda *_: None)
    gc.freeze()  # as do the compiler's
