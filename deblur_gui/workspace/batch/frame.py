"""One frame of a batch, as a task that can be sent to another process or machine."""

from collections.abc import Callable
from dataclasses import dataclass, field
from errno import EFBIG, ENAMETOOLONG
from pathlib import Path
from typing import Any

from deblur_gui.files.atomic import WriteError
from deblur_gui.files.catalogue import write_catalogue
from deblur_gui.workspace.batch.ledger import STAR_COUNT
from deblur_gui.workspace.budget import Resources
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.restore_file import restore_file
from solvers.errors import Cancelled, InputError
from solvers.run.control import Control
from solvers.stars.catalogue.table import THRESHOLD

FIGURES = (
    *("method", "iterations", "stop_reason", "seconds", "flux_in", "flux_out", "background"),
    *("noise", "gain", "read_noise", "sigma", "psf_fwhm", "relative_error"),
)


@dataclass(frozen=True)
class Attempt:
    figures: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    # The fault is the destination's, so every other frame would fail too.
    cannot_write: bool = False


def attempt_frame(
    source: Path, staged: Path, recipe: Recipe, resources: Resources, control: Control | None = None
) -> Attempt:
    def restore() -> dict[str, Any]:
        # A task may be run again after its worker has died, so it overwrites.
        saved = restore_file(
            source, staged, recipe, overwrite=True, resources=resources, control=control
        )
        if saved.path != staged:
            raise Cancelled
        figures = {name: saved.report.get(name) for name in FIGURES}
        return {**figures, "warnings": " ".join(saved.warnings)}

    return _attempt(restore)


def attempt_table(
    source: Path, staged: Path, recipe: Recipe, resources: Resources, control: Control | None = None
) -> Attempt:
    def list_stars() -> dict[str, Any]:
        from deblur_gui.workspace.catalogue import stars_of_file

        work = resources, control or Control(), lambda title, done, total, remark: None
        table, notes = stars_of_file(source, recipe, THRESHOLD, None, *work)
        write_catalogue(staged, table)
        warnings = (each for each in notes if each.weight == "warning")
        return {STAR_COUNT: len(table), "warnings": " ".join(warnings)}

    return _attempt(list_stars)


def _attempt(make: Callable[[], dict[str, Any]]) -> Attempt:
    """Never raises, unless cancelled: one bad frame must not stop the rest."""
    try:
        return Attempt(make())
    except InputError as error:
        of_this_frame = getattr(error.__cause__, "errno", None) in (EFBIG, ENAMETOOLONG)
        writing = isinstance(error, WriteError)
        return Attempt(error=str(error), cannot_write=writing and not of_this_frame)
    except MemoryError:
        return Attempt(error="There is not enough memory for this frame.")
    except Cancelled:
        raise
    except Exception as error:
        return Attempt(error=f"A fault in the program: {type(error).__name__}: {error}")
