"""What the preview and the sweep share: trying recipes on the marked region of the frame."""

from dataclasses import dataclass, replace

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QWidget

from deblur_gui.files.frame import Frame
from deblur_gui.widgets.pictures import PyramidCache
from deblur_gui.widgets.tile import View
from deblur_gui.widgets.tile_grid import TileGrid
from deblur_gui.widgets.viewer_state import Camera, Marks
from deblur_gui.widgets.wording import rounded_text
from deblur_gui.workers.pool import RunPool
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.levels import Levels
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.session.runs import Run
from solvers.arrays import Region
from solvers.psf.resolved import ResolvedPsf


@dataclass(frozen=True)
class TrialInput:
    frame: Frame
    recipe: Recipe
    psf: ResolvedPsf | None
    plane: int | None  # the one on show; None is colour


class TrialPanel(QWidget):
    def __init__(self, pool: RunPool, marks: Marks) -> None:
        """`marks` are the main viewers', which hold the region."""
        super().__init__()
        self.subject: TrialInput | None = None
        self.runs: list[Run] = []
        self.levels, self.residual_levels = Levels(), Levels()
        self.pyramids = PyramidCache()
        self.grid = TileGrid(Camera(self), Marks(self), Task)
        self._pool, self._marks = pool, marks
        pool.progressed.connect(self._progress)
        pool.ended.connect(self._progress)

    def set_subject(self, subject: TrialInput | None) -> None:
        if subject is None or self.subject is None or subject.frame is not self.subject.frame:
            self.try_recipes([])
        self.subject = subject

    def set_levels(self, levels: Levels, residual_levels: Levels) -> None:
        self.levels, self.residual_levels = levels, residual_levels
        self.redraw()

    @property
    def region(self) -> Region:
        row0, row1, column0, column1 = self._marks.region
        return slice(row0, row1), slice(column0, column1)

    def try_recipes(self, recipes: list[Recipe]) -> None:
        """Replace the trials that are on show."""
        for run in self.runs:
            self._pool.stop(run)
        self.runs = []
        if recipes and (subject := self.subject):
            shape = subject.frame.pixels[0][self.region].shape
            self.grid.camera.set_frame(shape, subject.frame.top_down)
            self.grid.marks.shape = shape
            for recipe in recipes:
                psf = subject.psf if recipe.psf == subject.recipe.psf else None
                plane = subject.plane if subject.frame.planes > 1 else None
                self.runs.append(Run(replace(recipe, plane=plane), psf, self.region))
                self._pool.start(self.runs[-1], subject.frame)
        self.redraw()

    def view_of(self, run: Run, title: str) -> View:
        if run.latest is None:
            return View(title, message=run.error or "Working…")
        detail = (
            f"{run.iterations} it" if run.active or run.recipe.settings.stop != "iterations" else ""
        )
        if run.report is not None and "relative_error" in run.report:
            detail = f"error {rounded_text(run.report['relative_error'], 3)}"
        pyramid = self.pyramids.get(run.latest.image, None, upsample=run.upsample)
        return View(title, pyramid, self.levels, detail=detail)

    def stacks(self) -> list[list[View]]:
        raise NotImplementedError

    def redraw(self) -> None:
        self.grid.show_stacks(self.stacks())
        self.pyramids.forget_unused()

    @Slot()
    def _progress(self) -> None:
        if self.runs and self.isVisible():
            self.redraw()
