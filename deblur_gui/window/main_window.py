"""The window: first the start page, and then the workbench, once it has loaded.

Nothing slow is imported here, so that the window is up before the numerical libraries are.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, QTimer, Signal, Slot
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent, QPaintEvent
from PySide6.QtWidgets import QDialog

from deblur_gui.panels.start_page import is_folder
from deblur_gui.widgets import theme
from deblur_gui.window.dialogs import present
from deblur_gui.window.help import Guide, about_box
from deblur_gui.window.recovery import RecoverySlot, newest_orphan
from deblur_gui.window.shell import Shell
from deblur_gui.window.start_up import load_libraries
from deblur_gui.workers.tasks import Task, explain, join_all
from solvers.simulate.scenes import SAMPLES

if TYPE_CHECKING:
    from deblur_gui.window.controller import Controller

_USUAL_SIZE = QSize(1720, 1000)
_DECORATION = QSize(8, 40)  # the title bar and borders, which are known only once they are drawn


class MainWindow(Shell):
    ready = Signal()
    closed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.controller: Controller | None = None
        self._wish: Callable[[Controller], object] | None = None  # made while still loading
        self._painted = self._closed = False
        self._orphan: RecoverySlot | None = None
        self._guide: Guide | None = None
        self._loading = Task(self)
        self._loading.done.connect(self._build_workbench)
        self._loading.failed.connect(self.complain)
        self._connect()
        self.show_recent()
        if not self.restoreGeometry(self.preferences.layout("window")):
            self.resize(_USUAL_SIZE)
        if not self.isMaximized():
            self.resize(self.size().boundedTo(self.screen().availableSize() - _DECORATION))
        self._first_size = self.size()  # whoever sets another knows better

    def _connect(self) -> None:
        commands, page = self.commands, self.start_page
        commands["open"].triggered.connect(self._ask_to_open)
        commands["quit"].triggered.connect(self.close)
        commands["light"].setChecked(theme.current() == "light")
        commands["light"].toggled.connect(self._switch_theme)
        commands["guide"].triggered.connect(self._show_guide)
        commands["about"].triggered.connect(self._show_about)
        for name, sample in SAMPLES.items():
            commands.submenus["samples"].addAction(sample.title).setData(name)
        commands.submenus["samples"].triggered.connect(self._choose_sample)
        commands.submenus["recent"].triggered.connect(self._choose_recent)
        page.open_requested.connect(self._ask_to_open)
        page.file_chosen.connect(self.open_file)
        page.several_chosen.connect(self._offer_batch)
        page.sample_chosen.connect(self.open_sample)

    def open_file(self, path: Path, psf: str | None = None) -> None:
        if is_folder(path):
            self._offer_batch([path])
        else:
            self._when_ready(lambda controller: controller.opener.open_file(path, psf))

    def _offer_batch(self, paths: list[Path]) -> None:
        self._when_ready(lambda controller: controller.tools.offer_batch(paths))

    def open_sample(self, name: str) -> None:
        self._when_ready(lambda controller: controller.opener.open_sample(name))

    def report_failure(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        """For `sys.excepthook`: without a terminal, a fault would otherwise pass unseen."""
        self.complain(explain(error))

    def _shut_down(self) -> None:
        if self._closed:
            return
        self._closed = self._may_close = True
        self.preferences.store("layout/window", self.saveGeometry())
        if self.controller is not None:
            self.controller.stop()
        self.hide()
        for dialog in self.findChildren(QDialog):
            dialog.hide()
        for timer in self.findChildren(QTimer):
            timer.stop()
        join_all()
        if self.controller is not None:
            self.controller.autosave.discard()
        if self._orphan is not None:
            self._orphan.release()
        self.closed.emit()

    def _when_ready(self, wish: Callable[[Controller], object]) -> None:
        if self.controller is None:
            self._wish = wish
            self.statusBar().showMessage("Starting…")
        else:
            wish(self.controller)

    @Slot()
    def _load(self) -> None:
        if not self._closed:
            self._stay_on_screen()
            self._offer_recovery()
            self.start_page.load_pictures()
            self._loading.request(load_libraries)

    def _stay_on_screen(self) -> None:
        room, frame = self.screen().availableGeometry(), self.frameGeometry()
        if self.size() == self._first_size and not (self.isMaximized() or room.contains(frame)):
            excess = (frame.size() - room.size()).expandedTo(QSize(0, 0))
            self.resize(self.size() - excess)
            frame.setSize(frame.size() - excess)
            self.move(
                max(min(frame.left(), room.right() + 1 - frame.width()), room.left()),
                max(min(frame.top(), room.bottom() + 1 - frame.height()), room.top()),
            )

    @Slot()
    def _build_workbench(self) -> None:
        from deblur_gui.window.controller import Controller

        self.statusBar().clearMessage()  # a widget that is added under a message stays hidden
        layout = self.layout()
        assert layout is not None
        layout.setEnabled(False)  # or the window would grow to hold its unstyled widgets
        with theme.styled_afterwards(self):
            self.controller = Controller(self)
        layout.setEnabled(True)
        layout.invalidate()
        if self._wish is not None:
            self._wish(self.controller)
        self.ready.emit()

    def _offer_recovery(self) -> None:
        orphan = self._orphan = newest_orphan(self.preferences.recovery_folder)
        if orphan is not None:
            when = datetime.fromtimestamp(orphan.path.stat().st_mtime)
            self.recovery_banner.tell(
                f"The program ended with unsaved work on {when:%d %B at %H:%M}.",
                "warning",
                {
                    "Recover it": lambda: self._when_ready(lambda c: c.opener.recover(orphan)),
                    "Discard it": orphan.discard,
                    "Later": orphan.release,
                },
            )

    @Slot()
    def _ask_to_open(self) -> None:
        self._when_ready(lambda controller: controller.opener.ask())

    @Slot(QAction)
    def _choose_sample(self, action: QAction) -> None:
        self.open_sample(action.data())

    @Slot(QAction)
    def _choose_recent(self, action: QAction) -> None:
        self.open_file(Path(action.data()))

    @Slot(bool)
    def _switch_theme(self, light: bool) -> None:
        self.preferences.store("theme", "light" if light else "dark")
        theme.apply_theme(self.preferences.theme)

    @Slot()
    def _show_guide(self) -> None:
        self._guide = self._guide or Guide(self)
        self._guide.show()
        self._guide.raise_()

    @Slot()
    def _show_about(self) -> None:
        present(about_box(self))

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self._painted:
            self._painted = True
            QTimer.singleShot(0, self, self._load)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        self.start_page.dragEnterEvent(event)

    def dropEvent(self, event: QDropEvent) -> None:
        self.start_page.dropEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.controller is None or self._may_close or self.controller.may_close():
            self._shut_down()
        else:
            event.ignore()
