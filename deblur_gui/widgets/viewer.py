"""An image viewer. Viewers that share a `Camera` and `Marks` are locked together."""

import math
from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, QPointF, QRect, QRectF, QSize, Qt, Signal, Slot
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QResizeEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QGraphicsItem, QGraphicsRectItem, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.pictures import Bounds, Pyramid, Rendering, render
from deblur_gui.widgets.viewer_gestures import REACH, Drag, Gestures
from deblur_gui.widgets.viewer_overlay import crosshair_box, paint_crop, paint_divider, paint_marks
from deblur_gui.widgets.viewer_state import Camera, Marks
from deblur_gui.workspace.levels import Levels

# Makes a `workers.tasks.Task`. It is handed in, because widgets do not import workers.
MakeTask = Callable[..., Any]

_BLOCKY = 2.5  # the zoom from which pixels show as squares
_Button = Qt.MouseButton


class _Sheet(QObject):
    """One picture in a viewer, coloured and reduced off the GUI thread."""

    def __init__(self, parent: QObject, make_task: MakeTask) -> None:
        super().__init__(parent)
        self.item = pg.ImageItem(axisOrder="row-major")
        self.pyramid: Pyramid | None = None
        self.levels = Levels()
        self._drawn: object = None
        self._task = make_task(self, keep_overtaken=True)
        self._task.done.connect(self._show)

    def draw(self, bounds: Bounds, zoom: float) -> None:
        masked = theme.colour("masked")
        wanted = (self.pyramid, self.levels, bounds, zoom, masked.getRgb()[:3])  # type: ignore[index]
        if self.pyramid is None:
            self.clear()
        elif wanted != self._drawn:
            self._drawn = wanted
            self._task.request(render, *wanted)

    def clear(self) -> None:
        self.pyramid = self._drawn = None
        self._task.cancel()
        self.item.clear()

    @Slot(object)
    def _show(self, rendering: Rendering | None) -> None:
        if rendering is None:
            self.item.clear()
            return
        left, bottom, right, top = rendering.bounds
        self.item.setImage(rendering.rgb, autoLevels=False, levels=None)
        self.item.setRect(QRectF(left, bottom, right - left, top - bottom))


