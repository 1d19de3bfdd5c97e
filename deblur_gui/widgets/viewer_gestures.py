"""What a drag or a key does in a viewer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from PySide6.QtCore import QLineF, QPointF, QSize, Qt
from PySide6.QtGui import QKeyEvent

from deblur_gui.widgets.viewer_overlay import cut_line, region_box
from deblur_gui.widgets.viewer_state import Camera, Marks, Point, Region

REACH = 6  # screen pixels within which a line or a handle is picked up

_Cursor = Qt.CursorShape
_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}
_CUT_CURSORS = {
    "row": _Cursor.SplitVCursor,
    "column": _Cursor.SplitHCursor,
    "line": _Cursor.SizeAllCursor,
}


@dataclass(frozen=True)
class Drag:
    move: Callable[[QPointF], None]
    cursor: Qt.CursorShape = _Cursor.CrossCursor


@dataclass(frozen=True)
class Gestures:
    camera: Camera
    marks: Marks
    size: QSize

    def left_drag(self, start: QPointF, shift: bool) -> Drag:
        """Shift draws a new region or line; otherwise take hold of a mark, or else pan."""
        marks = self.marks
        if marks.cropping:
            held = None if shift or not marks.crop else self._hold_box(start, marks.crop)
            return held or replace(self._resize_box(self._at(start)), cursor=_Cursor.CrossCursor)
        if marks.region_shown:
            drag = (
                self._resize_box(self._at(start)) if shift else self._hold_box(start, marks.region)
            )
        elif marks.cut_shown and shift:
            cut = replace(marks.cut, kind="line", start=self._pixel(start))
            drag = Drag(lambda at: marks.set_cut(replace(cut, end=self._pixel(at))))
        else:
            drag = self._hold_cut(start) if marks.cut_shown else None
        return drag or self.pan(start)

    def pan(self, start: QPointF) -> Drag:
        (x, y), zoom = self.camera.centre, self.camera.scale(self.size)
        up = 1 if self.camera.top_down else -1

        def move(at: QPointF) -> None:
            shift = (at - start) / zoom
            self.camera.look_at((x - shift.x(), y - up * shift.y()), zoom)

        return Drag(move)

    def contrast(self) -> Drag:
        """As in DS9, the pointer's place in the viewer sets bias (across) and contrast (down)."""

        def move(at: QPointF) -> None:
            across = min(max(at.x() / self.size.width(), 0), 1)
            down = min(max(at.y() / self.size.height(), 0), 1)
            self.marks.contrast_dragged.emit(across, 10 ** (2 * down - 1))

        return Drag(move)

    def press_key(self, event: QKeyEvent) -> bool:
        """Arrows move the crop, the region or the profile, by ten with Shift.

        With Alt they move only the far corner or end, and with Ctrl they pan.
        """
        camera, marks, modifiers = self.camera, self.marks, event.modifiers()
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            marks.clicked.emit(camera.centre[1], camera.centre[0])
            return True
        if event.key() not in _ARROWS:
            return False
        right, up = _ARROWS[event.key()]
        step = 10 if modifiers & Qt.KeyboardModifier.ShiftModifier else 1
        dx, dy = right * step, (-up if camera.top_down else up) * step
        whole = not modifiers & Qt.KeyboardModifier.AltModifier
        if modifiers & Qt.KeyboardModifier.ControlModifier:
            zoom = camera.scale(self.size)
            x, y = camera.centre
            camera.look_at((x + 16 * dx / zoom, y + 16 * dy / zoom), zoom)
            marks.set_cursor(camera.centre)
        elif marks.cropping or marks.region_shown:
            box = (marks.crop or camera.framed) if marks.cropping else marks.region
            row0, row1, column0, column1 = box
            self._set_box((row0 + whole * dy, row1 + dy, column0 + whole * dx, column1 + dx))
        else:
            moved = marks.cut.moved(dx, dy)
            marks.set_cut(moved if whole else replace(moved, start=marks.cut.start))
        return True

    def _at(self, position: QPointF) -> Point:
        return self.camera.to_image(position, self.size)

    def _pixel(self, position: QPointF) -> tuple[int, int]:
        x, y = self._at(position)
        return round(x), round(y)

    def _hold_cut(self, start: QPointF) -> Drag | None:
        marks, cut = self.marks, self.marks.cut
        line = cut_line(marks, self.camera.transform(self.size))
        if cut.kind == "line" and QLineF(start, line.p1()).length() <= REACH:
            return Drag(
                lambda at: marks.set_cut(replace(cut, start=self._pixel(at))),
                _Cursor.PointingHandCursor,
            )
        if cut.kind == "line" and QLineF(start, line.p2()).length() <= REACH:
            return Drag(
                lambda at: marks.set_cut(replace(cut, end=self._pixel(at))),
                _Cursor.PointingHandCursor,
            )
        if _distance(start, line) > REACH:
            return None
        x0, y0 = self._pixel(start) if cut.kind == "line" else (cut.column, cut.row)

        def move(at: QPointF) -> None:
            x, y = self._pixel(at)
            marks.set_cut(cut.moved(x - x0, y - y0))

        return Drag(move, _CUT_CURSORS[cut.kind])

    def _set_box(self, box: Region) -> None:
        (self.marks.set_crop if self.marks.cropping else self.marks.set_region)(box)

    def _hold_box(self, start: QPointF, region: Region) -> Drag | None:
        view, box = self.camera.transform(self.size), region_box(region)
        corners = [box.topLeft(), box.topRight(), box.bottomRight(), box.bottomLeft()]
        for index, corner in enumerate(corners):
            if QLineF(start, view.map(corner)).length() <= REACH:
                opposite = corners[index - 2]
                return self._resize_box((opposite.x(), opposite.y()))
        for index, edge in enumerate(map(QLineF, corners, corners[1:] + corners[:1])):
            if _distance(start, view.map(edge)) <= REACH:
                return self._move_edge(region, (0, 3, 1, 2)[index])
        if not view.mapRect(box).contains(start):
            return None
        (x0, y0), (row0, row1, column0, column1) = self._pixel(start), region

        def move(at: QPointF) -> None:
            x, y = self._pixel(at)
            dx, dy = x - x0, y - y0
            self._set_box((row0 + dy, row1 + dy, column0 + dx, column1 + dx))

        return Drag(move, _Cursor.SizeAllCursor)

    def _move_edge(self, before: Region, index: int) -> Drag:
        """`index` is the edge's place in the region."""
        is_row = index < 2

        def move(at: QPointF) -> None:
            edges, limit = list(before), self.marks.shape[not is_row]
            edges[index] = min(max(round(self._at(at)[is_row] + 0.5), 0), limit)
            self._set_box((edges[0], edges[1], edges[2], edges[3]))

        return Drag(move, _Cursor.SizeVerCursor if is_row else _Cursor.SizeHorCursor)

    def _resize_box(self, fixed: Point) -> Drag:
        def edges(a: float, b: float, limit: int) -> tuple[int, int]:
            return min(max(round(a + 0.5), 0), limit), min(max(round(b + 0.5), 0), limit)

        def move(at: QPointF) -> None:
            (x, y), (rows, columns) = self._at(at), self.marks.shape
            self._set_box((*edges(fixed[1], y, rows), *edges(fixed[0], x, columns)))

        return Drag(move, _Cursor.PointingHandCursor)


def _distance(point: QPointF, line: QLineF) -> float:
    along = QPointF.dotProduct(point - line.p1(), line.p2() - line.p1())
    fraction = min(max(along / max(line.length() ** 2, 1e-9), 0), 1)
    return QLineF(point, line.pointAt(fraction)).length()
