"""Says where the catalogue's fit stands, with a button to start or stop it."""

import math

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QProgressBar, QWidget

from deblur_gui.panels.star_fitting import Fitting
from deblur_gui.widgets.controls import bar
from deblur_gui.widgets.fields import button, column
from deblur_gui.widgets.notice import Kind, Notice
from deblur_gui.widgets.wording import duration_text, without_flags


class FitProgress(QWidget):
    def __init__(self, fitting: Fitting) -> None:
        super().__init__()
        self._fitting = fitting
        self.notice = Notice()
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedHeight(6)
        self.bar.setAccessibleName("Progress of the fit")
        self.start_button = button("Fit the stars", "Fit all the stars of the observed frame.")
        self.stop_button = button("Stop", "Stop fitting the stars.")
        row = bar(self.start_button, self.bar, self.stop_button)
        row.setContentsMargins(0, 0, 0, 0)
        column(self, self.notice).addLayout(row)
        self.start_button.clicked.connect(fitting.start)
        self.stop_button.clicked.connect(fitting.stop)
        fitting.changed.connect(self._show)
        self._show()

    @Slot()
    def _show(self) -> None:
        fitting, tiles = self._fitting, self._fitting.tiles
        text, kind = _state(fitting)
        self.notice.show_message(text, kind)
        self.start_button.setVisible(fitting.can_start)
        self.stop_button.setVisible(tiles is not None)
        self.bar.setVisible(tiles is not None)
        if tiles is not None:
            self.bar.setRange(0, tiles.total)  # without a total it only shows that work is going on
            self.bar.setValue(tiles.done)
        self.setHidden(not text)


def _state(fitting: Fitting) -> tuple[str, Kind]:
    if fitting.given is None:
        return "Open an image to measure its stars.", "info"
    if (tiles := fitting.tiles) is not None:
        if not tiles.total:
            return f"Fitting the stars, for {duration_text(tiles.seconds)} so far…", "info"
        left = tiles.seconds_left
        rest = "" if left is None else f" About {duration_text(left)} left."
        return f"Fitted {tiles.done} of {tiles.total} tiles.{rest}", "info"
    if fitting.problem:
        return without_flags(fitting.problem), "error"
    if fitting.is_current:
        return "", "info"
    if fitting.given.psf is None:
        return "The catalogue needs a PSF, and there is none yet. See “2 PSF” on the left.", "info"
    if fitting.result is not None:
        return "The PSF or a setting has changed since these stars were fitted.", "warning"
    if fitting.stopped:
        return "The fit was stopped.", "info"
    megapixels = math.prod(fitting.given.frame.shape) / 1e6
    slow = (
        f"This frame has {megapixels:.{int(megapixels < 10)}f} megapixels. If it is crowded, the "
        f"fit takes about {duration_text(fitting.seconds)}, or more if its stars are wide. You can "
        "go on working meanwhile."
    )
    blind = (
        "This PSF was estimated without stars, so the frame may have none. If it has some, "
        "choose Stars under “2 PSF”."
    )
    return " ".join([blind] * fitting.is_blind + [slow] * fitting.is_slow), "info"
