"""Choose a figure or table, see how it will look, and write it."""

import re
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QListWidget,
    QStackedWidget,
    QWidget,
)

from deblur_gui.widgets import theme
from deblur_gui.widgets.data_table import Column, DataTable
from deblur_gui.widgets.export import (
    COLUMN_WIDTH_MM,
    PAGE_WIDTH_MM,
    PRINT_DPI,
    figure_bytes,
    formats_of,
    save_export,
)
from deblur_gui.widgets.export_items import Exportable, Offers, Plot, Table, plot_table
from deblur_gui.widgets.fields import Choice, Rows, button, column, order_tabs
from deblur_gui.widgets.notice import Notice, plain_label
from deblur_gui.workers.tasks import Task

_FORMATS = {
    "pdf": "PDF (vector)",
    "svg": "SVG (vector)",
    "png": f"PNG ({PRINT_DPI} dpi)",
    "csv": "CSV (numbers)",
}
_PREVIEW_WIDTH, _PREVIEW_HEIGHT = 660, 420


class ExportDialog(QDialog):
    exported = Signal(object)  # the Path

    def __init__(
        self,
        items: Offers,
        folder: Path,
        stem: str,
        parent: QWidget | None,
        inputs: Sequence[Path] = (),
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export a figure or table")
        self._items, self._folder, self._stem = dict(items), folder, stem
        self._maker, self._preview, self._writer = Task(self), Task(self), Task(self)
        self._inputs, self._title = inputs, ""
        self._item: Exportable | None = None

        self.choices = QListWidget()
        self.choices.setAccessibleName("What to export")
        self.choices.setToolTip("What to export.")
        self.choices.setSpacing(2)
        self.choices.addItems(list(items))
        self.form = Choice((title, form) for form, title in _FORMATS.items())
        self.size_choice = Choice(
            [
                (f"Page, {PAGE_WIDTH_MM:g} mm", PAGE_WIDTH_MM),
                (f"Column, {COLUMN_WIDTH_MM:g} mm", COLUMN_WIDTH_MM),
            ]
        )
        self.picture = plain_label()
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picture.setMinimumSize(_PREVIEW_WIDTH, _PREVIEW_HEIGHT)
        self.table = DataTable("The numbers to be exported", sortable=False)
        self.notice = Notice()
        self.save_button = theme.set_role(button("&Save…", "Choose a name and save."), "primary")
        self.save_button.setDefault(True)
        self._arrange()

        self.choices.currentTextChanged.connect(self._choose)
        self.form.value_changed.connect(self._show_preview)
        self.size_choice.value_changed.connect(self._show_preview)
        self.save_button.clicked.connect(self._ask_for_name)
        self._maker.done.connect(self._show_item)
        self._maker.failed.connect(self._show_failure)
        self._preview.done.connect(self._show_picture)
        self._preview.failed.connect(self._show_failure)
        self._writer.done.connect(self._report_saved)
        self._writer.failed.connect(self.notice.show_message)
        self._writer.busy_changed.connect(self._enable_saving)
        if items:
            self.choices.setCurrentRow(0)
        else:
            self.save_button.setEnabled(False)
            self.notice.show_message("There is nothing to export yet: open an image.", "info")

    def _arrange(self) -> None:
        rows = Rows()
        rows.add_row("Format", self.form, "PDF and SVG stay sharp at any size.")
        rows.add_row(
            "Width",
            self.size_choice,
            "The printed width. The lettering is 8 points at either width.",
        )
        side = QWidget()
        side.setFixedWidth(260)
        column(side, self.choices, rows)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.picture)
        self._pages.addWidget(self.table)
        body = QHBoxLayout()
        body.addWidget(side)
        body.addWidget(self._pages, 1)
        close = button("Close", "Close this dialog.")
        close.clicked.connect(self.reject)
        foot = QHBoxLayout()
        foot.addWidget(self.notice, 100)
        foot.addStretch(1)
        foot.addWidget(close)
        foot.addWidget(self.save_button)
        layout = column(self, margin=12)
        layout.addLayout(body, 1)
        layout.addLayout(foot)
        order_tabs(self)

    def _choose(self, title: str) -> None:
        offer, self._title, self._item = self._items[title], title, None
        self._maker.cancel()
        self._preview.cancel()
        self._enable_saving()
        if callable(offer):
            self.notice.clear()
            self.picture.setText("Measuring…")
            self._pages.setCurrentWidget(self.picture)
            self._maker.request(offer)
        else:
            self._show_item(offer)

    def _enable_saving(self) -> None:
        self.save_button.setEnabled(self._item is not None and not self._writer.busy)

    def _show_item(self, item: Exportable) -> None:
        self._item = self._items[self._title] = item
        self._enable_saving()
        formats = formats_of(item)
        reason = "This is a table." if formats == ("csv",) else "Pictures cannot be saved as CSV."
        self.form.set_objections({form: reason for form in _FORMATS if form not in formats})
        if self.form.value() == "csv" or self.form.value() not in formats:
            self.form.set_value(formats[0])
        self._show_preview()

    def _show_preview(self) -> None:
        item, width = self._item, self.size_choice.value()
        if item is None:
            return
        if isinstance(item, Plot) and self.form.value() == "csv":
            item = plot_table(item)
        self.notice.clear()
        self.size_choice.setEnabled(not isinstance(item, Table))
        self._pages.setCurrentWidget(self.table if isinstance(item, Table) else self.picture)
        if isinstance(item, Table):
            self._preview.cancel()
            self.table.set_columns([Column(name) for name in item.columns])
            self.table.set_rows(item.rows)
        else:
            self.picture.setText("Drawing…")
            dpi = 25.4 * _PREVIEW_WIDTH * self.devicePixelRatioF() / max(width, 120)
            self._preview.request(figure_bytes, item, "png", width, dpi)

    def _show_picture(self, content: bytes) -> None:
        pixmap, ratio = QPixmap(), self.devicePixelRatioF()
        pixmap.loadFromData(content)
        if pixmap.height() > _PREVIEW_HEIGHT * ratio:
            smooth = Qt.TransformationMode.SmoothTransformation
            pixmap = pixmap.scaledToHeight(int(_PREVIEW_HEIGHT * ratio), smooth)
        pixmap.setDevicePixelRatio(ratio)
        self.picture.setPixmap(pixmap)

    def _show_failure(self, reason: str) -> None:
        self.picture.clear()
        self.notice.show_message(reason)

    def _ask_for_name(self) -> None:
        form = self.form.value()
        topic = re.sub(r"\W+", "-", self._title.lower()).strip("-")
        suggestion = str(self._folder / f"{self._stem}-{topic}.{form}")
        name, _ = QFileDialog.getSaveFileName(
            self, "Export", suggestion, f"{form.upper()} (*.{form})"
        )
        if name:
            self.save(Path(name))

    def save(self, path: Path) -> None:
        """Write the chosen item. A name without a known ending gets that of the chosen format."""
        if path.suffix.lower().removeprefix(".") not in _FORMATS:
            path = path.with_name(f"{path.name}.{self.form.value()}")
            if path.exists():  # the file dialog asked about another name
                self.notice.show_message(f"{path.name} exists: give its full name to replace it.")
                return
        self.notice.show_message(f"Saving {path.name}…", "info")
        self._writer.request(save_export, path, self._item, self.size_choice.value(), self._inputs)

    def _report_saved(self, path: Path) -> None:
        self._folder = path.parent
        self.notice.show_message(f"Saved {path}.", "good")
        self.exported.emit(path)
