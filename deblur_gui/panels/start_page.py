"""What the window shows while nothing is open. It imports nothing slow."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from PySide6.QtCore import QMimeData, Qt, Signal
from PySide6.QtGui import QDragEnterEvent, QDragLeaveEvent, QDropEvent
from PySide6.QtWidgets import QHBoxLayout, QScrollArea, QWidget

from deblur_gui.panels.start_cards import DropZone, RecentFile, SampleCard
from deblur_gui.widgets import theme
from deblur_gui.widgets.fields import button, column, order_tabs
from deblur_gui.widgets.notice import muted_label, plain_label
from deblur_gui.workers.tasks import Task
from solvers.arrays import Array
from solvers.simulate.scenes import SAMPLES

_MOST_RECENT = 6


def local_files(dragged: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in dragged.urls() if url.isLocalFile()]


def is_folder(path: Path) -> bool:
    with suppress(OSError):  # whoever reads it says what is wrong
        return path.is_dir()
    return False


@cache
def _thumbnail(name: str) -> Array:
    """The blurred scene on the left and its truth on the right, as grey levels, top row first."""
    scene = SAMPLES[name].make()
    low, high = np.percentile(scene.observed, (1, 99.8))
    half = scene.observed.shape[1] // 2
    joined = np.hstack([scene.observed[:, :half], scene.truth[:, half:]])
    levels = np.clip((joined - low) / (high - low), 0, 1) ** 0.7
    return np.ascontiguousarray(255 * levels[::-1], dtype=np.uint8)


def _thumbnails() -> dict[str, Array]:
    return {name: _thumbnail(name) for name in SAMPLES}


class StartPage(QWidget):
    file_chosen = Signal(object)  # a Path
    several_chosen = Signal(object)  # their Paths
    open_requested = Signal()
    sample_chosen = Signal(object)  # its name

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setAcceptDrops(True)
        self.open_button = button("Choose a file…", "Choose an image or a project (Ctrl+O).")
        theme.set_role(self.open_button, "primary").clicked.connect(self.open_requested)
        self.cards = {name: SampleCard(name, sample) for name, sample in SAMPLES.items()}
        for card in self.cards.values():
            card.chosen.connect(self.sample_chosen)
        self.recent: list[RecentFile] = []
        self._pictures = Task(self)
        self._pictures.done.connect(self._show_pictures)
        self._arrange()
        self.set_recent([])

    def _arrange(self) -> None:
        self._zone = DropZone(self.open_button)
        self._recent_box = QWidget()
        self._recent_box.setFixedWidth(340)
        self._recent_list = column(self._recent_box, _heading("Recent files"))
        self._recent_list.setSpacing(0)
        self._recent_list.addSpacing(4)
        self._recent_list.addStretch()
        top = QHBoxLayout()
        top.setSpacing(20)
        top.addWidget(self._zone, 1)
        top.addWidget(self._recent_box)
        cards = QHBoxLayout()
        cards.setSpacing(12)
        for card in self.cards.values():
            cards.addWidget(card, 1)

        sheet = QWidget()
        sheet.setMaximumWidth(1180)
        title = theme.set_role(plain_label("Restore a blurred image"), "title")
        steps = muted_label("Open a frame, press Run, set the sliders to taste, and save.")
        layout = column(sheet, title, steps)
        layout.addSpacing(8)
        layout.addLayout(top)
        layout.addSpacing(12)
        layout.addWidget(_heading("Or try a sample"))
        layout.addLayout(cards)
        middle = QHBoxLayout()
        middle.addStretch()
        middle.addWidget(sheet, 100)
        middle.addStretch()
        # It scrolls, so that neither a small screen nor a banner can push the window off screen.
        scroller = theme.set_role(QScrollArea(widgetResizable=True), "bare")
        scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._page = QWidget()
        scroller.setWidget(self._page)
        self._page.setAutoFillBackground(False)
        column(self, scroller)
        page = column(self._page, margin=16)
        page.addStretch(2)
        page.addLayout(middle)
        page.addStretch(3)

    def set_recent(self, paths: Sequence[Path | str]) -> None:
        for entry in self.recent:
            entry.hide()
            entry.deleteLater()
        self.recent = [RecentFile(Path(path)) for path in paths[:_MOST_RECENT]]
        for entry in self.recent:
            entry.chosen.connect(self.file_chosen)
            self._recent_list.insertWidget(self._recent_list.count() - 1, entry)
        self._recent_box.setVisible(bool(self.recent))
        order_tabs(self._page)

    def load_pictures(self) -> None:
        self._pictures.request(_thumbnails)

    def _show_pictures(self, pictures: dict[str, Array]) -> None:
        for name, levels in pictures.items():
            self.cards[name].set_picture(levels)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if local_files(event.mimeData()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()
            self._zone.set_lit(True)

    def dragLeaveEvent(self, event: QDragLeaveEvent) -> None:
        self._zone.set_lit(False)

    def dropEvent(self, event: QDropEvent) -> None:
        self._zone.set_lit(False)
        if files := local_files(event.mimeData()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()
            if len(files) == 1:
                self.file_chosen.emit(files[0])
            else:
                self.several_chosen.emit(files)


def _heading(text: str) -> QWidget:
    return theme.set_role(plain_label(text), "heading")
