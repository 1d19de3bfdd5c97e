"""The strength sliders of the selected run, and the key that shows the original."""

from PySide6.QtCore import QEvent, QObject, Qt, Slot
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication

from deblur_gui.panels.strength_bar import Refusal
from deblur_gui.window.display import Display
from deblur_gui.window.document import Document
from deblur_gui.window.workbench import Workbench
from deblur_gui.workspace.session.runs import Run
from deblur_gui.workspace.session.strength import Strength
from solvers.errors import InputError
from solvers.registry import METHODS

_ORIGINAL_KEY = Qt.Key.Key_O
_LEAST_RANGE = 2.0  # pixels


class Adjuster(QObject):
    def __init__(
        self, parent: QObject, document: Document, bench: Workbench, display: Display
    ) -> None:
        super().__init__(parent)
        self._document, self._display = document, display
        self._bars = bench.strength, bench.restore.strength
        for bar in self._bars:
            bar.tried.connect(document.try_strength)
            bar.chosen.connect(document.keep_strength)
            bar.original.pressed.connect(lambda: display.show_original(True))
            bar.original.released.connect(lambda: display.show_original(False))
        display.refreshed.connect(self._show)
        key = QShortcut(QKeySequence(_ORIGINAL_KEY), bench)
        key.setAutoRepeat(False)
        key.activated.connect(self._hold)

    @Slot()
    def _show(self) -> None:
        entry = self._document.selected
        for bar in self._bars:
            bar.original.setEnabled(entry is not None)
        if entry is None:
            waiting = Refusal("", "Press Run first.")
            self._show_strength(Strength(1, 0, 0), 1, (waiting,) * 4)
            return
        run, refusal = entry.run, self._refusal(entry.run)
        settings = run.recipe.settings
        strength, widest = Strength.of(settings)._replace(target_fwhm=0.5), 1.0
        if run.report is not None:
            strength = self._document.strength_of(entry)
            width = run.report.get("psf_fwhm") or run.report.get("psf_width") or 0
            widest = max(width, run.strength.target_fwhm, _LEAST_RANGE)
        method, of_noise = METHODS.get(settings.method), refusal
        if method is not None and not method.removes_noise:
            reason = (
                f"{method.title} has no noise reduction. For less noise, run fewer iterations or "
                "use Auto."
            )
            strength, of_noise = strength._replace(denoise=0), Refusal("Auto only", reason)
        of_detail = of_layer = refusal
        if method is not None and method.starless is None:
            reason = f"{method.title} does not tell stars from diffuse light. Use Auto for that."
            strength = strength._replace(detail=1)
            of_detail = of_layer = Refusal("Auto only", reason)
        elif run.report is not None and run.report.get("subject") == "surface":
            of_layer = Refusal("", "This frame was taken as a surface, which has no stars.")
        self._show_strength(strength, widest, (refusal, of_noise, of_detail, of_layer))

    def _show_strength(
        self, strength: Strength, widest: float, refusals: tuple[Refusal | None, ...]
    ) -> None:
        for bar in self._bars:
            bar.show_strength(strength, widest, refusals)

    def _refusal(self, run: Run) -> Refusal | None:
        if not run.has_result:
            if run.active:
                return Refusal("running", "This slider can be moved once the run has ended.")
            return Refusal("no result", "This run has no result.")
        if run in self._document.viewed:
            return Refusal(
                "earlier iterate",
                "An earlier iterate is shown. Move the iteration slider back to the result, or "
                "press Keep.",
            )
        try:
            run.exact_recipe()
        except InputError as error:
            return Refusal("unfinished", str(error))
        return None

    @Slot()
    def _hold(self) -> None:
        # The release may go to any widget, so all are watched, but only until then.
        QApplication.instance().installEventFilter(self)  # type: ignore[union-attr]
        self._display.show_original(True)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        released = (
            event.type() == QEvent.Type.KeyRelease
            and isinstance(event, QKeyEvent)
            and event.key() == _ORIGINAL_KEY
            and not event.isAutoRepeat()
        )
        if released or event.type() == QEvent.Type.WindowDeactivate:
            QApplication.instance().removeEventFilter(self)  # type: ignore[union-attr]
            self._display.show_original(False)
        return False
