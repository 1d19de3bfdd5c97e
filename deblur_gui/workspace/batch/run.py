"""Applying one recipe to many files, for the command and the window alike."""

import csv
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from deblur_gui.files.tables import write_csv
from deblur_gui.files.write import check_output
from deblur_gui.workspace.batch.frame import FIGURES, Attempt
from deblur_gui.workspace.batch.ledger import Ledger
from deblur_gui.workspace.batch.origins import origins_of, recipe_digests
from deblur_gui.workspace.batch.plan import SUMMARY, Item, Task, find_frames, plan_batch
from deblur_gui.workspace.batch.work import Work
from deblur_gui.workspace.budget import Resources
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.restore_file import checked
from solvers.errors import Cancelled, InputError
from solvers.run.control import Control

__all__ = ["SUMMARY", "BatchProgress", "Item", "Row", "find_frames", "plan_batch", "run_batch"]

_COLUMNS = ("input", "output", "status", "message", *FIGURES)


@dataclass(frozen=True)
class Row:
    source: Path
    output: Path
    status: str  # "done", "kept" from an earlier run, or "failed"
    message: str = ""  # why it failed, or what the format could not keep
    figures: dict[str, Any] = field(default_factory=dict)  # by the names in FIGURES

    @property
    def iterations(self) -> int | None:
        return self.figures.get("iterations")

    @property
    def seconds(self) -> float | None:
        return self.figures.get("seconds")


@dataclass(frozen=True)
class BatchProgress:
    done: int
    total: int
    seconds_left: float | None
    row: Row | None  # the frame that has just ended
    started: Path | None = None  # or the one that has just been begun


def run_batch(
    items: Sequence[Item],
    recipe: Recipe,
    folder: Path | str,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    max_memory: int | None = None,
    progress: Callable[[BatchProgress], Any] | None = None,
    control: Control | None = None,
) -> list[Row]:
    """A row for each item, in order; after a cancel, for those that were finished."""
    recipe, folder = checked(recipe).absolute(), Path(folder)
    ledger, digests = Ledger(folder), recipe_digests(recipe)
    owners = {task: item for item in items for task in item.tasks}
    origins = {task: origins_of(task.source, digests) for task in owners}
    ended = _already_done(origins, ledger, recipe, overwrite)
    waiting = [task for task in owners if task not in ended]
    rows = {item: row for item in items if (row := _row_of(item, ended))}
    tell = progress or (lambda now: None)
    with ledger.staging() as staging:
        check_output(folder / SUMMARY, overwrite or _is_summary(folder / SUMMARY))
        tell(BatchProgress(len(rows), len(items), None, None))
        for row in rows.values():
            tell(BatchProgress(len(rows), len(items), None, row))
        left: float | None = None

        def started(task: Task) -> None:
            tell(BatchProgress(len(rows), len(items), left, None, task.source))

        work = Work(
            recipe, staging, Resources(max_memory=max_memory), control or Control(), started
        )
        attempts = work.on_cluster(waiting, scheduler) if scheduler else work.here(waiting, jobs)
        start = time.monotonic()
        try:
            with suppress(Cancelled), closing(attempts):
                for count, (task, attempt) in enumerate(attempts, 1):
                    staged, origin = work.staged(task), origins[task][0]
                    ended[task] = _settle(task, attempt, staged, ledger, origin)
                    left = (time.monotonic() - start) / count * (len(waiting) - count)
                    if whole := _row_of(owners[task], ended):
                        rows[owners[task]] = whole
                        tell(BatchProgress(len(rows), len(items), left, whole))
        except InputError:
            with suppress(InputError):
                _write_summary(folder, items, rows, ledger)
            raise
    _write_summary(folder, items, rows, ledger)
    return [rows[item] for item in items if item in rows]


def _already_done(
    origins: dict[Task, list[str]], ledger: Ledger, recipe: Recipe, overwrite: bool
) -> dict[Task, Row]:
    """Also refuses, before any work, whatever else is in the way."""
    rows = {}
    for task, accepted in origins.items():
        if not task.output.exists():
            continue
        if (figures := ledger.recall(task.output, accepted)) is not None:
            rows[task] = Row(task.source, task.output, "kept", figures.get("warnings", ""), figures)
        elif overwrite:
            check_output(task.output, overwrite, (task.source, *recipe.files))
        else:
            raise InputError(
                f"{task.output} exists, and is not the result of this recipe on this input: "
                "choose another folder, or use --overwrite."
            )
    return rows


def _settle(task: Task, attempt: Attempt, staged: Path, ledger: Ledger, origin: str) -> Row:
    if message := attempt.error.replace(str(staged), str(task.output)):
        if attempt.cannot_write:
            raise InputError(message)
        return Row(task.source, task.output, "failed", message)
    ledger.publish(staged, task.output, task.source, origin, attempt.figures)
    return Row(task.source, task.output, "done", attempt.figures["warnings"], attempt.figures)


def _row_of(item: Item, ended: dict[Task, Row]) -> Row | None:
    """One row for a frame's result and its table, once both have ended."""
    if not all(task in ended for task in item.tasks):
        return None
    result, *tables = (ended[task] for task in item.tasks)
    if not tables or result.status == "failed":
        return result
    table = tables[0]
    if table.status == "failed":
        message = f"{result.output.name} was written, but not its table of stars. {table.message}"
        return replace(result, status="failed", message=message)
    status = "kept" if result.status == table.status == "kept" else "done"
    return replace(result, status=status, message=f"{result.message} {table.message}".strip())


def _is_summary(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.readline(1000).startswith(",".join(_COLUMNS[:4]).encode())
    return False


def _write_summary(
    folder: Path, items: Sequence[Item], rows: dict[Item, Row], ledger: Ledger
) -> None:
    def cells(item: Item) -> Iterator[Any]:
        row = rows.get(item, Row(item.source, item.output, "waiting"))
        # The table says the same whether or not the batch was interrupted on the way.
        status = "done" if row.status == "kept" else row.status
        yield from (row.source, row.output.name if status == "done" else "", status, row.message)
        yield from map(row.figures.get, FIGURES)

    with ledger.alone():
        ours = {str(item.source) for item in items}
        others = [row for row in _rows_of(folder / SUMMARY) if row[0] not in ours]
        write_csv(folder / SUMMARY, _COLUMNS, [*others, *map(cells, items)])


def _rows_of(summary: Path) -> list[list[str]]:
    """Those that other batches into this folder left."""
    if not _is_summary(summary):
        return []
    with summary.open(encoding="utf-8", errors="replace", newline="") as stream:
        return [[row.get(name) or "" for name in _COLUMNS] for row in csv.DictReader(stream)]
