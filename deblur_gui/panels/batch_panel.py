"""Apply the window's recipe to many frames."""

from collections import Counter, deque
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QProgressBar, QWidget

from deblur_gui.panels.batch_queue import BatchQueue
from deblur_gui.panels.start_page import local_files
from deblur_gui.widgets import theme
from deblur_gui.widgets.fields import Choice, Fold, PathField, Rows, button, column, order_tabs
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.parameter_form import ParameterForm
from deblur_gui.widgets.wording import duration_text, rounded_text
from deblur_gui.workers.tasks import Worker
from deblur_gui.workspace.account import psf_in_words
from deblur_gui.workspace.batch.run import SUMMARY, BatchProgress, Row, plan_batch, run_batch
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.session.names import UPSAMPLED
from solvers.parameters import Parameter
from solvers.psf.resolved import STARS
from solvers.registry import METHODS
from solvers.run.control import Control

_FORMATS = (
    *(("FITS", ".fits"), ("XISF", ".xisf"), ("TIFF", ".tif")),
    *(("PNG", ".png"), ("JPEG", ".jpg"), ("NumPy", ".npy")),
)
_TABLES = (
    ("None", None),
    ("CSV", ".csv"),
    ("ECSV", ".ecsv"),
    ("FITS", ".fits"),
    ("DS9 regions", ".reg"),
)
_OPTIONS = (
    Parameter(
        "jobs",
        int,
        None,
        "How many frames to restore at once; by default as many as cores and memory allow.",
        optional=True,
        low=1,
        high=1024,
        unit="at once",
        advanced=True,
    ),
    Parameter("overwrite", bool, False, "Replace files that another recipe or program made."),
)
_POLL_MS = 200


def _describe(recipe: Recipe) -> str:
    settings, psf = recipe.settings, recipe.psf
    method = METHODS[settings.method].title if settings.method in METHODS else settings.method
    source = psf_in_words(psf)
    if psf.source == STARS:
        source = "from each frame's " + (
            "stars" if psf.star is None else "star at the place clicked"
        )
    elif psf.is_of_the_frame:
        source = "found in each frame"
    fixed = [
        f"{name.replace('_', ' ')} {rounded_text(value)}"
        for name in ("background", "gain", "read_noise", "sigma", "saturation")
        if isinstance(value := getattr(settings, name), float)
    ]
    estimates = "Sky and noise are estimated for each frame"
    estimates += f", except for {', '.join(fixed)}." if fixed else "."
    if settings.upsample > 1:
        method += f", with {UPSAMPLED}"
    finishing = {
        "cropped": recipe.crop,
        "flattened": recipe.remove_gradient,
        "made neutral": recipe.neutral_sky,
        "stretched if they are pictures": recipe.makes_a_picture,
    }
    if done := ", ".join(words for words, wanted in finishing.items() if wanted):
        estimates += f" The results are {done}."
    return f"The window's settings are used. Method: {method}. PSF: {source}. {estimates}"


def _run(
    sources: list[Path], recipe: Recipe, folder: Path, suffix: str, stars: str | None, **how: Any
) -> list[Row]:
    return run_batch(plan_batch(sources, folder, suffix, stars), recipe, folder, **how)


