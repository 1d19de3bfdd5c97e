"""A PSF as a picture, a radial profile and an MTF, under its field if it varies."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from deblur_gui.files.frame import Frame
from deblur_gui.panels.psf_field_view import PsfFieldView
from deblur_gui.widgets import theme
from deblur_gui.widgets.colour_maps import coloured, colours_of
from deblur_gui.widgets.export_items import Comparison, Curve, Offers, Picture, Plot, Scale
from deblur_gui.widgets.fields import Fold, column
from deblur_gui.widgets.notice import muted_label
from deblur_gui.widgets.small_plot import SmallPlot
from deblur_gui.widgets.wording import rounded_text
from deblur_gui.workspace.levels import Levels
from deblur_gui.workspace.psf_field import PsfField, field_of, stamp_of
from solvers.arrays import Array
from solvers.blur.psf import Psf
from solvers.measure.shapes import Section, along_and_across, fwhm, mtf, radial_profile

_LEVELS = Levels(stretch="log", limits="manual", colour_map="inferno")
_FAINTEST = 1e-4  # of the peak: the picture and the profile end where the PSF falls below it
_SIDE = 104
_MTF, _MTF_OF_SECTIONS = "MTF, by cycles/px", "MTF: along, - - across"


@dataclass(frozen=True, eq=False)
class PsfFigures:
    psf: Psf
    picture: Array  # peak 1, top row first; like the curves, it is of the middle of the frame
    fwhm: float
    profile: tuple[Array, Array]
    mtf: tuple[Array, Array]
    field: PsfField | None
    sections: tuple[Section, Section] | None  # along and across, if it is elongated

    @property
    def widths(self) -> list[str]:
        if self.sections is None:
            return [f"FWHM {rounded_text(self.fwhm, 3)} px"]
        along, across = (max(each.fwhm, 1) for each in self.sections)
        return [f"{along:.1f} px along", f"{across:.1f} px across"]


def portray(psf: Psf, frame: Frame | None) -> PsfFigures:
    kernel, top_down = psf.central, frame is not None and frame.top_down
    lit = np.argwhere(kernel >= 3 * _FAINTEST * kernel.max())
    reach = max(int(np.abs(lit - psf.center).max()) + 1, 3)
    picture = stamp_of(kernel, psf.center, reach)[:: 1 if top_down else -1]
    radii, means = radial_profile(kernel, psf.center)
    profile = radii[radii <= reach], means[radii <= reach] / kernel.max()
    field = field_of(psf, frame.shape if frame else (1, 1), top_down)
    return PsfFigures(
        psf, picture, fwhm(kernel), profile, mtf(kernel), field, along_and_across(kernel)
    )


class _PsfPicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self._marked = False
        self.setFixedSize(_SIDE, _SIDE)
        self.setToolTip(
            "The PSF on a log scale, the same way up as the frame. Ticks mark its centre."
        )

    def show_figures(self, figures: PsfFigures | None) -> None:
        self.image = QImage()
        if figures is not None:
            self.show_picture(figures.picture, marked=True)
        self.update()

    def show_picture(self, picture: Array, marked: bool = False) -> None:
        step = 1 + max(picture.shape) // (8 * _SIDE)
        rgb = coloured(picture[::step, ::step], _LEVELS)
        height, width = rgb.shape[:2]
        form = QImage.Format.Format_RGB888
        self.image, self._marked = (
            QImage(rgb.tobytes(), width, height, 3 * width, form).copy(),
            marked,
        )
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        area = QRectF(self.rect())
        with QPainter(self) as painter:
            painter.fillRect(area, theme.colour("canvas"))
            if self.image.isNull():
                return
            painter.setRenderHint(
                QPainter.RenderHint.SmoothPixmapTransform, self.image.width() > _SIDE
            )
            painter.drawImage(area, self.image)
            painter.setPen(Qt.GlobalColor.lightGray)
            for towards in (QPointF(1, 0), QPointF(0, 1), QPointF(-1, 0), QPointF(0, -1)):
                if self._marked:
                    ends = (area.center() + towards * (_SIDE / 2 - inset) for inset in (0, 5))
                    painter.drawLine(next(ends), next(ends))


def _captioned(name: str, tooltip: str) -> tuple[SmallPlot, QLabel]:
    plot = SmallPlot(name, labelled=False)
    plot.setFixedHeight(70)
    plot.setMinimumWidth(100)
    plot.setToolTip(tooltip)
    plot.getPlotItem().layout.setContentsMargins(3, 11, 10, 0)
    plot.getPlotItem().getAxis("bottom").setStyle(hideOverlappingLabels=False, tickTextOffset=1)
    plot.getPlotItem().getAxis("left").setWidth(32)
    caption = muted_label(name, wrap=False)
    caption.setStyleSheet(f"font-size: {0.85 * caption.font().pointSizeF():.1f}pt")
    return plot, caption


class PsfPreview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.figures: PsfFigures | None = None
        self.picture = _PsfPicture()
        self.facts = muted_label(wrap=False)
        self.facts.setFixedWidth(_SIDE)
        self.profile, profile_caption = _captioned(
            "Profile, by radius (px)",
            "The PSF's mean at each radius, as a fraction of its peak, on a log scale.",
        )
        self.mtf, self._mtf_caption = _captioned(
            _MTF,
            "The contrast that survives the blur at each spatial frequency. Where it is 0, detail "
            "is lost.",
        )
        self.profile.getPlotItem().getAxis("left").setTicks(
            [[(0, "1"), (-2, "0.01"), (-4, "1e-4")]]
        )
        self.mtf.getPlotItem().getAxis("left").setTicks([[(0, "0"), (0.5, "0.5"), (1, "1")]])
        self.mtf.getPlotItem().getAxis("bottom").setTicks(
            [[(0, "0"), (0.25, "0.25"), (0.5, "0.5")]]
        )
        self.field, middle = PsfFieldView(), QWidget()
        self.fold = Fold("In the middle", middle)
        self.fold.heading.setToolTip("Show or hide the PSF in the middle, its profile and its MTF.")
        self.fold.heading.clicked.connect(self._remember_fold)
        self._unfolded = False
        column(self, self.field, self.fold).setSpacing(0)
        layout = QGridLayout(middle)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        top, right = Qt.AlignmentFlag.AlignTop, Qt.AlignmentFlag.AlignRight
        layout.addWidget(self.picture, 0, 0, 2, 1, top)
        layout.addWidget(self.facts, 1, 0, Qt.AlignmentFlag.AlignBottom)
        for row, (plot, caption) in enumerate(
            ((self.profile, profile_caption), (self.mtf, self._mtf_caption))
        ):
            layout.addWidget(plot, row, 1)
            layout.addWidget(caption, row, 1, top | right)
        layout.setColumnStretch(1, 1)
        self._plotted = (self.profile, profile_caption, self.mtf, self._mtf_caption)
        theme.events.changed.connect(self._draw_curves)
        self.hide()

    def show_figures(self, figures: PsfFigures | None) -> None:
        self.figures = figures
        self._show_field(figures.field if figures else None)
        self._show_plots(True)
        self.picture.show_figures(figures)
        self.setVisible(figures is not None)
        if figures is not None:
            height, width = figures.psf.shape
            self.facts.setText("\n".join([*figures.widths, f"{width} × {height} px"][:2]))
            self.fold.heading.setText(f"In the middle: {', '.join(figures.widths)}")
            self._mtf_caption.setText(_MTF if figures.sections is None else _MTF_OF_SECTIONS)
        self._draw_curves()

    def show_forming(self, kernel: Array) -> None:
        """A trial kernel, top row first. Its plots would only flicker."""
        side = max(kernel.shape) + 2
        margins = [((side - n) // 2, (side - n + 1) // 2) for n in kernel.shape]
        self.picture.show_picture(np.pad(kernel / kernel.max(), margins))
        self.facts.clear()
        self._show_field(None)
        self._show_plots(False)
        self.show()

    def exports(self) -> Offers:
        if self.figures is None:
            return {}
        scale = Scale(0, 1, colours_of(_LEVELS.colour_map), _LEVELS.shade, "Fraction of the peak")
        picture = Picture("PSF", self.figures.picture, scale, top_down=True)
        profile, transfer = _plots(self.figures)
        middle: Offers = {"PSF": Comparison([[picture]]), "PSF profile": profile, "MTF": transfer}
        return middle | self.field.exports()

    def _show_field(self, field: PsfField | None) -> None:
        """It takes the place of the middle's figures, since the column has no room for both."""
        self.field.show_field(field)
        self.fold.heading.setVisible(field is not None)
        self.fold.heading.setChecked(field is None or self._unfolded)

    def _remember_fold(self, unfolded: bool) -> None:
        self._unfolded = unfolded

    def _show_plots(self, shown: bool) -> None:
        for widget in self._plotted:
            widget.setVisible(shown)

    def _draw_curves(self) -> None:
        plots = _plots(self.figures) if self.figures else (None, None)
        for widget, plot in zip((self.profile, self.mtf), plots, strict=True):
            widget.show_plot(plot)


def _plots(figures: PsfFigures) -> tuple[Plot, Plot]:
    colour = theme.colour("accent").name()
    profile = Curve("PSF", *figures.profile, colour)
    transfers = [Curve("MTF", *figures.mtf, colour)]
    if figures.sections is not None:
        along, across = (each.mtf for each in figures.sections)
        transfers = [Curve("Along", *along, colour), Curve("Across", *across, colour, "dashed")]
    return (
        Plot(
            "Radius (px)", "Fraction of the peak", [profile], log_y=True, y_range=(_FAINTEST, 1.5)
        ),
        Plot("Frequency (cycles/px)", "MTF", transfers, x_range=(0, 0.5), y_range=(0, 1.05)),
    )
