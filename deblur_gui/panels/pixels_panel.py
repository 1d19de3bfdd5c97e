"""A magnifier and a table of the values under the pointer."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Slot
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from deblur_gui.widgets.data_table import Column, DataTable
from deblur_gui.widgets.fields import Choice, column
from deblur_gui.widgets.notice import muted_label
from deblur_gui.widgets.tile import View
from deblur_gui.widgets.tile_grid import TileGrid
from deblur_gui.widgets.viewer_state import Camera, Marks, Point
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.fine_places import from_fine, to_fine

_ZOOM = 8.0  # even, so that the pixels of an upsampled result are equal too
_RADIUS = 2
_CHANNELS = ("red", "green", "blue")


class PixelsPanel(QWidget):
    def __init__(self, camera: Camera, marks: Marks) -> None:
        """`camera` and `marks` are the main viewers'."""
        super().__init__()
        self._camera, self._marks, self._views = camera, marks, list[View]()
        self._place: Point | None = None
        self._sources: list[tuple[str, tuple[int, int]]] = []
        self.magnifier = TileGrid(Camera(self), Marks(self), Task)
        self.source = Choice()
        self.source.setAccessibleName("Values of")
        self.source.setToolTip("The picture whose values are listed.")
        self.table = DataTable("Pixel values", sortable=False)
        self.table.setSelectionBehavior(DataTable.SelectionBehavior.SelectItems)
        self.hint = muted_label("Point at a picture.")
        layout = column(self, self.magnifier, self.source, self.table, self.hint, margin=4)
        layout.setStretchFactor(self.magnifier, 1)
        marks.cursor_moved.connect(self._follow)
        self.source.value_changed.connect(self._show)

    def set_views(self, views: list[View]) -> None:
        self._views = [replace(view, selected=False, detail="") for view in views if view.pyramid]
        if not self._views:
            self.magnifier.show_stacks([[View("")]])
        self._show()

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    @Slot()
    def _follow(self) -> None:
        """It stays where the pointer left the picture, so that the table can be read."""
        if (cursor := self._marks.cursor) is not None:
            upsample = max((v.pyramid.upsample for v in self._views if v.pyramid), default=1)
            x, y = (from_fine(round(to_fine(each, upsample)), upsample) for each in cursor)
            place, self._place = self._place, (x, y)
            if place != self._place:
                self._show()

    @Slot()
    def _show(self) -> None:
        if not (self.isVisible() and self._views):
            return
        (rows, columns), lens = self._camera.shape, self.magnifier
        x, y = self._place or (columns // 2, rows // 2)
        x, y = min(x, columns - 0.75), min(y, rows - 0.75)  # the last of the finer pixels
        lens.camera.set_frame((rows, columns), self._camera.top_down)
        lens.camera.look_at((x, y), _ZOOM)
        lens.marks.shape = rows, columns
        lens.marks.set_cursor((x, y))
        lens.show_stacks([[view] for view in self._views])
        self.hint.setVisible(self._place is None)
        self._offer_sources()
        self._list_values(x, y)

    def _offer_sources(self) -> None:
        sources = [
            (view.title + f", {_CHANNELS[plane]}" * (len(view.pyramid.planes) > 1), (at, plane))
            for at, view in enumerate(self._views)
            if view.pyramid is not None
            for plane in range(len(view.pyramid.planes))
        ]
        if sources != self._sources:
            chosen, self._sources = self.source.value(), sources
            self.source.set_options(sources)
            self.source.set_value(chosen)

    def _list_values(self, x: float, y: float) -> None:
        """A picture's own pixels, headed by their places in the frame."""
        at, plane = self.source.value()
        pyramid = self._views[at].pyramid
        assert pyramid is not None
        values, (row, column) = pyramid.planes[plane], pyramid.pixel_at(x, y)
        ys, xs = (
            np.arange(max(middle - _RADIUS, 0), min(middle + _RADIUS + 1, length)).tolist()
            for middle, length in zip((row, column), values.shape, strict=True)
        )
        ys = ys if self._camera.top_down else ys[::-1]
        headings = (Column(_place_text(each, pyramid.upsample)) for each in xs)
        self.table.set_columns([Column("y \\ x"), *headings])
        self.table.set_rows(
            [[_place_text(each, pyramid.upsample), *values[each, xs].tolist()] for each in ys]
        )
        self.table.fit_height(2 * _RADIUS + 1)
        self.table.setCurrentIndex(self.table.model().index(ys.index(row), xs.index(column) + 1))


def _place_text(index: int, upsample: int) -> str:
    return f"{from_fine(index, upsample) + 1:.10g}"
