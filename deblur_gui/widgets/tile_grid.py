"""Lay out tiles so that their pictures are as large as they can be."""

import math
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QRect, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from deblur_gui.widgets.tile import Tile, View
from deblur_gui.widgets.viewer import MakeTask, Viewer
from deblur_gui.widgets.viewer_state import Camera, Marks

_GAP = 4


class TileGrid(QWidget):
    """Stacks of views, one above another, side by side; stacks wrap on to further lines."""

    chosen = Signal(object)
    resized = Signal()  # the viewers
    room_changed = Signal()

    def __init__(
        self, camera: Camera, marks: Marks, make_task: MakeTask, filler: QWidget | None = None
    ) -> None:
        """The `filler` takes the cell below the first stack that is shorter than the rest, or
        else the cells that a last line leaves empty."""
        super().__init__()
        self._make_task, self._filler = make_task, filler
        if filler is not None:
            filler.setParent(self)
        self.camera, self.marks = camera, marks
        self.tiles: list[Tile] = []  # those not in use are hidden, and kept for later
        self._heights: list[int] = []
        self._add_tile()
        self.first_viewer.resized.connect(self.resized)
        self.setMinimumSize(120, 80)

    @property
    def first_viewer(self) -> Viewer:
        return self.tiles[0].viewer

    def show_stacks(
        self, stacks: Sequence[Sequence[View]], wipe: tuple[View, float] | None = None
    ) -> None:
        """A `wipe` lays another view over the right of each, from a fraction of the width."""
        views = [view for stack in stacks for view in stack]
        while len(self.tiles) < len(views):
            self._add_tile()
        heights = [len(stack) for stack in stacks]
        if heights != self._heights:
            self._heights = heights
            self._place()
        for tile, view in zip(self.tiles, views, strict=False):
            tile.show_view(view, *(wipe or ()))
            tile.show()
        for tile in self.tiles[len(views) :]:
            if not tile.isHidden():
                tile.hide()
                tile.show_view(View(""))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place()
        self.room_changed.emit()

    def _add_tile(self) -> None:
        tile = Tile(self.camera, self.marks, self._make_task, self)
        tile.chosen.connect(self.chosen)
        tile.hide()
        if self.tiles:
            QWidget.setTabOrder(self.tiles[-1].viewer, tile.viewer)
        self.tiles.append(tile)

    def picture_side(self, heights: Sequence[int]) -> float:
        """How long the frame's longer side would be on screen, in stacks of these heights."""
        scale = max(self._picture_scale(heights, across + 1) for across in range(len(heights)))
        return scale * max(self.camera.shape)

    def _cell(self, heights: Sequence[int], across: int) -> tuple[int, int]:
        down = math.ceil(len(heights) / across) * max(heights)
        return (self.width() + _GAP) // across - _GAP, (self.height() + _GAP) // down - _GAP

    def _picture_scale(self, heights: Sequence[int], across: int) -> float:
        (width, height), (rows, columns) = self._cell(heights, across), self.camera.shape
        return min(width / columns, (height - self.tiles[0].title_height) / rows)

    def _empty_cells(self, across: int) -> tuple[int, int, int, int] | None:
        """The first one's place, and how many there are across and down."""
        heights, tallest = self._heights, max(self._heights)
        if min(heights) < tallest:
            line, place = divmod(heights.index(min(heights)), across)
            return place, line * tallest + 1, 1, 1
        line, place = divmod(len(heights), across)
        return (place, line * tallest, across - place, tallest) if place else None

    def _place(self) -> None:
        if not self._heights:
            return
        scale = partial(self._picture_scale, self._heights)
        across = max(range(len(self._heights), 0, -1), key=scale)
        (width, height), tiles = self._cell(self._heights, across), iter(self.tiles)
        if self._filler is not None:
            cells = self._empty_cells(across)
            self._filler.setVisible(cells is not None)
            if cells is not None:
                x, y, wide, high = cells
                steps = width + _GAP, height + _GAP
                size = wide * steps[0] - _GAP, high * steps[1] - _GAP
                self._filler.setGeometry(QRect(x * steps[0], y * steps[1], *size))
        for index, count in enumerate(self._heights):
            line, place = divmod(index, across)
            for level in range(count):
                top = (line * max(self._heights) + level) * (height + _GAP)
                next(tiles).setGeometry(QRect(place * (width + _GAP), top, width, height))
