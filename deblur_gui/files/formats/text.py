"""A matrix or a column of numbers as text. Like .npy, it has no up or down."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from io import StringIO
from typing import Any, BinaryIO

import numpy as np

from deblur_gui.files.cells import Row, decode, is_blank, is_number, number_reader, split
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import MAX_TEXT_BYTES, check_room
from deblur_gui.files.source import Source, unknown_format
from deblur_gui.files.tables import as_text
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.notes import Note

_BYTES_A_CHARACTER = 20  # while each cell is a Python string
_NARROW = 8  # columns: a named table this narrow is a list of quantities, not a picture


def read(source: Source) -> Frame:
    name = source.name
    rows, separator = split(_text(source))
    headings, rows, notes = _find_numbers(rows, name)
    if separator == "," and _is_one_column_with_commas(headings, rows):
        rows, separator = [Row(row.line, [",".join(row.cells)]) for row in rows], ";"
        notes.append("The commas were read as decimal marks.")
    values = _values(rows, separator, name)
    tags: dict[str, Any] = {}
    which = "first"
    if _ends_with_axis(values):
        which, values, headings = "second", values[:, ::-1], headings[-2:][::-1]
    if _starts_with_axis(headings, values, name):
        if values.shape[1] == 2:
            tags = {"axis": values[:, 0].tolist(), "headings": headings[-2:]}
        steps = np.diff(values[:, 0])
        even = np.allclose(steps, steps[0], rtol=0.02, atol=0)
        uneven = (
            "" if even else "; it is not evenly spaced, although the restoration assumes that it is"
        )
        notes.append(f"The {which} column was taken as the axis{uneven}.")
        values = values[:, 1:]
    if blank := np.count_nonzero(np.isnan(values)):
        notes.append(f"Cells without a number are blank pixels: {blank:,}.")
    if 1 in values.shape:
        values = values.ravel()
    if values.ndim == 1 and len(set(np.diff([row.line for row in rows]))) > 1:
        notes.append("Lines without a number were skipped; write NaN for a missing value.")
    return Frame(
        values,
        has_row_order=False,
        stored_dtype="text",
        stored_shape=values.shape,
        tags=tags,
        notes=tuple(map(Note, notes)),
    )


def write(stream: BinaryIO, frame: Frame, history: Sequence[str], bits: int | None) -> list[str]:
    values = frame.pixels[0]
    digits = "%.8e" if values.dtype == np.float32 else "%.16e"
    if (axis := frame.tags.get("axis")) is None:
        np.savetxt(stream, values.T if len(values) == 1 else values, fmt=digits, delimiter=",")
    else:
        table = StringIO()
        rows = csv.writer(table, lineterminator="\n")
        if len(headings := frame.tags.get("headings", ())) == 2:
            rows.writerow(map(as_text, headings))
        rows.writerows((place, digits % each) for place, each in zip(axis, values[0], strict=True))
        stream.write(table.getvalue().encode(errors="replace"))
    return [] if frame.alpha is None else ["CSV cannot hold the alpha channel."]


def _text(source: Source) -> str:
    size = source.path.stat().st_size
    with source.path.open("rb") as stream:
        if decode(stream.read(4096)) is not None:
            if size > MAX_TEXT_BYTES:
                limit = MAX_TEXT_BYTES // 2**30
                raise InputError(f"{source.name} is beyond the limit of {limit} GiB for text.")
            check_room((size,), _BYTES_A_CHARACTER, source.name)
            stream.seek(0)
            if (text := decode(stream.read())) is not None:
                return text
    raise unknown_format(source.name)


def _holds_numbers(cells: list[str]) -> bool:
    """Most cells, so that a row with a typing error is reported and not passed over."""
    filled = [cell for cell in cells if not is_blank(cell)]
    if not filled:
        return any(cell.strip("-") for cell in cells)  # dashes are a rule, or missing units
    return 2 * sum(map(is_number, filled)) > len(filled)


def _find_numbers(rows: list[Row], name: str) -> tuple[list[str], list[Row], list[str]]:
    """The column headings, the rows of numbers without their labels, and notes."""
    rows, notes = _without_labels(rows)
    first = next((i for i, row in enumerate(rows) if _holds_numbers(row.cells)), None)
    if first is None or not any(is_number(cell) for row in rows for cell in row.cells):
        raise unknown_format(name)
    end = next(i for i in range(len(rows), 0, -1) if _holds_numbers(rows[i - 1].cells))
    if end - first > 2 and _numbers_the_columns(rows[first].cells, rows[first + 1 : end]):
        first += 1
    if first:
        above = " ".join(rows[first - 1].cells)[:40].strip()
        notes.append(f"The numbers start on line {rows[first].line}, below {above!r}.")
    if end < len(rows):
        notes.append(f"The text from line {rows[end].line} on was skipped.")
    numbers = rows[first:end]
    while all(row.cells[:1] == [""] for row in numbers):
        rows, numbers = ([Row(r.line, r.cells[1:]) for r in each] for each in (rows, numbers))
    return rows[first - 1].cells if first else [], numbers, notes


def _without_labels(rows: list[Row]) -> tuple[list[Row], list[str]]:
    notes = []
    for side, edge, rest in (("first", 0, slice(1, None)), ("last", -1, slice(-1))):
        beside_numbers = [row.cells[edge] for row in rows if any(map(is_number, row.cells[rest]))]
        if 2 * sum(not is_number(c) and not is_blank(c) for c in beside_numbers) > len(rows):
            rows = [Row(row.line, row.cells[rest]) for row in rows]
            notes.append(f"The {side} column was taken as labels.")
    return rows, notes


def _numbers_the_columns(cells: list[str], below: list[Row]) -> bool:
    """Data frames head their columns 0, 1, 2…, which has to be told from a row of pixels."""
    corner = not is_number(cells[0])
    counted = cells[corner:]
    counts = any(counted == [str(start + i) for i in range(len(counted))] for start in (0, 1))
    if not counts or not counted:
        return False
    if corner:
        return len(counted) > 1 or cells[0] == ""
    fractions = all(re.search("[.,]", cell) or is_blank(cell) for r in below for cell in r.cells)
    return fractions and (len(counted) > 2 or counted[0] == "0")


def _is_one_column_with_commas(headings: list[str], rows: list[Row]) -> bool:
    """Whether lines such as "12,5" are one number each, not an index and a count."""
    lines = [",".join(row.cells) for row in rows]
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", s) or is_blank(s) for s in lines):
        return False
    if any(len(row.cells) == 1 for row in rows) or any(re.search(r",0\d", s) for s in lines):
        return True
    if len(rows) < 3 or len(headings) == 2:
        return False
    steps = np.diff([float(row.cells[0]) for row in rows])
    return bool(steps[0] == 0 or np.any(steps != steps[0]))


def _values(rows: list[Row], separator: str | None, name: str) -> Array:
    length = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    width = length
    while width > 1 and not any(any(row.cells[width - 1 : width]) for row in rows):
        width -= 1  # trailing separators
    read = number_reader(rows, separator, name)
    values = np.empty((len(rows), width))
    for row, out in zip(rows, values, strict=True):
        if len(row.cells) < width or any(row.cells[width:]):
            count = len(row.cells)
            raise InputError(
                f"Line {row.line} of {name} has {count} cells; the others have {length}."
            )
        for column, cell in enumerate(row.cells[:width]):
            try:
                out[column] = read(cell)
            except ValueError:
                raise InputError(
                    f"Line {row.line} of {name} has {cell[:30]!r} where a number should be."
                ) from None
    return values


def _only_rises_or_falls(column: Array) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return len(steps) > 1 and bool(np.all(steps > 0) or np.all(steps < 0))


def _ends_with_axis(values: Array) -> bool:
    """In a few rows, values may rise by chance."""
    if values.shape[1] != 2 or len(values) < _NARROW:
        return False
    return _only_rises_or_falls(values[:, 1]) and not _only_rises_or_falls(values[:, 0])


def _starts_with_axis(headings: list[str], values: Array, name: str) -> bool:
    """Whether the first column counts the rows or gives their positions."""
    height, width = values.shape
    if width < 2 or not _only_rises_or_falls(values[:, 0]):
        return False
    if (gaps := np.flatnonzero(~np.isfinite(values[:, 0]))).size:
        if width == 2 and height >= _NARROW:
            raise InputError(
                f"The axis of {name} has no value in row {gaps[0] + 1} of its numbers."
            )
        return False
    if width == 2:
        return True
    if len(headings) not in (width - 1, width):
        return False
    if len(headings) == width and headings[0] and width <= _NARROW < height:
        raise InputError(
            f"{name} is a table of {width} named columns: keep only the one to be restored."
        )
    return bool(np.all(np.diff(values[:, 0]) == 1) and values[0, 0] in (0, 1))
