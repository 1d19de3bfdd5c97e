"""Builds the workbench and its parts, and decides what concerns them all."""

from PySide6.QtCore import QObject, Slot

from deblur_gui.window.adjusting import Adjuster
from deblur_gui.window.autosave import Autosave
from deblur_gui.window.dialogs import ask_to_confirm
from deblur_gui.window.display import Display
from deblur_gui.window.document import Document
from deblur_gui.window.exporting import Exporter
from deblur_gui.window.field_keys import FieldKeys
from deblur_gui.window.finishing_links import FinishingLinks
from deblur_gui.window.layouts import Layouts
from deblur_gui.window.opening import Opener
from deblur_gui.window.recipe_links import RecipeLinks
from deblur_gui.window.run_commands import RunCommands
from deblur_gui.window.saving import Saver
from deblur_gui.window.saving_results import ResultSaver
from deblur_gui.window.shell import Shell
from deblur_gui.window.star_links import StarLinks
from deblur_gui.window.status import Status
from deblur_gui.window.tools import Tools
from deblur_gui.window.view_commands import ViewCommands
from deblur_gui.window.workbench import Workbench
from solvers.compute import cache_health


class Controller(QObject):
    def __init__(self, window: Shell) -> None:
        super().__init__(window)
        self._window, commands, preferences = window, window.commands, window.preferences
        self._quitting = False
        document = self.document = Document(self, preferences)
        bench = self.bench = Workbench(commands, document.pool)
        window.pages.addWidget(bench)
        for action in commands.values():  # connected first, so called first
            action.triggered.connect(document.keep_strength)
        FinishingLinks(self, window, document, bench)
        self.layouts = Layouts(self, window, document, bench)
        FieldKeys(window, commands)
        self.display = Display(self, document, bench)
        self.view = ViewCommands(self, document, bench, commands, self.display)
        Adjuster(self, document, bench, self.display)
        RecipeLinks(self, document, bench)
        self._runs = RunCommands(self, document, bench, commands)
        self.saver = Saver(self, window, document, self.view.state)
        self.results = ResultSaver(self, window, document, self.saver, self.display)
        self.opener = Opener(self, window, document, self.saver)
        self.exporter = Exporter(self, window, document, bench, self.saver.suggestion)
        StarLinks(self, document, bench, commands, self.display, self.saver)
        self.tools = Tools(self, window, document, self.opener)
        self.status = Status(window, document, bench)
        self.autosave = Autosave(self, document, preferences.recovery_folder, self.saver.project)

        bench.image.hdu_chosen.connect(self.opener.open_hdu)
        bench.image.bayer_chosen.connect(self.opener.open_mosaic)
        self.opener.recovered.connect(self.autosave.adopt)
        self._runs.refused.connect(window.complain)
        self.autosave.failed.connect(window.complain)
        bench.psf.save_requested.connect(commands["save_psf"].trigger)
        document.run_ended.connect(self._mind_the_cache)
        document.changed.connect(self._offer_commands)
        bench.stars.catalogue.listed.connect(self._offer_commands)
        self.display.refreshed.connect(self._offer_commands)
        self.display.refreshed.connect(self.status.refresh)
        self.saver.queue.finished.connect(self._quit_if_waiting)
        self.saver.queue.failed.connect(self._stay)
        self.results.gave_up.connect(self._stay)
        self._offer_commands()

    def may_close(self) -> bool:
        """If not, the user is asked, and the window closes later if the answer allows it."""
        batch = self.tools.batch
        self.document.keep_strength()
        if self.saver.queue.busy or self.results.busy:
            self._quitting = True
        elif batch is not None and batch.running:
            question = "Stop the batch and quit? It can be resumed later."
            ask_to_confirm(self._window, "A batch is running", question, self._quit_when_saved)
        elif self.document.unsaved:
            self._quit_when_saved()
        else:
            return True
        return False

    def stop(self) -> None:
        if self.tools.batch is not None:
            self.tools.batch.stop()
        self.layouts.store()

    def _quit_when_saved(self) -> None:
        self.saver.when_nothing_is_lost(self._window.quit)

    @Slot()
    def _quit_if_waiting(self) -> None:
        if self._quitting:
            self._quitting = False
            self._window.close()

    @Slot()
    def _mind_the_cache(self) -> None:
        if advice := cache_health.advice():
            self._window.banner.tell(advice, "warning")

    @Slot()
    def _stay(self) -> None:
        self._quitting = False

    @Slot()
    def _offer_commands(self) -> None:
        window, wanted, title = self._window, {"preferences": True, "batch": True}, "deblur-gui"
        if self.document.opened is not None:
            session = self.document.session
            wanted |= self._runs.availability() | self.results.availability()
            wanted["neutral_sky"] = session.frame.colour
            window.commands["keep_iterations"].setChecked(session.keeps_iterations)
            wanted["simulate"] = wanted["save_psf"] = session.psf is not None
            wanted["save_catalogue"] = self.bench.stars.catalogue.listing is not None
            name = session.path.name if session.path else session.frame.name
            title = f"{name}{' •' if session.unsaved else ''} – {title}"
        window.commands.enable(wanted, others=self.document.opened is not None)
        window.setWindowTitle(title.replace("[*]", "[*][*]"))  # alone, it is Qt's placeholder
