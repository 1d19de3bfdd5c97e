"""The list of methods: the leading ones, then the rest by family, each with a line about it."""

from collections.abc import Iterable, Mapping
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QFont, QPainter
from PySide6.QtWidgets import QStyle, QStyledItemDelegate

from deblur_gui.widgets import theme
from deblur_gui.widgets.data_table import Index
from deblur_gui.widgets.fields import Choice
from deblur_gui.widgets.notice import plain_tooltip
from solvers.methods.contract import Method

LEADING = ("auto", "lr", "ip", "sgp")
LINE_ROLE = Qt.ItemDataRole.AccessibleDescriptionRole  # the second line; headings have none
_NAME_ROLE = Qt.ItemDataRole.UserRole
_WIDEST = 620


def title_in_list(method: Method) -> str:
    """The three that are compared go by their initials everywhere else."""
    return f"{method.title} ({method.name.upper()})" if method.name in LEADING[1:] else method.title


class MethodPicker(Choice):
    def __init__(self, methods: Iterable[Method]) -> None:
        methods = list(methods)
        self._entries: list[Method | str] = [each for each in methods if each.name in LEADING]
        rest = [each for each in methods if each.name not in LEADING]
        for family in dict.fromkeys(each.family for each in rest):
            self._entries += [family, *(each for each in rest if each.family == family)]
        super().__init__(
            (each, None) if isinstance(each, str) else (title_in_list(each), each.name)
            for each in self._entries
        )
        self.setItemDelegate(_TwoLines(self))
        self.setMaxVisibleItems(14)
        self.set_objections({})

    def set_objections(self, reasons: Mapping[Any, str | None]) -> None:
        """A greyed-out method shows the reason in place of what it is good for."""
        for item, entry in zip(self._items, self._entries, strict=True):
            if isinstance(entry, str):
                item.setFlags(Qt.ItemFlag.NoItemFlags)
            else:
                line = reasons.get(entry.name) or entry.good_for
                item.setEnabled(not reasons.get(entry.name))
                item.setData(line, LINE_ROLE)
                item.setData(entry.name, _NAME_ROLE)
                item.setToolTip(plain_tooltip(f"{line}\n{entry.paper}".strip()))


class _TwoLines(QStyledItemDelegate):
    def sizeHint(self, option: Any, index: Index) -> QSize:
        metrics, line = option.fontMetrics, index.data(LINE_ROLE)
        if not line:
            return QSize(100, metrics.height() + 12)
        return QSize(min(metrics.horizontalAdvance(line) + 20, _WIDEST), 2 * metrics.height() + 8)

    def paint(self, painter: QPainter, option: Any, index: Index) -> None:
        line, room = index.data(LINE_ROLE), option.rect.adjusted(10, 4, -6, -4)
        enabled = bool(index.flags() & Qt.ItemFlag.ItemIsEnabled)
        top, bottom = Qt.AlignmentFlag.AlignTop, Qt.AlignmentFlag.AlignBottom
        painter.save()
        if not line:
            painter.fillRect(option.rect.adjusted(0, 4, 0, 0), theme.colour("raised"))
            painter.setFont(QFont(option.font.family(), option.font.pointSize(), QFont.Weight.Bold))
            painter.setPen(theme.colour("muted"))
            painter.drawText(room, bottom, index.data())
        else:
            if enabled and option.state & QStyle.StateFlag.State_Selected:
                painter.fillRect(option.rect, theme.colour("selection"))
            painter.setPen(theme.colour("text" if enabled else "disabled"))
            painter.drawText(room, top, index.data())
            painter.setPen(theme.colour("muted" if enabled else "disabled"))
            painter.drawText(room, top | Qt.AlignmentFlag.AlignRight, index.data(_NAME_ROLE))
            line = option.fontMetrics.elidedText(line, Qt.TextElideMode.ElideRight, room.width())
            painter.drawText(room, bottom, line)
        painter.restore()
