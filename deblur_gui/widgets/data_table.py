"""A read-only table of plain values that sorts by number and stays quick when it is long."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QGuiApplication, QIcon, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from deblur_gui.widgets import theme
from deblur_gui.widgets.notice import plain_tooltip
from deblur_gui.widgets.wording import rounded_text
from solvers.arrays import Array

Index = QModelIndex | QPersistentModelIndex
Rows = Sequence[Sequence[Any]] | Array  # an array of records holds a long table in less memory
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_MOST_LETTERS = 80
_NARROWEST_WORDS = 84


@dataclass(frozen=True)
class Column:
    title: str
    tooltip: str = ""
    decimals: int | None = None  # None: four significant digits
    suffix: str = ""
    spare: bool = False  # left out when the table is too narrow for all its columns
    widest: str = ""  # a rare entry to leave room for, which a sample of the rows may miss

    def text(self, value: Any) -> str:
        if isinstance(value, Integral):
            return str(value)
        if self.decimals is None or isinstance(value, str) or _missing(value):
            return rounded_text(value)
        return f"{value:.{self.decimals}f}{self.suffix}"


def _missing(value: Any) -> bool:
    return value is None or (not isinstance(value, str) and math.isnan(value))


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.columns: Sequence[Column] = ()
        self.rows: Rows = ()
        self.dots: Sequence[QIcon] = ()
        self.order: list[int] = []  # the index in `rows` of each line on screen

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        row = self.order[index.row()]
        value = self.rows[row][index.column()]
        if role == _Role.DisplayRole:
            return self.columns[index.column()].text(value)
        if role == _Role.TextAlignmentRole:
            return _alignment(value)
        if role == _Role.ToolTipRole and isinstance(value, str):
            return plain_tooltip(value)
        if role == _Role.DecorationRole and index.column() == 0 and self.dots:
            return self.dots[row]
        return None

    def headerData(self, section: int, side: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if side != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        if role == _Role.DisplayRole:
            return self.columns[section].title
        if role == _Role.ToolTipRole:
            return plain_tooltip(self.columns[section].tooltip)
        if role == _Role.TextAlignmentRole:
            return _alignment(self.rows[0][section] if len(self.rows) else "")
        return None


def _alignment(value: Any) -> Qt.AlignmentFlag:
    side = Qt.AlignmentFlag.AlignLeft if isinstance(value, str) else Qt.AlignmentFlag.AlignRight
    return side | Qt.AlignmentFlag.AlignVCenter


class DataTable(QTableView):
    """Rows are known by their place in the sequence given, however the table is sorted."""

    row_chosen = Signal(int)  # by the user only
    padding = 14  # of each column

    def __init__(self, name: str, columns: Sequence[Column] = (), sortable: bool = True) -> None:
        super().__init__()
        self._model = _Model(self)
        self._updating = False
        self.setModel(self._model)
        self.setAccessibleName(name)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setMinimumSectionSize(24)
        header.setSectionsClickable(sortable)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._announce)
        self.set_columns(columns)

    def set_columns(self, columns: Sequence[Column]) -> None:
        if list(columns) != list(self._model.columns):
            self._model.beginResetModel()
            self._model.columns, self._model.rows, self._model.order = columns, (), []
            self._model.endResetModel()

    def fit_height(self, most_rows: int) -> None:
        rows = min(len(self._model.rows), most_rows) * self.verticalHeader().defaultSectionSize()
        self.setFixedHeight(rows + self.horizontalHeader().sizeHint().height() + 2)

    def set_rows(self, rows: Rows, colours: Sequence[str] = ()) -> None:
        """The sorting, the selection and the scroll position are kept."""
        chosen, model = self.chosen(), self._model
        resized = len(rows) != len(model.rows)
        if resized:
            model.beginResetModel()
        model.rows, model.dots = rows, [theme.dot(colour) for colour in colours]
        model.order = self._sorted_order()
        if resized:
            model.endResetModel()
        self.viewport().update()
        self.choose(chosen, scroll=False)
        self._fit_columns()

    def chosen(self) -> int | None:
        lines = self.selectionModel().selectedRows()
        return self._model.order[lines[0].row()] if lines else None

    def choose(self, row: int | None, scroll: bool = True) -> None:
        self._updating = True
        self.setAutoScroll(scroll)
        if row is None or row >= len(self._model.rows):
            self.clearSelection()
        else:
            column = max(self.currentIndex().column(), 0)
            self.setCurrentIndex(self._model.index(self._model.order.index(row), column))
        self.setAutoScroll(True)
        self._updating = False

    def texts(self) -> list[list[str]]:
        """What is on screen, line by line."""
        model = self._model
        return [
            [each.text(value) for each, value in zip(model.columns, model.rows[row], strict=True)]
            for row in model.order
        ]

    def _sorted_order(self) -> list[int]:
        rows, header = self._model.rows, self.horizontalHeader()
        column = header.sortIndicatorSection()
        if not 0 <= column < len(self._model.columns):
            return list(range(len(rows)))
        values = [row[column] for row in rows]
        known = [index for index, value in enumerate(values) if not _missing(value)]
        descending = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        known.sort(key=values.__getitem__, reverse=descending)
        return known + [index for index, value in enumerate(values) if _missing(value)]

    def _sort(self) -> None:
        chosen = self.chosen()
        self.horizontalHeader().setSortIndicatorShown(True)
        self._model.order = self._sorted_order()
        self.viewport().update()
        self.choose(chosen, scroll=False)

    def _fit_columns(self) -> None:
        """As wide as a sample of the rows needs, and then sharing out the room that is left."""
        model, width_of = self._model, self.fontMetrics().horizontalAdvance
        sample = model.rows[:: max(1, len(model.rows) // 20)]
        widths = {}
        for index, each in enumerate(model.columns):
            texts = [
                each.title,
                each.widest,
                *(each.text(row[index])[:_MOST_LETTERS] for row in sample),
            ]
            dot = 22 if index == 0 and model.dots else 0
            widths[index] = max(map(width_of, texts)) + self.padding + dot
        room = self.viewport().width()
        cramped = sum(widths.values()) > room
        for index, each in enumerate(model.columns):
            self.setColumnHidden(index, cramped and each.spare)
            if cramped and each.spare:
                del widths[index]
        # Words can be cut short, since their tooltips have them whole. Figures cannot.
        words = [index for index in widths if len(sample) and isinstance(sample[0][index], str)]
        for index in sorted(words, key=widths.__getitem__, reverse=True):
            excess = max(0, sum(widths.values()) - room)
            widths[index] = max(widths[index] - excess, min(widths[index], _NARROWEST_WORDS))
        left = max(0, room - sum(widths.values()))
        for index, width in widths.items():
            self.setColumnWidth(index, width + left // len(widths))

    def _announce(self) -> None:
        chosen = self.chosen()
        if chosen is not None and not self._updating:
            self.row_chosen.emit(chosen)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit_columns()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """S sorts by the current column, since the keyboard cannot reach a header."""
        header, column = self.horizontalHeader(), self.currentIndex().column()
        if event.text().lower() == "s" and header.sectionsClickable() and column >= 0:
            rising, falling = Qt.SortOrder.AscendingOrder, Qt.SortOrder.DescendingOrder
            again = (
                header.sortIndicatorSection() == column and header.sortIndicatorOrder() == rising
            )
            header.setSortIndicator(column, falling if again else rising)
        elif event.matches(QKeySequence.StandardKey.Copy) and self.currentIndex().isValid():
            QGuiApplication.clipboard().setText(self.currentIndex().data())
        else:
            super().keyPressEvent(event)
