"""Small dialogs. None blocks: each calls back once the user has answered."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QInputDialog,
    QMessageBox,
    QWidget,
)

from deblur_gui.widgets.controls import spin
from deblur_gui.widgets.fields import Choice, Rows, column
from deblur_gui.widgets.theme import THEMES
from deblur_gui.window.preferences import Preferences
from solvers.compute.threads import available_cores

AnyDialog = TypeVar("AnyDialog", bound=QDialog)
_Answer = QMessageBox.StandardButton


def present(dialog: AnyDialog) -> AnyDialog:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
    return dialog


def ask_to_open(
    parent: QWidget, title: str, folder: Path, kinds: list[str], then: Callable[[Path], object]
) -> None:
    dialog = QFileDialog(parent, title, str(folder))
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.setNameFilters([*kinds, "All files (*)"])
    dialog.accepted.connect(lambda: then(Path(dialog.selectedFiles()[0])))
    present(dialog)


def ask_to_save(
    parent: QWidget,
    title: str,
    suggestion: Path,
    kinds: Mapping[str, str],
    then: Callable[[Path, str], object],
) -> None:
    """`kinds` maps filters to their usual endings. `then` also gets the filter that was chosen."""
    dialog = QFileDialog(parent, title, str(suggestion.parent))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(list(kinds))
    dialog.setDefaultSuffix(next(iter(kinds.values())))
    dialog.selectFile(suggestion.name)
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kinds.get(kind, "")))
    dialog.accepted.connect(
        lambda: then(Path(dialog.selectedFiles()[0]), dialog.selectedNameFilter())
    )
    present(dialog)


def ask_about_unsaved(
    parent: QWidget, name: str, save: Callable[[], object], discard: Callable[[], object]
) -> None:
    buttons = _Answer.Save | _Answer.Discard | _Answer.Cancel
    question = f"Save the runs of {name} as a project first?"
    _ask(parent, "Unsaved work", question, buttons, {_Answer.Save: save, _Answer.Discard: discard})


def ask_to_confirm(parent: QWidget, title: str, question: str, then: Callable[[], object]) -> None:
    _ask(parent, title, question, _Answer.Yes | _Answer.Cancel, {_Answer.Yes: then})


def _ask(
    parent: QWidget,
    title: str,
    question: str,
    buttons: QMessageBox.StandardButton,
    responses: Mapping[QMessageBox.StandardButton, Callable[[], object]],
) -> None:
    box = QMessageBox(QMessageBox.Icon.NoIcon, title, question, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)

    def respond() -> None:
        if response := responses.get(box.standardButton(box.clickedButton())):
            response()

    box.finished.connect(respond)
    present(box)


def ask_for_iterations(parent: QWidget, suggestion: int, then: Callable[[int], object]) -> None:
    dialog = QInputDialog(parent)
    dialog.setWindowTitle("Continue")
    dialog.setLabelText("How many more iterations?")
    dialog.setIntRange(1, 10**7)
    dialog.setIntValue(suggestion)
    dialog.intValueSelected.connect(then)
    present(dialog)


class PreferencesDialog(QDialog):
    def __init__(self, preferences: Preferences, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Preferences")
        self._preferences = preferences
        self.theme = Choice((name.title(), name) for name in THEMES)
        self.theme.set_value(preferences.theme)
        self.cores = spin("", "", 1, available_cores())
        self.cores.setValue(preferences.cores)
        self.memory = spin("", "", 0, 1_000_000, unit=" MB")
        self.memory.setSingleStep(256)
        self.memory.setValue(preferences.snapshot_megabytes)
        self.run_memory = spin("", "", 0, 9_000_000, unit=" MB")
        self.run_memory.setSingleStep(1000)
        self.run_memory.setSpecialValueText("what is free")
        self.run_memory.setValue((preferences.run_memory or 0) // 10**6)
        rows = Rows()
        rows.add_row("Theme", self.theme, "The look of the window.")
        rows.add_row("Cores", self.cores, "How many processor cores the runs may use together.")
        rows.add_row(
            "Memory",
            self.run_memory,
            "The most memory that a run may use. A run that needs more is restored in tiles.",
        )
        rows.add_row("Snapshots", self.memory, "Memory for the earlier iterates of all the runs.")
        answers = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(answers.Ok | answers.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        column(self, rows, buttons, margin=14).setSpacing(14)
        self.setMinimumWidth(320)

    def accept(self) -> None:
        cores = self.cores.value()
        self._preferences.store("theme", self.theme.value())
        self._preferences.store("cores", cores if cores < available_cores() else 0)
        self._preferences.store("snapshot_megabytes", self.memory.value())
        self._preferences.store("run_megabytes", self.run_memory.value())
        super().accept()
