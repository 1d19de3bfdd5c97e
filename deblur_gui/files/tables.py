"""CSV tables that are safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from deblur_gui.files.atomic import atomic_path


def write_csv(path: Path | str, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write UTF-8, atomically. None gives an empty cell; numbers keep all their digits."""
    with (
        atomic_path(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(map(as_text, columns))
        writer.writerows(map(as_text, row) for row in rows)


def as_text(value: object) -> str:
    text = "" if value is None else str(value)
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        try:
            float(text)
        except ValueError:
            return f"'{text}"  # or a spreadsheet would run it as a formula
    return text
