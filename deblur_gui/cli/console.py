"""Messages, progress bars and Ctrl+C. Results go to standard output, all else to standard error."""

import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from deblur_gui.workspace.report import ShowProgress
from solvers.compute import cache_health
from solvers.run.control import Control


def printable(text: str) -> str:
    """One line. Names and headers may hold control characters that a terminal would obey."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def show(text: str) -> None:
    print(printable(text))


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


@contextmanager
def progress_bar(quiet: bool) -> Iterator[ShowProgress]:
    """Drawn only on a terminal, so that logs stay clean."""
    if quiet or not sys.stderr.isatty():
        with cache_health.announcing(None if quiet else say):
            yield lambda title, done, total, remark: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TimeElapsedColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
        console=Console(stderr=True, highlight=False),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("Preparing", total=None, remark="")

        def update(title: str, done: float, total: float | None, remark: str) -> None:
            bar.update(task, description=title, completed=done, total=total, remark=remark)

        with cache_health.announcing(bar.console.print):
            yield update


@contextmanager
def cancel_on_interrupt() -> Iterator[Control]:
    """The first Ctrl+C cancels the work in good order; a second one does not wait."""
    control = Control()
    if threading.current_thread() is not threading.main_thread():
        yield control
        return

    def interrupt(number: int, frame: object) -> None:
        if control.cancelled:
            raise KeyboardInterrupt
        control.cancel()

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield control
    finally:
        signal.signal(signal.SIGINT, before)
