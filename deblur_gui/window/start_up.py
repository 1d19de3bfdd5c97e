"""The slow parts of starting, done on a worker once the window is up."""

import gc
from importlib import import_module

import numpy as np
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
_WARMED = ("auto", "lr", "sgp", "ip")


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
    """Compile or load the usual kernels, so that the first runs are not timed with that."""
    from solvers.blur.psf import as_psf
    from solvers.pipeline.loop import Loop
    from solvers.pipeline.plan import Plan
    from solvers.pipeline.steps import Kept
    from solvers.psf import gaussian
    from solvers.psf.resolved import ResolvedPsf
    from solvers.settings import Settings
    from solvers.survey.source import Arrays, Plane

    rng = np.random.default_rng(0)
    image = rng.poisson(100, (48, 48)).astype(np.float32)
    source = Arrays([Plane(image, truth=image)])
    rough = gaussian(3, size=21) * rng.uniform(1, 2, (21, 21))  # not separable, so it takes the FFT
    for psf in (rough, gaussian(2)):
        for method in _WARMED:
            settings = Settings(method, iterations=3, noise="poisson")
            plan = Plan(source, ResolvedPsf((as_psf(psf),)), settings, control=control)
            Loop(plan).run(step=Kept().restore)
    gc.freeze()  # as do the compiler's
