"""What locked viewers share: where they look, and what is drawn over them.

Positions are x (column) and y (row) from 0, with pixel centres at whole numbers.
"""

from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QObject, QPointF, QSize, Signal
from PySide6.QtGui import QTransform

from deblur_gui.widgets.pictures import Bounds
from deblur_gui.widgets.star_marks import StarMarks
from solvers.arrays import Array, Shape

Point = tuple[float, float]
Region = tuple[int, int, int, int]  # first row, row after the last, and likewise for columns
Apertures = dict[object, tuple[float, float, float]]  # x, y and radius, by the key of a picture
CUT_KINDS = ("row", "column", "line")

_MOST_ZOOM = 128.0
_SMALLEST_ON_SCREEN = 32
_SMALLEST_REGION = 16


class Camera(QObject):
    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.shape: Shape = (1, 1)
        self.top_down = False
        self.framed: Region = (0, 1, 0, 1)  # what a fit shows: the frame, or its crop
        self.centre: Point = (0.0, 0.0)
        self.zoom: float | None = None  # screen pixels to an image pixel; None fits the frame

    def set_frame(self, shape: Shape, top_down: bool) -> None:
        if (shape, top_down) != (self.shape, self.top_down):
            self.shape, self.top_down = shape, top_down
            self.set_crop(None)

    def set_crop(self, crop: Region | None) -> None:
        self.framed = crop or (0, self.shape[0], 0, self.shape[1])
        self.fit()

    def fit(self) -> None:
        top, bottom, left, right = self.framed
        self.look_at(((left + right - 1) / 2, (top + bottom - 1) / 2), None)

    def look_at(self, centre: Point, zoom: float | None) -> None:
        self.centre = _inside(centre, self.shape)
        self.zoom = None if zoom is None else self._allowed(zoom)
        self.changed.emit()

    def _allowed(self, zoom: float) -> float:
        least = min(1.0, _SMALLEST_ON_SCREEN / max(self.shape))
        return min(max(zoom, least), _MOST_ZOOM)

    def zoom_by(self, factor: float, size: QSize, anchor: Point | None = None) -> None:
        """Zoom so that `anchor` stays where it is on the screen."""
        before = self.scale(size)
        after = self._allowed(before * factor)
        (x, y), kept = anchor or self.centre, before / after
        self.look_at((x + (self.centre[0] - x) * kept, y + (self.centre[1] - y) * kept), after)

    def scale(self, size: QSize) -> float:
        rows, columns = self.framed[1] - self.framed[0], self.framed[3] - self.framed[2]
        return self.zoom or min(max(size.width(), 1) / columns, max(size.height(), 1) / rows)

    def transform(self, size: QSize) -> QTransform:
        """From the image to a viewer of this size. A lone row is drawn as a tall band."""
        across = self.scale(size)
        down = max(size.height(), 1) / 3 if self.shape[0] == 1 else across
        placed = QTransform.fromTranslate(size.width() / 2, size.height() / 2)
        placed.scale(across, down if self.top_down else -down)
        return placed.translate(-self.centre[0], -self.centre[1])

    def to_image(self, position: QPointF, size: QSize) -> Point:
        point = self.transform(size).inverted()[0].map(position)
        return point.x(), point.y()

    def bounds(self, size: QSize) -> Bounds:
        left, first = self.to_image(QPointF(0, 0), size)
        right, last = self.to_image(QPointF(size.width(), size.height()), size)
        return left, min(first, last), right, max(first, last)

    def visible_region(self, size: QSize) -> Region:
        left, bottom, right, top = self.bounds(size)
        row0, row1, column0, column1 = self.framed
        x0, x1 = np.clip((left + 0.01, right - 0.01), column0, column1 - 1).tolist()
        y0, y1 = np.clip((bottom + 0.01, top - 0.01), row0, row1 - 1).tolist()
        return round(y0), round(y1) + 1, round(x0), round(x1) + 1


@dataclass(frozen=True)
class Cut:
    """Where the profile is taken."""

    kind: str = "row"
    row: int = 0
    column: int = 0
    start: Point = (0.0, 0.0)
    end: Point = (0.0, 0.0)
    width: int = 1

    def ends(self, shape: Shape) -> tuple[Point, Point]:
        if self.kind == "row":
            return (-0.5, self.row), (shape[1] - 0.5, self.row)
        if self.kind == "column":
            return (self.column, -0.5), (self.column, shape[0] - 0.5)
        return self.start, self.end

    def moved(self, right: float, up: float) -> "Cut":
        if self.kind == "line":
            start, end = ((x + right, y + up) for x, y in (self.start, self.end))
            return replace(self, start=start, end=end)
        if self.kind == "row":
            return replace(self, row=self.row + round(up))
        return replace(self, column=self.column + round(right))


