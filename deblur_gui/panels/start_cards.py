"""The drop zone, recent files and sample cards of the start page."""

from pathlib import Path

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QAbstractButton, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.notice import muted_label, plain_label, plain_tooltip
from solvers.arrays import Array
from solvers.simulate.scenes import Sample

_RADIUS = 8
_PICTURE_HEIGHT = 150
_Align = Qt.AlignmentFlag


class DropZone(QWidget):
    def __init__(self, open_button: QWidget) -> None:
        super().__init__()
        self._lit = False
        self.setMinimumHeight(160)
        invitation = theme.set_role(plain_label("Drop an image or a project here"), "heading")
        formats = muted_label("FITS, TIFF, PNG, JPEG, XISF, camera raw and more", wrap=False)
        layout = column(self, margin=16)
        layout.addStretch()
        for widget in (invitation, formats):
            layout.addWidget(widget, alignment=_Align.AlignHCenter)
        layout.addSpacing(8)
        layout.addWidget(open_button, alignment=_Align.AlignHCenter)
        layout.addStretch()

    def set_lit(self, lit: bool) -> None:
        self._lit = lit
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            edge = theme.colour("accent" if self._lit else "disabled")
            painter.setPen(QPen(edge, 1.2, Qt.PenStyle.DashLine))
            painter.setBrush(theme.colour("selection" if self._lit else "panel"))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), _RADIUS, _RADIUS)


class _Tile(QAbstractButton):
    """A button that paints itself, and says which `key` was chosen."""

    chosen = Signal(object)

    def __init__(self, key: object, name: str, tooltip: str) -> None:
        super().__init__()
        self._key = key
        self.setAccessibleName(name)
        self.setToolTip(plain_tooltip(tooltip))
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.clicked.connect(self._announce)

    def _announce(self) -> None:
        self.chosen.emit(self._key)

    def _lit(self) -> bool:
        return self.underMouse() or self.hasFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.click()
        else:
            super().keyPressEvent(event)


class RecentFile(_Tile):
    def __init__(self, path: Path) -> None:
        super().__init__(path, path.name, str(path))
        self.path = path

    def sizeHint(self) -> QSize:
        return QSize(200, self.fontMetrics().height() + 9)

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, room = self.fontMetrics(), self.rect().adjusted(6, 0, -6, 0)
        name = metrics.elidedText(self.path.name, Qt.TextElideMode.ElideMiddle, room.width())
        rest = room.adjusted(metrics.horizontalAdvance(name) + 10, 0, 0, 0)
        folder = metrics.elidedText(str(self.path.parent), Qt.TextElideMode.ElideLeft, rest.width())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._lit():
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(theme.colour("hover"))
                painter.drawRoundedRect(self.rect(), 4, 4)
            painter.setPen(theme.colour("accent"))
            painter.drawText(room, _Align.AlignVCenter, name)
            painter.setPen(theme.colour("muted"))
            painter.drawText(rest, _Align.AlignVCenter, folder)


class SampleCard(_Tile):
    def __init__(self, name: str, sample: Sample) -> None:
        super().__init__(name, sample.title, f"Open this sample. {sample.description}")
        self.picture = QImage()
        self.setMinimumWidth(150)
        title = theme.set_role(plain_label(sample.title, wrap=True), "heading")
        layout = column(self, title, muted_label(sample.description))
        layout.setContentsMargins(10, _PICTURE_HEIGHT + 8, 10, 10)
        layout.setSpacing(2)
        layout.addStretch()

    def set_picture(self, levels: Array) -> None:
        height, width = levels.shape
        grey = QImage.Format.Format_Grayscale8
        self.picture = QImage(levels.tobytes(), width, height, width, grey).copy()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        outline = QPainterPath()
        outline.addRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), _RADIUS, _RADIUS)
        with QPainter(self) as painter:
            hints = QPainter.RenderHint
            painter.setRenderHints(hints.Antialiasing | hints.SmoothPixmapTransform)
            painter.fillPath(outline, theme.colour("panel"))
            painter.setClipPath(outline)
            self._paint_picture(painter, QRectF(0, 0, self.width(), _PICTURE_HEIGHT))
            painter.setClipping(False)
            painter.strokePath(
                outline, QPen(theme.colour("accent" if self._lit() else "border"), 1.5)
            )

    def _paint_picture(self, painter: QPainter, area: QRectF) -> None:
        painter.fillRect(area, theme.colour("canvas"))
        if self.picture.isNull():
            return
        shown = QRectF(self.picture.rect())
        middle = shown.center()
        shown.setSize(area.size().scaled(shown.size(), Qt.AspectRatioMode.KeepAspectRatio))
        shown.moveCenter(middle)
        painter.drawImage(area, self.picture, shown)
        painter.fillRect(QRectF(area.center().x(), 0, 1, area.height()), QColor(255, 255, 255, 90))
        band = QRectF(area)
        band.setTop(area.bottom() - self.fontMetrics().height() - 4)
        painter.fillRect(band, QColor(0, 0, 0, 150))
        painter.setPen(QColor(225, 225, 225))
        for word, side in (("blurred", _Align.AlignLeft), ("truth", _Align.AlignRight)):
            painter.drawText(band.adjusted(10, 0, -10, 0), side | _Align.AlignVCenter, word)