class BatchPanel(QWidget):
    open_requested = Signal(object)  # the Path of a result

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setAcceptDrops(True)
        self._recipe = Recipe()
        self._worker: Worker | None = None
        self._control = Control()
        self._news: deque[BatchProgress] = deque()  # the worker appends, the timer reads
        self.recipe_text = muted_label()
        self.queue = BatchQueue()
        self.folder = PathField("Choose a folder for the results", folder=True, placeholder="")
        self.form = Choice(_FORMATS)
        self.stars = Choice(_TABLES)
        self.options = ParameterForm(_OPTIONS, own_fold=False)
        self.scheduler = QLineEdit(placeholderText="none: use this machine")
        self.notice = Notice()
        self.bar = QProgressBar(textVisible=False)
        self.status = muted_label(wrap=False)
        self.start_button = button(
            "&Start", "Restore every frame. A batch that was stopped resumes where it left off."
        )
        self.stop_button = button("Sto&p", "Stop now. Finished results are kept.")
        self._poll = QTimer(self, interval=_POLL_MS)
        self._arrange()

        self._poll.timeout.connect(self._read_news)
        self.queue.changed.connect(self._suggest_folder)
        self.queue.open_requested.connect(self.open_requested)
        self.start_button.clicked.connect(self._start)
        self.stop_button.clicked.connect(self._cancel)
        self.set_recipe(self._recipe)
        self._show_running()

    def _arrange(self) -> None:
        output, cluster = Rows(), Rows()
        output.add_row("Save in", self.folder, f"The folder for the results and {SUMMARY}.")
        output.add_row("Format", self.form, "FITS keeps the header, the units and the settings.")
        output.add_row(
            "Star table", self.stars, "Also write the catalogue of each frame, beside its result."
        )
        cluster.add_row(
            "Scheduler",
            self.scheduler,
            "The address of a dask scheduler on a trusted network. Its workers must see the frames "
            "and the folder under the same paths.",
        )
        self._settings = QWidget()
        self.fold = Fold("Expert settings", self.options.advanced, cluster)
        column(self._settings, output, self.options, self.fold)
        self.bar.setFixedHeight(8)
        self.bar.setAccessibleName("Progress of the batch")
        foot = QHBoxLayout()
        foot.addWidget(self.bar, 100)
        foot.addWidget(self.status)
        foot.addStretch(1)
        foot.addWidget(self.stop_button)
        foot.addWidget(theme.set_role(self.start_button, "primary"))
        layout = column(self, self.recipe_text, self.queue, self._settings, self.notice, margin=12)
        layout.setStretchFactor(self.queue, 1)
        layout.addLayout(foot)
        order_tabs(self)

    @property
    def running(self) -> bool:
        return self._worker is not None

    def set_recipe(self, recipe: Recipe) -> None:
        """A batch that is running keeps the recipe that it started with."""
        self._recipe = recipe
        if not self.running:
            self.recipe_text.setText(_describe(recipe))

    def add_files(self, paths: Iterable[Path]) -> None:
        self.queue.add(paths)

    def stop(self) -> None:
        """Cancel the batch and wait for it."""
        if self._worker is not None:
            self._cancel()
            self._worker.wait()

    def _suggest_folder(self) -> None:
        self.notice.clear()
        if self.queue.sources and self.folder.value() is None:
            self.folder.set_value(self.queue.sources[0].parent / "restored")

    def _start(self) -> None:
        folder = self.folder.value()
        if not self.queue.sources:
            self.notice.show_message("Add the frames to restore first.", "warning")
        elif not self._recipe.psf.source:
            self.notice.show_message("Choose a PSF in the window first.", "warning")
        elif folder is None:
            self.notice.show_message("Choose a folder for the results first.", "warning")
        else:
            self._launch(Path(folder).absolute())

    def _launch(self, folder: Path) -> None:
        self._control = Control()
        work = partial(
            _run,
            *(list(self.queue.sources), self._recipe, folder, self.form.value()),
            stars=self.stars.value(),
            scheduler=self.scheduler.text().strip() or None,
            progress=self._news.append,
            control=self._control,
            **self.options.values(),
        )
        self._worker = Worker(work, interrupt=self._control.cancel)
        self._worker.ended.connect(self._finish)
        self._worker.launch()
        self._poll.start()
        self.notice.clear()
        self.bar.setRange(0, len(self.queue.sources))
        self.bar.setValue(0)
        self.status.setText("Starting…")
        self._show_running()

    def _cancel(self) -> None:
        self._control.cancel()
        self.stop_button.setEnabled(False)
        self.status.setText("Stopping…")

    def _read_news(self) -> None:
        news = [self._news.popleft() for _ in range(len(self._news))]
        if not news:
            return
        begun = (each.started for each in news if each.started is not None)
        self.queue.record((each.row for each in news if each.row is not None), begun)
        latest = news[-1]
        self.bar.setValue(latest.done)
        if not self._control.cancelled:
            left = latest.seconds_left
            ending = "" if left is None else f", about {duration_text(left)} left"
            self.status.setText(f"{latest.done} of {latest.total}{ending}")

    def _finish(self, worker: Worker) -> None:
        self._worker = None
        self._poll.stop()
        self._read_news()
        self.status.clear()
        self._show_running()
        self.set_recipe(self._recipe)
        if worker.error is None:
            self._report(worker.value)
        else:
            self.notice.show_message(worker.error.replace("use --overwrite", "tick Overwrite"))

    def _report(self, rows: list[Row]) -> None:
        self.queue.record(rows)
        tally = Counter(row.status for row in rows)
        words = {"done": "restored", "kept": "kept from before", "failed": "failed"}
        counts = [f"{tally[status]} {word}" for status, word in words.items() if tally[status]]
        text = f"{', '.join(counts) or 'None restored'}."
        if left := len(self.queue.sources) - sum(tally[status] for status in words):
            self.notice.show_message(
                f"Stopped. {text} Start again to restore the {left} left.", "info"
            )
        else:
            text += f" The folder's {SUMMARY} has a row for each frame."
            self.notice.show_message(text, "warning" if tally["failed"] else "good")

    def _show_running(self) -> None:
        self.queue.set_locked(self.running)
        self._settings.setEnabled(not self.running)
        self.bar.setVisible(self.running)
        self.start_button.setEnabled(not self.running)
        self.stop_button.setEnabled(self.running)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if local_files(event.mimeData()) and not self.running:
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        self.add_files(local_files(event.mimeData()))