class Marks(QObject):
    changed = Signal()
    cursor_moved = Signal()
    cut_changed = Signal()
    region_changed = Signal()
    crop_changed = Signal()
    clicked = Signal(float, float)  # row, column
    contrast_dragged = Signal(float, float)  # bias, contrast

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.shape: Shape = (1, 1)
        self.cursor: Point | None = None
        self.cut = Cut()
        self.region: Region = (0, 1, 0, 1)
        self.cut_shown = self.region_shown = False
        self.crop: Region | None = None
        self.cropping = False  # the crop can be dragged, and what it leaves out shows dimly
        self.star: Point | None = None
        self.apertures: Apertures = {}
        self.catalogue: StarMarks | None = None
        self.psf_stars: tuple[Array, Array] = (np.empty((0, 2)), np.empty((0, 2)))

    @property
    def psf_legend(self) -> list[str]:
        used, rejected = map(len, self.psf_stars)
        lines = [f"{used} used for the PSF", f"{rejected} left out"]
        return lines[: 2 if rejected else min(used, 1)]

    def set_frame(self, shape: Shape) -> None:
        rows, columns = self.shape = shape
        self.cursor = self.star = None
        ends = (columns // 4, rows // 4), (3 * columns // 4, 3 * rows // 4)
        self.set_cut(Cut("row", rows // 2, columns // 2, *ends))
        half = 64 if max(shape) <= 1024 else 128
        self.set_region(
            (rows // 2 - half, rows // 2 + half, columns // 2 - half, columns // 2 + half)
        )

    def set_cursor(self, cursor: Point | None) -> None:
        inside = cursor is not None and all(
            -0.5 < value < side - 0.5 for value, side in zip(cursor, self.shape[::-1], strict=True)
        )
        self.cursor = cursor if inside else None
        self.cursor_moved.emit()

    def set_cut(self, cut: Cut) -> None:
        column, row = map(round, _inside((cut.column, cut.row), self.shape))
        start, end = _inside(cut.start, self.shape), _inside(cut.end, self.shape)
        self.cut = Cut(cut.kind, row, column, start, end, cut.width)
        self.changed.emit()
        self.cut_changed.emit()

    def set_region(self, region: Region) -> None:
        """Slid, not shrunk, to lie within the frame."""
        self.region = _slid_into(region, self.shape)
        self.changed.emit()
        self.region_changed.emit()

    def set_crop(self, crop: Region | None) -> None:
        """The whole frame is no crop."""
        crop = crop and _slid_into(crop, self.shape)
        self.show_crop(
            None if crop == (0, self.shape[0], 0, self.shape[1]) else crop, self.cropping
        )

    def show_crop(self, crop: Region | None, cropping: bool) -> None:
        self.crop, self.cropping = crop, cropping
        self.changed.emit()
        self.crop_changed.emit()

    def show_tools(self, *, cut: bool, region: bool) -> None:
        self.cut_shown, self.region_shown = cut, region
        self.changed.emit()

    def set_star(self, star: Point | None) -> None:
        self.star = star
        self.changed.emit()

    def set_apertures(self, apertures: Apertures) -> None:
        self.apertures = apertures
        self.changed.emit()

    def set_catalogue(self, catalogue: StarMarks | None) -> None:
        self.catalogue = catalogue
        self.changed.emit()

    def set_psf_stars(self, used: Array, rejected: Array) -> None:
        """Rows and columns of the stars that a PSF was measured from, and of those turned down."""
        self.psf_stars = (used, rejected)
        self.changed.emit()


def _inside(point: Point, shape: Shape) -> Point:
    return float(min(max(point[0], 0), shape[1] - 1)), float(min(max(point[1], 0), shape[0] - 1))


def _slid_into(region: Region, shape: Shape) -> Region:
    return (*_span(*region[:2], shape[0]), *_span(*region[2:], shape[1]))


def _span(first: int, last: int, limit: int) -> tuple[int, int]:
    length = min(max(abs(last - first), _SMALLEST_REGION), limit)
    start = min(max(min(first, last), 0), limit - length)
    return start, start + length
