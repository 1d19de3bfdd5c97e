"""The frame's header, with a search."""

from collections.abc import Iterator

from astropy.io.fits import Card, VerifyError
from astropy.io.fits.card import Undefined
from PySide6.QtCore import Slot
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QDialog, QHBoxLayout, QLineEdit, QWidget

from deblur_gui.files.frame import Frame
from deblur_gui.widgets.data_table import Column, DataTable
from deblur_gui.widgets.fields import button, column
from deblur_gui.widgets.notice import muted_label
from deblur_gui.widgets.wording import counted

_COLUMNS = (Column("Keyword"), Column("Value"), Column("Comment"))
_LONGEST_TAG = 200

Row = tuple[str, str, str]


class HeaderViewer(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._rows: list[Row] = []
        self._found: list[Row] = []
        self.search = QLineEdit(placeholderText="Search keywords, values and comments")
        self.search.setClearButtonEnabled(True)
        self.search.setAccessibleName("Search the header")
        self.table, self.count = DataTable("Header", _COLUMNS), muted_label(wrap=False)
        self.copy_button = button("Copy", "Copy the lines on show.")
        top = QHBoxLayout()
        for widget in (self.search, self.count, self.copy_button):
            top.addWidget(widget)
        column(self, self.table, margin=8).insertLayout(0, top)
        self.search.textChanged.connect(self._filter)
        self.copy_button.clicked.connect(self._copy)
        self.resize(760, 520)

    def set_frame(self, frame: Frame) -> None:
        self.setWindowTitle(f"Header of {frame.name}")
        self._rows = list(_rows_of(frame))
        self._filter()

    @Slot()
    def _filter(self) -> None:
        words = self.search.text().casefold().split()
        self._found = [
            row for row in self._rows if all(word in " ".join(row).casefold() for word in words)
        ]
        self.table.set_rows(self._found)
        total = counted(len(self._rows), "line")
        self.count.setText(f"{len(self._found)} of {total}" if words else total)

    @Slot()
    def _copy(self) -> None:
        lines = (
            f"{key} = {value}" + f" / {about}" * bool(about) for key, value, about in self._found
        )
        QGuiApplication.clipboard().setText("\n".join(lines))


def _rows_of(frame: Frame) -> Iterator[Row]:
    if frame.header is not None:
        yield from filter(any, map(_row_of, frame.header.cards))
        return
    rows, columns = frame.shape
    yield "Format", frame.format, "It has no FITS header"
    yield "Size", f"{columns} × {rows}", counted(frame.planes, "plane")
    yield "Type", frame.stored_dtype, ""
    for name, value in frame.tags.items():
        for key, each in value.items() if isinstance(value, dict) else [("", value)]:
            yield f"{name} {key}".strip(), str(each)[:_LONGEST_TAG], ""


def _row_of(card: Card) -> Row:
    try:
        value = card.value
    except VerifyError:
        return card.keyword, "", "The value cannot be read"
    text = ("T" if value else "F") if isinstance(value, bool) else str(value)
    return card.keyword, "" if isinstance(value, Undefined) else text, card.comment
