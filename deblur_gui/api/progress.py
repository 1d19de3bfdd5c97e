"""A progress bar of one line, which a notebook shows as well as a terminal does."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from deblur_gui.workspace.report import ShowProgress
from solvers.compute import cache_health

_CELLS, _WIDTH, _SECONDS_BETWEEN = 20, 79, 0.2


@contextmanager
def progress_line(wanted: bool) -> Iterator[ShowProgress]:
    shown_at = -_SECONDS_BETWEEN

    def write(text: str) -> None:
        print(f"\r{text[:_WIDTH]:{_WIDTH}}", end="", file=sys.stderr, flush=True)

    def show(title: str, done: float, total: float | None, remark: str) -> None:
        nonlocal shown_at
        if wanted and time.monotonic() - shown_at >= _SECONDS_BETWEEN:
            shown_at, filled = time.monotonic(), round(_CELLS * done / total) if total else 0
            write(f"[{'#' * filled:{_CELLS}}] {title}  {remark}")

    show("Preparing", 0, None, "")
    try:
        with cache_health.announcing(write if wanted else None):
            yield show
    finally:
        if wanted:
            write("")
            print(end="\r", file=sys.stderr, flush=True)