class Viewer(pg.GraphicsView):
    resized = Signal()
    wiped = Signal(float)

    def __init__(self, camera: Camera, marks: Marks, make_task: MakeTask, parent: QWidget) -> None:
        self._ready = False  # GraphicsView resizes itself while it is being made
        super().__init__(parent)
        self.camera, self.marks = camera, marks
        self._psf_stars = False
        self.message = ""
        self._keys: tuple[object, object] = (None, None)
        self._box = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        self._box.disableAutoRange()
        self.setCentralItem(self._box)
        self._under, self._over = _Sheet(self, make_task), _Sheet(self, make_task)
        self._curtain = QGraphicsRectItem()
        self._curtain.setPen(Qt.PenStyle.NoPen)
        self._curtain.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self._over.item.setParentItem(self._curtain)
        self._box.addItem(self._under.item, ignoreBounds=True)
        self._box.addItem(self._curtain, ignoreBounds=True)
        self._wipe: float | None = None
        self._drag: Drag | None = None
        self._pressed: QPointF | None = None  # until the pointer moves too far for a click
        self._crosshair = QRect()
        self._ready = True
        self.setAcceptDrops(False)
        self.setMinimumSize(24, 24)
        camera.changed.connect(self._refresh)
        marks.changed.connect(self._repaint)
        marks.cursor_moved.connect(self._move_crosshair)
        theme.events.changed.connect(self._restyle)
        self._restyle()

    def set_picture(self, pyramid: Pyramid | None, levels: Levels, message: str = "") -> None:
        """`message` is written across the viewer, for when there is no picture."""
        self._under.pyramid, self._under.levels, self.message = pyramid, levels, message
        if pyramid is None:
            self._under.clear()
        self._refresh()

    def set_wipe(self, pyramid: Pyramid | None, levels: Levels, fraction: float | None) -> None:
        """Show a second picture to the right of `fraction` of the width."""
        self._over.pyramid, self._over.levels, self._wipe = pyramid, levels, fraction
        if pyramid is None:
            self._over.clear()
        self._refresh()

    def set_keys(self, picture: object, wiped: object) -> None:
        """By which the two pictures' apertures are known."""
        if (picture, wiped) != self._keys:
            self._keys = picture, wiped
            self._repaint()

    def show_psf_stars(self, shown: bool) -> None:
        if shown != self._psf_stars:
            self._psf_stars = shown
            self._repaint()

    def sizeHint(self) -> QSize:
        return QSize(160, 160)

    @Slot()
    def _restyle(self) -> None:
        self.setBackground(theme.colour("canvas"))
        self._refresh()

    @Slot()
    def _repaint(self) -> None:
        self.viewport().update()
        self._move_crosshair()

    @Slot()
    def _move_crosshair(self) -> None:
        """Repaint only around it, since it moves in every viewer with each twitch of the mouse."""
        if self.isVisible():
            self.viewport().update(self._crosshair)
            self._crosshair = crosshair_box(self.marks, self.camera.transform(self.size()))
            self.viewport().update(self._crosshair)

    @Slot()
    def _refresh(self) -> None:
        if not self._ready or not self.isVisible():
            return
        left, bottom, right, top = self.camera.bounds(self.size())
        self._box.invertY(self.camera.top_down)
        self._box.setRange(xRange=(left, right), yRange=(bottom, top), padding=0)
        width, height = right - left, top - bottom
        self._curtain.setRect(left + (self._wipe or 0) * width, bottom, width, height)
        # A margin, so that a pan shows no bare edge before the next rendering arrives.
        wider = (left - width / 8, bottom - height / 8, right + width / 8, top + height / 8)
        zoom = self.camera.scale(self.size()) * self.devicePixelRatioF()
        # A fit enlarges by an odd factor, which would give some pixels more room than others.
        is_uneven = self.camera.zoom is None and 1 < zoom < _BLOCKY
        self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, is_uneven)
        self._under.draw(wider, zoom)
        self._over.draw(wider, zoom)
        self._repaint()

    def drawForeground(self, painter: QPainter, rect: QRectF | QRect) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self._under.pyramid is None:
            painter.setPen(theme.colour("muted"))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.rect().adjusted(8, 8, -8, -8), flags, self.message)
            return
        view = self.camera.transform(self.size())
        if self.marks.catalogue is not None:
            self.marks.catalogue.paint(painter, view, self.size())
        paint_crop(painter, self.marks, view, self.rect())
        star = view.map(QPointF(*(self.marks.star or (0, 0))))
        key = self._keys[self._wipe is not None and star.x() > self._wipe * self.width()]
        paint_marks(painter, self.marks, view, psf_stars=self._psf_stars, key=key)
        if self._wipe is not None:
            paint_divider(painter, self._wipe * self.width(), self.height())

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self._ready:
            self._refresh()
            self.resized.emit()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _gestures(self) -> Gestures:
        return Gestures(self.camera, self.marks, self.size())

    def _left_drag(self, event: QMouseEvent) -> Drag:
        to_divider = (
            math.inf if self._wipe is None else event.position().x() - self._wipe * self.width()
        )
        if abs(to_divider) < 2 * REACH:
            return Drag(
                lambda at: self.wiped.emit(min(max(at.x() / self.width(), 0), 1)),
                Qt.CursorShape.SplitHCursor,
            )
        shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        return self._gestures().left_drag(event.position(), shift)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed = event.position()
        if event.button() == _Button.LeftButton:
            self._drag = self._left_drag(event)
        elif event.button() == _Button.RightButton:
            self._drag = self._gestures().contrast()
        else:
            self._drag = self._gestures().pan(event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        if self._pressed is not None:
            moved = (at - self._pressed).manhattanLength()
            self._pressed = self._pressed if moved < QApplication.startDragDistance() / 3 else None
        if self._drag is None:
            self.viewport().setCursor(self._left_drag(event).cursor)
        elif self._pressed is None:
            self._drag.move(at)
        self.marks.set_cursor(self.camera.to_image(at, self.size()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._pressed is not None and event.button() == _Button.LeftButton:
            self.marks.set_cursor(self.camera.to_image(event.position(), self.size()))
            if self.marks.cursor is not None:
                self.marks.clicked.emit(*self.marks.cursor[::-1])
        self._drag = self._pressed = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == _Button.RightButton:
            self.marks.contrast_dragged.emit(0.5, 1.0)
        else:
            self.camera.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        anchor = self.camera.to_image(event.position(), self.size())
        self.camera.zoom_by(1.25 ** (event.angleDelta().y() / 120), self.size(), anchor)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.setAccepted(self._gestures().press_key(event))

    def leaveEvent(self, event: QEvent) -> None:
        self.marks.set_cursor(None)
