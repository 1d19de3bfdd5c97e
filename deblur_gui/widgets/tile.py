"""A viewer under its title."""

from dataclasses import dataclass, field

from PySide6.QtCore import QEvent, QObject, QPointF, QRect, Qt, Signal
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.notice import plain_tooltip
from deblur_gui.widgets.pictures import Pyramid
from deblur_gui.widgets.viewer import MakeTask, Viewer
from deblur_gui.widgets.viewer_state import Camera, Marks
from deblur_gui.workspace.levels import Levels

_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class View:
    """What a tile shows."""

    title: str
    pyramid: Pyramid | None = None
    levels: Levels = field(default_factory=Levels)
    colour: str = ""  # of the dot before the title
    detail: str = ""
    message: str = ""  # in place of a missing picture
    key: object = None  # given back when the title is clicked
    selected: bool = False


class Tile(QWidget):
    chosen = Signal(object)

    def __init__(
        self, camera: Camera, marks: Marks, make_task: MakeTask, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent)
        self.view = View("")
        self._second: View | None = None
        self.viewer = Viewer(camera, marks, make_task, self)
        self.viewer.installEventFilter(self)
        self.title_height = self.fontMetrics().height() + 7
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, self.title_height, 0, 0)
        layout.addWidget(self.viewer)

    def show_view(self, view: View, second: View | None = None, wipe: float = 0.5) -> None:
        """With a `second`, it is shown to the right of the `wipe` fraction."""
        self.viewer.set_keys(view.key, second and second.key)
        if view != self.view:
            self.viewer.setAccessibleName(view.title)
            self.viewer.set_picture(view.pyramid, view.levels, view.message)
        if second is not None:
            self.viewer.set_wipe(second.pyramid, second.levels, wipe)
        elif self._second is not None:
            self.viewer.set_wipe(None, view.levels, None)
        if (view, second) != (self.view, self._second):
            self.view, self._second = view, second
            self.update(0, 0, self.width(), self.title_height)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            bar = QRect(0, 0, self.width(), self.title_height)
            painter.fillRect(bar, theme.colour("selection" if self.view.selected else "panel"))
            if self.viewer.hasFocus():
                painter.fillRect(0, bar.height() - 1, bar.width(), 1, theme.colour("accent"))
            if self._second is not None:
                bar.setWidth(self.width() // 2)
                self._paint_title(painter, self._second, bar.translated(bar.width(), 0))
            self._paint_title(painter, self.view, bar)

    def _paint_title(self, painter: QPainter, view: View, bar: QRect) -> None:
        bar = bar.adjusted(7, 0, -7, 0)
        if view.colour:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(view.colour))
            painter.drawEllipse(QPointF(bar.left() + 4, bar.height() / 2), 4, 4)
            bar.setLeft(bar.left() + 14)
        metrics = self.fontMetrics()
        title = metrics.elidedText(view.title, Qt.TextElideMode.ElideMiddle, bar.width())
        painter.setPen(theme.colour("text"))
        painter.drawText(bar, _LEFT, title)
        bar.setLeft(bar.left() + metrics.horizontalAdvance(title) + 8)
        if metrics.horizontalAdvance(view.detail) <= bar.width():
            painter.setPen(theme.colour("muted"))
            painter.drawText(bar, _LEFT, view.detail)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.viewer.setFocus()
        self.chosen.emit(self.view.key)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip:  # a narrow tile cuts its title
            on_title = isinstance(event, QHelpEvent) and event.y() < self.title_height
            text = f"{self.view.title}  {self.view.detail}".strip()
            self.setToolTip(plain_tooltip(text * on_title))
        return super().event(event)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.FocusIn, QEvent.Type.FocusOut):
            self.update()
        return False
