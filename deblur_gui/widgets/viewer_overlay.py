"""Draw the crosshair, the profile's line, the boxes and the marks on stars over a viewer."""

from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QTransform

from deblur_gui.widgets import theme
from deblur_gui.widgets.viewer_state import Marks, Point, Region

_HANDLE = 3.5
_RING = 7.0
_ARM = 12
_TICK = 5


def paint_marks(
    painter: QPainter, marks: Marks, view: QTransform, *, psf_stars: bool, key: object
) -> None:
    """`key` is that of the picture under the chosen star, which has an aperture of its own."""
    if marks.cut_shown:
        _paint_cut(painter, marks, view)
    if marks.region_shown:
        _paint_box(painter, view.mapRect(region_box(marks.region)), _ink("warning"))
    if psf_stars:
        _paint_psf_stars(painter, marks, view)
    if marks.star is not None:
        _paint_star(painter, marks.star, marks.apertures.get(key), view)
    if marks.cursor is not None:
        centre = view.map(QPointF(*marks.cursor))
        painter.setPen(QPen(_ink("good"), 1.2))
        for arm in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
            painter.drawLine(centre + arm * 4, centre + arm * _ARM)


def paint_crop(painter: QPainter, marks: Marks, view: QTransform, viewer: QRect) -> None:
    if marks.crop is None and not marks.cropping:
        return
    box = view.mapRect(region_box(marks.crop or (0, marks.shape[0], 0, marks.shape[1])))
    outside = QPainterPath()
    outside.addRect(QRectF(viewer).united(box))
    outside.addRect(box)
    painter.fillPath(outside, _ink("canvas", 170) if marks.cropping else theme.colour("canvas"))
    if marks.cropping:
        _paint_box(painter, box, _ink("text"))


def _paint_box(painter: QPainter, box: QRectF, colour: QColor) -> None:
    painter.setPen(QPen(colour, 1.5))
    painter.drawRect(box)
    for corner in (box.topLeft(), box.topRight(), box.bottomLeft(), box.bottomRight()):
        _paint_handle(painter, corner, colour)


def crosshair_box(marks: Marks, view: QTransform) -> QRect:
    if marks.cursor is None:
        return QRect()
    centre, reach = view.map(QPointF(*marks.cursor)).toPoint(), _ARM + 2
    return QRect(centre, centre).adjusted(-reach, -reach, reach, reach)


def paint_divider(painter: QPainter, x: float, height: int) -> None:
    painter.setPen(QPen(_ink("text"), 1.5))
    painter.drawLine(QLineF(x, 0, x, height))
    painter.setBrush(_ink("raised"))
    painter.drawRoundedRect(QRectF(x - 5, height / 2 - 14, 10, 28), 5, 5)


def region_box(region: Region) -> QRectF:
    row0, row1, column0, column1 = region
    return QRectF(column0 - 0.5, row0 - 0.5, column1 - column0, row1 - row0)


def cut_line(marks: Marks, view: QTransform) -> QLineF:
    start, end = marks.cut.ends(marks.shape)
    return view.map(QLineF(QPointF(*start), QPointF(*end)))


def _paint_star(
    painter: QPainter, star: Point, aperture: tuple[float, float, float] | None, view: QTransform
) -> None:
    """The ticks show the place even where the aperture is too small to see."""
    x, y, radius = aperture or (*star, 0.0)
    centre, radius = view.map(QPointF(x, y)), radius * view.m11()
    inner = max(radius + 2, _RING) / 2**0.5
    # A dark edge keeps them visible on a bright star.
    for pen in (QPen(_ink("canvas", 140), 2.8), QPen(_ink("warning"), 1.2)):
        painter.setPen(pen)
        if aperture is not None:
            painter.drawEllipse(centre, radius, radius)
        for arm in (QPointF(1, 1), QPointF(1, -1), QPointF(-1, 1), QPointF(-1, -1)):
            painter.drawLine(centre + arm * inner, centre + arm * (inner + _TICK))


def _paint_psf_stars(painter: QPainter, marks: Marks, view: QTransform) -> None:
    pens = QPen(_ink("good"), 1.2), QPen(_ink("error", 220), 1.2, Qt.PenStyle.DotLine)
    for stars, pen in zip(marks.psf_stars, pens, strict=True):
        painter.setPen(pen)
        for row, column in stars[:300].tolist():
            painter.drawEllipse(view.map(QPointF(column, row)), _RING, _RING)
    legend, metrics = marks.psf_legend, painter.fontMetrics()
    if legend:
        line, width = metrics.height() + 2, max(map(metrics.horizontalAdvance, legend))
        painter.fillRect(QRectF(4, 4, width + 34, len(legend) * line + 6), _ink("panel", 215))
        for index, (text, pen) in enumerate(zip(legend, pens, strict=False)):
            painter.setPen(pen)
            painter.drawEllipse(QPointF(17, 7 + (index + 0.5) * line), 5.5, 5.5)
            painter.setPen(_ink("text"))
            painter.drawText(QPointF(30, 8 + index * line + metrics.ascent()), text)


def _paint_cut(painter: QPainter, marks: Marks, view: QTransform) -> None:
    line = cut_line(marks, view)
    if marks.cut.width > 1:
        band = QPen(_ink("accent", 50), marks.cut.width * view.m11())
        band.setCapStyle(Qt.PenCapStyle.FlatCap)
        painter.setPen(band)
        painter.drawLine(line)
    painter.setPen(QPen(_ink("accent", 200), 1, Qt.PenStyle.DashLine))
    painter.drawLine(line)
    if marks.cut.kind == "line":
        for end in (line.p1(), line.p2()):
            _paint_handle(painter, end, _ink("accent"))


def _paint_handle(painter: QPainter, at: QPointF, colour: QColor) -> None:
    painter.fillRect(QRectF(at.x() - _HANDLE, at.y() - _HANDLE, 2 * _HANDLE, 2 * _HANDLE), colour)


def _ink(name: str, alpha: int = 255) -> QColor:
    # Marks lie on the picture, which is mostly dark sky in either theme.
    colour = theme.colour(name, "dark")
    colour.setAlpha(alpha)
    return colour
