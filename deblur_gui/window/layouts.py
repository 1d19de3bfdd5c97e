"""Which of the two layouts is on show."""

from PySide6.QtCore import QObject, Slot
from PySide6.QtGui import QAction

from deblur_gui.window.actions import MODE_NAMES, PANE_NAMES
from deblur_gui.window.document import Document
from deblur_gui.window.shell import Shell
from deblur_gui.window.workbench import Workbench

# What these do can be seen only there, and so can that of the commands that show a panel.
_OF_THE_WORKBENCH = (
    *("compare", "residuals", "significance", "uncertainty", "rename", "hide", "reuse"),
    *("reset_layout", *MODE_NAMES, *PANE_NAMES),
)


class Layouts(QObject):
    def __init__(
        self, parent: QObject, window: Shell, document: Document, bench: Workbench
    ) -> None:
        super().__init__(parent)
        self._window, self._document, self._bench = window, document, bench
        self._commands, self._laid_out = window.commands, False
        self.toolbars = self._commands.make_toolbars()
        for toolbar in self.toolbars.values():
            toolbar.hide()
            window.addToolBar(toolbar)
        for name, action in self._commands.items():
            if name in _OF_THE_WORKBENCH or name.startswith("show_"):
                action.triggered.connect(self._show_workbench)
        self._commands.layouts.triggered.connect(self._switch)
        document.opened_changed.connect(self._turn_page)

    def store(self) -> None:
        if self._laid_out:
            self._bench.store_layout(self._window.preferences)
            hidden = [name for name in PANE_NAMES if not self._commands[name].isChecked()]
            self._window.preferences.store("layout/hidden", " ".join(hidden))

    @Slot()
    def _turn_page(self) -> None:
        window, opened = self._window, self._document.opened
        window.pages.setCurrentWidget(window.start_page if opened is None else self._bench)
        if opened is None:
            self._show_toolbar(None)
        else:
            self._show(opened.layout or window.preferences.own_layout)
            self._bench.comparison.grid.first_viewer.setFocus()

    @Slot(QAction)
    def _switch(self, action: QAction) -> None:
        """Only the user's own choice is remembered."""
        self._window.preferences.store("layout/own_files", action.data())
        self._show(action.data())

    @Slot()
    def _show_workbench(self) -> None:
        if self._bench.is_restore:
            self._show("workbench")

    def _show(self, layout: str) -> None:
        preferences = self._window.preferences
        self._commands[layout].setChecked(True)
        self._show_toolbar(layout)
        self._bench.set_layout(is_restore=layout == "restore")
        if layout == "workbench" and not self._laid_out:
            self._laid_out = True
            self._bench.restore_layout(preferences)
            for name in PANE_NAMES:
                self._commands[name].setChecked(name not in preferences.hidden_panes)

    def _show_toolbar(self, layout: str | None) -> None:
        for name, toolbar in self.toolbars.items():
            toolbar.setVisible(name == layout)
