"""The dialogs for the header, simulation, batches and preferences."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QDialog

from deblur_gui.panels.batch_panel import BatchPanel
from deblur_gui.panels.header_viewer import HeaderViewer
from deblur_gui.panels.simulate_dialog import SimulateDialog
from deblur_gui.panels.start_page import is_folder
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.wording import counted
from deblur_gui.window.dialogs import PreferencesDialog, present
from deblur_gui.window.document import Document
from deblur_gui.window.opening import FIRST_RECIPE, Opener
from deblur_gui.window.shell import Shell


class Tools(QObject):
    def __init__(self, parent: QObject, window: Shell, document: Document, opener: Opener) -> None:
        super().__init__(parent)
        self._window, self._document, self._opener = window, document, opener
        self.batch: BatchPanel | None = None
        self.header: HeaderViewer | None = None
        window.commands["header"].triggered.connect(self._show_header)
        document.opened_changed.connect(self._follow_frame)
        window.commands["simulate"].triggered.connect(self._simulate)
        window.commands["batch"].triggered.connect(self._show_batch)
        window.commands["preferences"].triggered.connect(self._edit_preferences)
        document.recipe_changed.connect(self._share_recipe)
        document.opened_changed.connect(self._share_recipe)

    @Slot()
    def _show_header(self) -> None:
        self.header = self.header or HeaderViewer(self._window)
        self.header.show()
        self._follow_frame()
        self.header.raise_()
        self.header.search.setFocus()

    @Slot()
    def _follow_frame(self) -> None:
        if self.header is not None and self._document.opened is None:
            self.header.hide()
        elif self.header is not None and self.header.isVisible():
            self.header.set_frame(self._document.session.frame)

    @Slot()
    def _simulate(self) -> None:
        session = self._document.session
        if session.psf is not None:
            dialog = SimulateDialog(session.frame, session.psf, self._window)
            dialog.simulated.connect(self._opener.open_simulation)
            present(dialog)

    def offer_batch(self, paths: list[Path]) -> None:
        """For several files, or a folder, which cannot all be opened."""

        def start() -> None:
            self._show_batch()
            assert self.batch is not None
            self.batch.add_files(paths)

        files = [path for path in paths if not is_folder(path)]
        offers: dict[str, Callable[[], object]] = {"Restore each in a batch…": start}
        if files:
            offers["Open the first"] = partial(self._opener.open_file, files[0])
        counts = {"file": len(files), "folder": len(paths) - len(files)}
        what = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
        self._window.banner.tell(
            f"You chose {what}, and the window shows one frame at a time. If these are subframes "
            "of one target, stack them first, and restore the stack.",
            "info",
            offers | {"Dismiss": lambda: None},
        )

    @Slot()
    def _show_batch(self) -> None:
        """Not modal, and only hidden when closed, so that work can go on beside a batch."""
        if self.batch is None:
            self.batch = BatchPanel()
            self.batch.set_recipe(FIRST_RECIPE)
            self.batch.open_requested.connect(self._opener.open_file)
            dialog = QDialog(self._window)
            dialog.setWindowTitle("Batch")
            column(dialog, self.batch, margin=10)
            dialog.resize(800, 520)
            self._share_recipe()
        self.batch.window().show()
        self.batch.window().raise_()

    @Slot()
    def _share_recipe(self) -> None:
        if self.batch is not None and self._document.opened is not None:
            self.batch.set_recipe(self._document.session.recipe)

    @Slot()
    def _edit_preferences(self) -> None:
        dialog = PreferencesDialog(self._window.preferences, self._window)
        dialog.accepted.connect(self._apply_preferences)
        present(dialog)

    @Slot()
    def _apply_preferences(self) -> None:
        preferences = self._window.preferences
        self._window.commands["light"].setChecked(preferences.theme == "light")
        self._document.pool.cores.count = preferences.cores
        self._document.pool.memory = preferences.run_memory
        if self._document.opened is not None:
            self._document.settle_runs()
