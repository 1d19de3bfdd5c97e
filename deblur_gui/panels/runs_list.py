"""The short list of runs, with what can be done to them and why the selected one stopped."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal, Slot
from PySide6.QtGui import QAction, QPainter
from PySide6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from deblur_gui.panels.account_view import AccountView
from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import action_button, bar
from deblur_gui.widgets.data_table import Index
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.notice import Notice, plain_label, plain_tooltip
from deblur_gui.workspace.account import Account
from deblur_gui.workspace.session.runs import Run, State
from deblur_gui.workspace.session.session import Entry

_FIGURES, _PROGRESS, _COLOUR = (Qt.ItemDataRole.UserRole + n for n in range(3))
_ROW_HEIGHT = 24
_MOST_ROWS = 7
_HINT = (
    "Run restores the frame with the solver on the left. Compare runs LR, IP and SGP side by side."
)


class _Delegate(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(100, _ROW_HEIGHT)

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        metrics = option.fontMetrics
        room = option.rect.width() - metrics.horizontalAdvance(index.data(_FIGURES) or "") - 64
        option.text = metrics.elidedText(option.text, Qt.TextElideMode.ElideRight, room)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        row, figures = option.rect.adjusted(8, 0, -8, 0), index.data(_FIGURES)
        painter.setPen(theme.colour("error" if figures == "failed" else "muted"))
        painter.drawText(row, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, figures)
        if progress := index.data(_PROGRESS):
            done = max(4, round(progress * row.width()))
            painter.fillRect(row.left(), row.bottom() - 1, done, 2, index.data(_COLOUR))


class RunsList(QWidget):
    selected = Signal(object)
    renamed = Signal(int, str)
    shown = Signal(int, bool)

    def __init__(self, buttons: Sequence[QAction], menu: Sequence[QAction]) -> None:
        super().__init__()
        self._entries: Sequence[Entry] = ()
        self._look = ""
        self.list = QListWidget()
        self.list.setAccessibleName("Runs")
        self.list.setItemDelegate(_Delegate(self.list))
        self.list.setIconSize(QSize(12, 12))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.list.addActions(list(menu))
        self.list.currentRowChanged.connect(self._select)
        self.list.itemChanged.connect(self._edit)
        self.problem = Notice()
        self.account = AccountView()
        heading = theme.set_role(plain_label("Runs"), "heading")
        top = bar(heading, None, *map(action_button, buttons))
        top.setSpacing(0)
        layout = column(self, self.list, self.problem, self.account)
        layout.setSpacing(0)
        layout.insertLayout(0, top)
        layout.setStretchFactor(self.list, 10)
        layout.setStretchFactor(self.account, 1)

    def show_entries(self, entries: Sequence[Entry], selected: Entry | None) -> None:
        with QSignalBlocker(self.list):
            if entries != self._entries or self._look != theme.current():
                self._lay_out(entries)
            for row, entry in enumerate(entries):
                item, run = self.list.item(row), entry.run
                item.setData(_FIGURES, _figures(run))
                item.setData(_PROGRESS, run.fraction if run.active else 0.0)
                item.setToolTip(plain_tooltip(f"{entry.name}: {run.status}"))
            self.list.setCurrentRow(entries.index(selected) if selected else -1)
        self.list.setVisible(bool(entries))
        self.problem.show_message((selected and selected.run.error) or "")
        self.account.tell_of(selected.run if selected else None, Account(_HINT))

    def rename_selected(self) -> None:
        self.list.setFocus()
        self.list.editItem(self.list.currentItem())

    def _lay_out(self, entries: Sequence[Entry]) -> None:
        self._entries, self._look = entries, theme.current()
        # Items are reused, because one may be in the middle of reporting its own change.
        while self.list.count() > len(entries):
            self.list.takeItem(self.list.count() - 1)
        while self.list.count() < len(entries):
            item = QListWidgetItem(self.list)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        for row, entry in enumerate(entries):
            item = self.list.item(row)
            item.setText(entry.name)
            item.setIcon(theme.dot(theme.ink(entry.colour)))
            item.setCheckState(Qt.CheckState.Checked if entry.visible else Qt.CheckState.Unchecked)
            item.setData(_COLOUR, theme.run_colour(entry.colour))
        rows = min(len(entries), _MOST_ROWS)
        self.list.setMaximumHeight(rows * _ROW_HEIGHT + 2)
        self.list.setMinimumHeight(min(rows, 3) * _ROW_HEIGHT + 2)

    @Slot(int)
    def _select(self, row: int) -> None:
        if row >= 0:
            self.selected.emit(self._entries[row].key)

    @Slot(QListWidgetItem)
    def _edit(self, item: QListWidgetItem) -> None:
        entry, name = self._entries[self.list.row(item)], " ".join(item.text().split())
        visible = item.checkState() == Qt.CheckState.Checked
        if visible != entry.visible:
            self.shown.emit(entry.key, visible)
        elif name and name != entry.name:
            self.renamed.emit(entry.key, name)
        else:
            with QSignalBlocker(self.list):
                item.setText(entry.name)


def _figures(run: Run) -> str:
    if run.error is not None:
        return "failed"
    if run.active and run.draw is not None:
        return "errors: draw {} of {}".format(*run.draw)
    if run.previous is not None:
        return "drawing…"
    if run.state not in (State.RUNNING, State.ENDED):
        return f"{run.state} · {run.iterations} it"
    if not run.active and run.summary is None:
        return "interrupted"
    if not run.histories:
        return "starting…"
    if run.active and run.tiles is not None:
        return "tile {} of {}".format(*run.tiles)
    return f"{run.iterations} it · {run.seconds:.{2 if run.seconds < 10 else 0}f} s"
