"""A catalogue's stars as marks over a viewer, and their legend."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QTransform

from deblur_gui.widgets import theme
from solvers.arrays import Array
from solvers.stars.catalogue.table import Catalogue, Flag

_ROOM_FOR_A_MARK = 400  # screen pixels; with less, the marks hide the picture
_SMALLEST, _LARGEST = 2.5, 6.0  # radii on screen


class _Kind(NamedTuple):
    name: str
    colour: str


_KINDS = (
    _Kind("no flag", "good"),
    _Kind("blended", "accent"),
    _Kind("saturated, edge, masked or extended", "error"),
)


@dataclass(frozen=True, eq=False)
class StarMarks:
    places: Array  # [star, row or column], brightest first
    kinds: Array  # indices into `_KINDS`
    counts: list[int]  # of each kind
    fwhm: float

    @classmethod
    def of(cls, stars: Catalogue, fwhm: float) -> "StarMarks":
        kinds = np.where(stars.flags & ~int(Flag.BLENDED), 2, stars.flags != 0)
        return cls(stars.places, kinds, np.bincount(kinds, minlength=len(_KINDS)).tolist(), fwhm)

    def in_view(self, view: QTransform, size: QSize) -> tuple[Array, bool]:
        """The stars that there is room to mark, and whether those are all that are in view."""
        screen = QRectF(0, 0, size.width(), size.height())
        box, (rows, columns) = view.inverted()[0].mapRect(screen), self.places.T
        inside = (columns >= box.left()) & (columns <= box.right())
        seen = np.flatnonzero(inside & (rows >= box.top()) & (rows <= box.bottom()))
        most = max(size.width() * size.height() // _ROOM_FOR_A_MARK, 1)
        return seen[:most], len(seen) <= most

    def legend(self, view: QTransform, size: QSize) -> list[tuple[str, str, str]]:
        entries = [
            (theme.ink(kind.colour, "dark"), f"{count:,} {kind.name}", "")
            for kind, count in zip(_KINDS, self.counts, strict=True)
            if count
        ]
        complete = self.in_view(view, size)[1]
        remark = [] if complete else [("", "Zoom in for the fainter ones.", "")]
        return [("", "Catalogue:", ""), *entries, *remark]

    def paint(self, painter: QPainter, view: QTransform, size: QSize) -> None:
        """Diamonds, so that a circle is always an aperture."""
        shown = self.in_view(view, size)[0]
        reach = min(max(0.6 * self.fwhm * view.m11(), _SMALLEST), _LARGEST)
        corners = [QPointF(*each) * reach for each in ((1, 0), (0, 1), (-1, 0), (0, -1))]
        painter.setBrush(Qt.BrushStyle.NoBrush)
        pens = [QPen(theme.colour(kind.colour, "dark"), 1) for kind in _KINDS]
        shadow = QPen(QColor(0, 0, 0, 150), 1)  # for the white core of a bright star
        for at in shown[::-1].tolist():
            centre = view.map(QPointF(*self.places[at, ::-1].tolist()))
            for pen, scale in ((shadow, 1 - 1.4 / reach), (pens[self.kinds[at]], 1)):
                painter.setPen(pen)
                painter.drawPolygon([centre + each * scale for each in corners])
