"""Figures, tables, commands and scripts made from what is on show."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, Slot
from PySide6.QtGui import QGuiApplication

from deblur_gui.panels.export_dialog import ExportDialog
from deblur_gui.widgets.colour_maps import colours_of
from deblur_gui.widgets.export_items import Comparison, Offers, Picture, Scale, history_table
from deblur_gui.widgets.pictures import mean_of_channels
from deblur_gui.widgets.tile import View
from deblur_gui.window.dialogs import present
from deblur_gui.window.document import Document
from deblur_gui.window.shell import Shell
from deblur_gui.window.workbench import Workbench
from deblur_gui.workspace.commands import as_command, as_python
from deblur_gui.workspace.report import plain
from solvers.errors import InputError

_PAPER = "light"


class Exporter(QObject):
    def __init__(
        self,
        parent: QObject,
        window: Shell,
        document: Document,
        bench: Workbench,
        suggestion: Callable[[str], Path],
    ) -> None:
        super().__init__(parent)
        self._window, self._document, self._bench, self._suggestion = (
            window,
            document,
            bench,
            suggestion,
        )
        window.commands["export"].triggered.connect(self._export)
        window.commands["copy_command"].triggered.connect(
            partial(self._copy, as_command, "command")
        )
        window.commands["copy_python"].triggered.connect(partial(self._copy, as_python, "script"))

    def offers(self) -> Offers:
        bench, session = self._bench, self._document.session
        region = bench.camera.visible_region(bench.comparison.grid.first_viewer.size())
        rows = [self._pictures(row) for row in bench.comparison.paper_rows()]
        offers: Offers = {"Comparison": Comparison([row for row in rows if any(row)], region)}
        histories = {
            entry.name + (f", plane {plane + 1}" if len(entry.run.histories) > 1 else ""): history
            for entry in session.entries
            for plane, history in enumerate(entry.run.histories)
        }
        if histories:
            offers["Convergence"] = bench.convergence.as_plot(_PAPER)
            offers["Histories"] = history_table(plain(histories))
        offers["Profile"] = bench.profile.as_plot(_PAPER)
        if any(strip := self._pictures(bench.sweep.paper_row())):
            offers["Sweep"] = Comparison([strip])
        for panel in (bench.table, bench.residual, bench.stars, bench.psf):
            offers |= panel.exports()
        return offers

    def _pictures(self, views: Sequence[View | None]) -> list[Picture | None]:
        return [None if view is None else self._picture(view) for view in views]

    def _picture(self, view: View) -> Picture | None:
        if view.pyramid is None:
            return None
        levels, planes = view.levels, view.pyramid.as_shown()
        name, label = levels.colour_map, "value"
        if levels.is_diverging:
            name = f"diverging {_PAPER}"
            label = "difference" if view.key == "difference" else "σ"
        scale = Scale(levels.low, levels.high, colours_of(name), levels.shade, label)
        if len(planes) > 1 and levels.is_diverging:
            planes = mean_of_channels(planes)[np.newaxis]
        elif len(planes) > 1 and levels.balance:
            gains, offsets = np.array(levels.balance, planes.dtype).T[..., None, None]
            planes = planes * gains + offsets
        pixels = planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, -1)
        top_down = self._document.session.frame.top_down
        return Picture(view.title, pixels, scale, top_down, view.pyramid.upsample)

    @Slot()
    def _export(self) -> None:
        place, inputs = self._suggestion(""), self._document.session.inputs
        dialog = ExportDialog(self.offers(), place.parent, place.name, self._window, inputs=inputs)
        dialog.exported.connect(self._remember)
        present(dialog)

    @Slot(object)
    def _remember(self, path: Path) -> None:
        self._window.preferences.store("folder", str(path.parent))

    def _copy(self, express: Callable[..., str], what: str) -> None:
        """Of the iterate on show in the selected run, or else of the settings on the left."""
        session, entry = self._document.session, self._document.selected
        try:
            recipe = session.recipe
            if entry is not None:
                viewed = self._document.viewed.get(entry.run)
                recipe = (entry.run.as_shown(viewed) if viewed else entry.run).exact_recipe()
            recipe = recipe.with_entries_of(session.recipe)
            truth = session.truth_file if recipe.settings.stop == "best" else None
            text = express(session.frame, recipe, truth)
        except InputError as error:
            self._window.complain(str(error))
            return
        QGuiApplication.clipboard().setText(text)
        subject = "the present settings" if entry is None else entry.name
        self._window.statusBar().showMessage(f"Copied a {what} for {subject}.", 5000)
