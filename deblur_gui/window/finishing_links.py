"""Shows the recipe's crop and sky correction in the viewers, and takes the crop from them."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Slot

from deblur_gui.window.actions import SKY_SWITCHES
from deblur_gui.window.document import Document
from deblur_gui.window.shell import Shell
from deblur_gui.window.workbench import Workbench
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.finishing.finish import Finishing, crop_of
from deblur_gui.workspace.finishing.picture import STRETCH_OF_WORD, WORD_OF_STRETCH
from deblur_gui.workspace.finishing.ragged_edge import without_ragged_edge
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.errors import InputError

_LEAVE_THE_CROP_OPEN = ("crop", "zoom_in", "zoom_out", "fit", "actual_size")


class FinishingLinks(QObject):
    def __init__(
        self, parent: QObject, window: Shell, document: Document, bench: Workbench
    ) -> None:
        super().__init__(parent)
        self._window, self._document, self._bench = window, document, bench
        self._panel, self._commands = bench.restore.finishing, window.commands
        self._shown = Recipe()
        self._measuring, self._trimming = Task(self), Task(self)
        self._measuring.done.connect(self._take)
        self._measuring.failed.connect(window.complain)
        self._trimming.done.connect(self._panel.offer_trim)
        for name, action in self._commands.items():  # whatever saves goes by what is on show
            if name not in _LEAVE_THE_CROP_OPEN:
                action.triggered.connect(self._end_cropping)
        self._commands["crop"].toggled.connect(self._set_cropping)
        for name in SKY_SWITCHES:
            self._commands[name].triggered.connect(partial(self._switch, name))
        document.opened_changed.connect(self._start)
        document.recipe_changed.connect(self._follow_recipe)
        bench.image.surveyed.connect(self._look_for_a_ragged_edge)

    @Slot()
    def _start(self) -> None:
        """The frame was measured for its recipe as it was opened."""
        for task in (self._measuring, self._trimming):
            task.cancel()
        opened = self._document.opened
        self._panel.set_frame(opened.session.frame if opened else None)
        self._bench.marks.show_crop(None, cropping=False)
        self._commands["crop"].setChecked(False)
        if opened is not None:
            self._shown = opened.session.recipe
            frame = opened.session.frame
            self._bench.camera.set_frame(frame.shape, frame.top_down)
            self._show_crop()
            self._follow_recipe()

    @Slot()
    def _follow_recipe(self) -> None:
        session, levels = self._document.session, self._bench.levels
        try:
            crop_of(session.recipe, session.frame.shape)
        except InputError as error:  # a recipe for another frame
            self._window.banner.tell(f"{error} It was left out.", "warning")
            self._document.set_recipe(replace(session.recipe, crop=None))
            return
        before, recipe = self._shown, session.recipe
        self._shown = recipe
        for name in SKY_SWITCHES:
            self._commands[name].setChecked(getattr(recipe, name))
        if recipe.crop != before.crop:
            self._show_crop()
        if recipe.stretch not in (before.stretch, "linear", WORD_OF_STRETCH[levels.levels.stretch]):
            levels.adjust(stretch=STRETCH_OF_WORD[recipe.stretch])
        if any(getattr(recipe, name) != getattr(before, name) for name in ("crop", *SKY_SWITCHES)):
            self._measuring.request(Finishing.of, session.frame, recipe, with_levels=True)
        if recipe.link_channels not in (before.link_channels, None):
            levels.set_linked(bool(recipe.link_channels))

    @Slot(object)
    def _take(self, finishing: Finishing) -> None:
        opened, levels = self._document.opened, self._bench.levels
        assert opened is not None and finishing.distributions is not None
        opened.finishing = finishing
        levels.set_distributions(finishing.distributions)
        self._document.changed.emit()

    def _show_crop(self) -> None:
        marks, crop = self._bench.marks, self._document.session.recipe.crop
        marks.show_crop(crop, marks.cropping)
        self._bench.camera.set_crop(None if marks.cropping else crop)

    @Slot(bool)
    def _set_cropping(self, cropping: bool) -> None:
        marks = self._bench.marks
        if cropping != marks.cropping:
            marks.show_crop(marks.crop, cropping)
            self._document.set_recipe(replace(self._document.session.recipe, crop=marks.crop))
            self._show_crop()

    @Slot()
    def _end_cropping(self) -> None:
        self._commands["crop"].setChecked(False)

    def _switch(self, name: str) -> None:
        recipe = self._document.session.recipe
        change: dict[str, Any] = {name: not getattr(recipe, name)}
        self._document.set_recipe(replace(recipe, **change))

    @Slot(object)
    def _look_for_a_ragged_edge(self, excluded: Array | None) -> None:
        if excluded is not None:
            self._trimming.request(without_ragged_edge, excluded)
