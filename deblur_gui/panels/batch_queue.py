"""The list of frames in a batch, with what became of each."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QFileDialog, QHBoxLayout, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.data_table import Column, DataTable
from deblur_gui.widgets.fields import button, column
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.wording import counted
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.batch.run import Row, find_frames

_COLUMNS = (
    Column("Frame", "Click a heading to sort, or press S."),
    Column("Status", "Kept means that an earlier batch had already made the result."),
    Column("Result", "The file that was written, or why there is none."),
    Column("Iterations"),
    Column("Time (s)", decimals=1),
)
_TINTS = {
    "waiting": "disabled",
    "restoring": "accent",
    "done": "good",
    "kept": "good",
    "failed": "error",
}


class BatchQueue(QWidget):
    changed = Signal()
    open_requested = Signal(object)  # the Path of a result

    def __init__(self) -> None:
        super().__init__()
        self.sources: list[Path] = []
        self._outcomes: dict[Path, Row] = {}
        self._begun: set[Path] = set()
        self._to_find: list[Path] = []
        self._locked = False
        self.files_button = button("Add &files…", "Add frames to the batch.")
        self.folder_button = button("Add a f&older…", "Add all the images in a folder.")
        self.remove_button = button("Remove", "Take the chosen frame off the list (Delete).")
        self.clear_button = button("Clear", "Empty the list. No file is touched.")
        self.open_button = button("Open result", "Open the chosen frame's result in the window.")
        self.count = muted_label(wrap=False)
        self.table = DataTable("Frames in the batch", _COLUMNS)
        self.notice = Notice()
        self._finder = Task(self)
        tools = QHBoxLayout()
        for each in (self.files_button, self.folder_button, self.remove_button, self.clear_button):
            tools.addWidget(each)
        tools.addWidget(self.count, 1)
        tools.addWidget(self.open_button)
        column(self, self.table, self.notice).insertLayout(0, tools)

        self.files_button.clicked.connect(self._ask_for_files)
        self.folder_button.clicked.connect(self._ask_for_folder)
        self.remove_button.clicked.connect(self._remove_chosen)
        self.clear_button.clicked.connect(self._clear)
        self.open_button.clicked.connect(self._open_chosen)
        self.table.activated.connect(self.open_button.click)
        self.table.row_chosen.connect(self._show_choice)
        self._finder.done.connect(self._take_found)
        self._finder.failed.connect(self._refuse)
        delete = QShortcut(QKeySequence(QKeySequence.StandardKey.Delete), self.table)
        delete.setContext(Qt.ShortcutContext.WidgetShortcut)
        delete.activated.connect(self.remove_button.click)
        self._show()

    def add(self, paths: Iterable[Path]) -> None:
        """Files, or folders to look in."""
        if not self._locked:
            self._to_find += [Path(path).absolute() for path in paths]
            self._finder.request(find_frames, list(self._to_find))

    def set_locked(self, locked: bool) -> None:
        self._locked, self._begun = locked, set()
        if locked:
            self._finder.cancel()
            self._to_find, self._outcomes = [], {}
        self._show()

    def record(self, rows: Iterable[Row], begun: Iterable[Path] = ()) -> None:
        self._begun.update(begun)
        self._outcomes |= {row.source: row for row in rows}
        self._show()

    def _take_found(self, found: list[Path]) -> None:
        self._to_find = []
        self.sources = list(dict.fromkeys([*self.sources, *found]))
        self._show()
        self.changed.emit()

    def _refuse(self, reason: str) -> None:
        self._to_find = []
        self.notice.show_message(reason)

    def _cells(self, source: Path, with_folder: bool) -> list[Any]:
        name = f"{source.parent.name}/{source.name}" if with_folder else source.name
        row = self._outcomes.get(source)
        if row is None:
            return [name, "restoring" if source in self._begun else "waiting", "", None, None]
        result = row.message if row.status == "failed" else row.output.name
        return [name, row.status, result, row.iterations, row.seconds]

    def _show(self) -> None:
        several_folders = len({source.parent for source in self.sources}) > 1
        cells = [self._cells(source, several_folders) for source in self.sources]
        colours = {status: theme.colour(tint).name() for status, tint in _TINTS.items()}
        self.table.set_rows(cells, [colours[status] for _, status, *_ in cells])
        total = len(self.sources)
        self.count.setText(counted(total, "frame") if total else "or drop them here")
        self.files_button.setEnabled(not self._locked)
        self.folder_button.setEnabled(not self._locked)
        self.clear_button.setEnabled(bool(total) and not self._locked)
        self._show_choice()

    def _chosen_outcome(self) -> Row | None:
        index = self.table.chosen()
        return None if index is None else self._outcomes.get(self.sources[index])

    def _show_choice(self) -> None:
        row = self._chosen_outcome()
        self.remove_button.setEnabled(self.table.chosen() is not None and not self._locked)
        self.open_button.setEnabled(row is not None and row.status != "failed")
        failed = row is not None and row.status == "failed"
        self.notice.show_message(row.message if row else "", "error" if failed else "warning")

    def _open_chosen(self) -> None:
        if row := self._chosen_outcome():
            self.open_requested.emit(row.output)

    def _remove_chosen(self) -> None:
        if (index := self.table.chosen()) is not None:
            self._outcomes.pop(self.sources.pop(index), None)
            self._show()
            self.changed.emit()

    def _clear(self) -> None:
        self.sources, self._outcomes = [], {}
        self._show()
        self.changed.emit()

    def _start_folder(self) -> str:
        return str(self.sources[-1].parent) if self.sources else ""

    def _ask_for_files(self) -> None:
        if names := QFileDialog.getOpenFileNames(self, "Add frames", self._start_folder())[0]:
            self.add(map(Path, names))

    def _ask_for_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Add a folder", self._start_folder()):
            self.add([Path(name)])
