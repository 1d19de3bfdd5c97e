"""What the Image, PSF and Solver panels have in common."""

import dataclasses
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from deblur_gui.workspace.recipe import Recipe


class RecipePanel(QWidget):
    """Shows a part of a recipe, and announces the whole recipe whenever the user edits it."""

    recipe_changed = Signal(object)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.recipe = Recipe()

    def set_recipe(self, recipe: Recipe) -> None:
        if recipe != self.recipe:
            self.recipe = recipe
            self._show_recipe()

    def _show_recipe(self) -> None:
        raise NotImplementedError

    def _edit(self, **changes: Any) -> None:
        edited = dataclasses.replace(self.recipe, **changes)
        if edited != self.recipe:
            self.set_recipe(edited)
            self.recipe_changed.emit(edited)

    def _edit_settings(self, changes: dict[str, Any]) -> None:
        self._edit(settings=dataclasses.replace(self.recipe.settings, **changes))
