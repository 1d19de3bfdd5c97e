"""A PSF across the frame: a grid of stamps, and a map of its width and elongation."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QHBoxLayout, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.colour_maps import coloured, colours_of
from deblur_gui.widgets.export_items import Comparison, Offers, Picture, Scale
from deblur_gui.workspace.levels import Levels
from deblur_gui.workspace.psf_field import PsfField
from solvers.arrays import Array

_STAMP_LEVELS = Levels(stretch="sqrt", limits="manual", colour_map="inferno")
_MAP_COLOURS = "viridis"
_SIDE, _GAP, _BAR = 98, 3, 6
_LEAST_RANGE = 0.1  # of the width, so that a slight change does not look like a large one
_LEGEND_STEPS = (0.1, 0.2, 0.3, 0.5, 1.0)
_LONGEST_WHISKER = 18
_MOST_OBLONG = 2.5  # a narrower map would have no room for its whiskers


def _image(rgb: Array) -> QImage:
    height, width = rgb.shape[:2]
    return QImage(rgb.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()


def _range_of(widths: Array) -> tuple[float, float]:
    low, high = float(widths.min()), float(widths.max())
    margin = max(_LEAST_RANGE * max(high, 1) - (high - low), 0) / 2
    return max(low - margin, 0), high + margin


class _Figure(QWidget):
    """A picture, with two lines of small text under it."""

    def __init__(self, name: str, tooltip: str) -> None:
        super().__init__()
        self.field: PsfField | None = None
        font = self.font()
        font.setPointSizeF(0.85 * font.pointSizeF())
        self.setFont(font)
        self.setFixedHeight(_SIDE + 2 * self.fontMetrics().height() + _GAP)
        self.setMinimumWidth(_SIDE)
        self.setAccessibleName(name)
        self.setToolTip(f"<qt>{tooltip}</qt>")

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.field is not None:
            with QPainter(self) as painter:
                self._paint(painter, self.field)

    def _paint(self, painter: QPainter, field: PsfField) -> None:
        raise NotImplementedError

    def _write(self, painter: QPainter, line: int, text: str, right: bool = False) -> QRectF:
        """Returns the place that the text took."""
        height = self.fontMetrics().height()
        room = QRectF(0, _SIDE + _GAP + line * height, self.width(), height)
        painter.setPen(theme.colour("muted"))
        side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
        painter.drawText(room, side, text)
        return painter.boundingRect(room, side, text)


class _Stamps(_Figure):
    def _paint(self, painter: QPainter, field: PsfField) -> None:
        rows, columns = field.stamps.shape[:2]
        step = (_SIDE + 1) // max(rows, columns)
        painter.setRenderHint(
            QPainter.RenderHint.SmoothPixmapTransform, field.stamps.shape[-1] > step
        )
        for row, column in np.ndindex(rows, columns):
            rgb = coloured(field.stamps[row, column], _STAMP_LEVELS)
            painter.drawImage(QRectF(column * step, row * step, step - 1, step - 1), _image(rgb))
        self._write(painter, 0, "Across the frame")
        self._write(painter, 1, f"{field.stamps.shape[-1]} px per stamp")


class _Map(_Figure):
    def _paint(self, painter: QPainter, field: PsfField) -> None:
        height, width = field.frame_shape
        size = QSizeF(min(max(width / height, 1 / _MOST_OBLONG), _MOST_OBLONG), 1)
        size.scale(self.width(), _SIDE, Qt.AspectRatioMode.KeepAspectRatio)
        area = QRectF(QPointF(self.width() - size.width(), _SIDE - size.height()) / 2, size)
        self._paint_widths(painter, field, area)
        self._paint_whiskers(painter, field, area)

    def _paint_widths(self, painter: QPainter, field: PsfField, area: QRectF) -> None:
        (low, high), colours = _range_of(field.widths), colours_of(_MAP_COLOURS)
        shades = np.rint(255 * (field.widths - low) / (high - low)).astype(int)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(area, _image(colours[shades]))
        left = self._write(painter, 0, f"FWHM {low:.1f}")
        right = self._write(painter, 0, f"{high:.1f} px", right=True)
        start, top = left.right() + _GAP, left.center().y() - _BAR / 2
        bar = QRectF(start, top, max(right.left() - _GAP - start, 0), _BAR)
        painter.drawImage(bar, _image(colours[np.newaxis]))

    def _paint_whiskers(self, painter: QPainter, field: PsfField, area: QRectF) -> None:
        rows, columns = field.elongations.shape
        across, down, most = area.width() / columns, area.height() / rows, field.elongations.max()
        full = next((each for each in _LEGEND_STEPS if each >= most), math.ceil(most))
        length = min(across, down, _LONGEST_WHISKER)
        whiskers = []
        for (row, column), elongation in np.ndenumerate(field.elongations):
            middle = area.topLeft() + QPointF((column + 0.5) * across, (row + 0.5) * down)
            half = max(length * elongation / full / 2, 0.1)
            tip = QLineF.fromPolar(half, float(field.angles[row, column])).p2()
            whiskers.append(QLineF(middle - tip, middle + tip))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # The dark rim keeps them clear on the map's bright colours.
        for colour, thickness in ((QColor(0, 0, 0, 150), 3.2), (QColor("white"), 1.4)):
            painter.setPen(QPen(colour, thickness, c=Qt.PenCapStyle.RoundCap))
            painter.drawLines(whiskers)
        self._write(painter, 1, "Elongation")
        figure = self._write(painter, 1, f"= {full:.0%}", right=True)
        tip = QPointF(figure.left() - 2 * _GAP, figure.center().y())
        painter.setPen(QPen(theme.colour("text"), 1.4, c=Qt.PenCapStyle.RoundCap))
        painter.drawLine(tip - QPointF(length, 0), tip)


class PsfFieldView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.field: PsfField | None = None
        self.stamps = _Stamps(
            "The PSF across the frame",
            "The PSF near the frame's corners and edges and in its middle, the same way up as the "
            "frame. Each is scaled to its own peak, with a square-root stretch.",
        )
        self.map = _Map(
            "Map of the PSF's width and elongation",
            "The whole frame, coloured by the PSF's FWHM. Each line lies along the stars' long "
            "axis, and its length shows how much longer than wide they are. A dot is a round star.",
        )
        self.stamps.setFixedWidth(_SIDE)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        layout.addWidget(self.stamps)
        layout.addWidget(self.map, 1)

    def show_field(self, field: PsfField | None) -> None:
        self.field = self.stamps.field = self.map.field = field
        if field is not None:
            self.map.setAccessibleDescription(
                f"The FWHM runs from {field.widths.min():.1f} to {field.widths.max():.1f} px, "
                f"and the elongation reaches {field.elongations.max():.0%}."
            )
        self.setVisible(field is not None)
        self.update()

    def exports(self) -> Offers:
        if (field := self.field) is None:
            return {}
        colours, shade = colours_of(_STAMP_LEVELS.colour_map), _STAMP_LEVELS.shade
        of_peak = Scale(0, 1, colours, shade, "Fraction of the peak")
        in_pixels = Scale(*_range_of(field.widths), colours_of(_MAP_COLOURS), label="FWHM (px)")
        pictures = (
            Picture("PSF across the frame", field.montage, of_peak, top_down=True),
            Picture("PSF width across the frame", field.widths, in_pixels, top_down=True),
        )
        return {each.title: Comparison([[each]]) for each in pictures}
