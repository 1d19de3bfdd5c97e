"""From the bytes of a text file to rows of cells, and from cells to numbers."""

import codecs
import csv
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from solvers.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "“": '"', "”": '"'}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\u202f\u2009", "\xa0")
    | dict.fromkeys("\ufeff\u200b\x1a")
)
_COMMENT = re.compile(r"\s*(#(?!N/A|NUM!|DIV/0!)|%|//|!)")
_BLANKS = ("", "nan", "-nan", "na", "n/a", "#n/a", "#num!", "#div/0!", "null", "none", "-", "--")
_NUMBER = re.compile(r"[-+]?(inf|(\d[\d.,' \xa0]*|[.,]\d+)([ed][-+]?\d+)?)", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(data: bytes) -> str | None:
    """None if the bytes are not text. Numbers are ASCII, so the code page does not matter."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    return None if _CONTROL.search(text) else text.translate(_TYPOGRAPHY)


def split(text: str) -> tuple[list[Row], str | None]:
    """The rows that hold anything, and their separator; None stands for white space."""
    lines = [
        (number, re.sub(r"\s+#\s.*", "", line))
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip() and not _COMMENT.match(line) and not re.fullmatch(r'"?sep=."?\s*', line)
    ]
    separator = _separator([line for _, line in lines])
    rows = [Row(number, _cells(line, separator)) for number, line in lines]
    return [row for row in rows if any(row.cells)], separator


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def number_reader(rows: Sequence[Row], separator: str | None, name: str) -> Callable[[str], float]:
    """A parser with the decimal mark that these rows use. It raises ValueError on other text."""
    decimal = _decimal_mark(rows, separator, name)
    grouping = "[.' \xa0]" if decimal == "," else "[,' \xa0]"
    groups = re.compile(rf"[-+]?\d{{1,3}}({grouping}\d{{2,3}})*{grouping}\d{{3}}(?!\d)")

    def read(cell: str) -> float:
        if is_blank(cell):
            return float("nan")
        if grouped := groups.match(cell):
            cell = re.sub(grouping, "", grouped[0]) + cell[grouped.end() :]
        if decimal == "," and "." in cell:
            raise ValueError(cell)
        return float(cell.lower().replace(decimal, ".").replace("d", "e"))

    return read


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        line, separator = line.replace("\t", " ").strip(), " "
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().removeprefix("=").strip("'\"") for cell in cells]


def _separator(lines: list[str]) -> str | None:
    """Judged on the middle of the file, away from titles and footers."""
    numeric = [line for line in lines if not re.search(r"[^\W\d_]{2}", line)] or lines
    start = max(0, len(numeric) // 2 - 10)
    sample = [re.sub(r'"[^"]*"', "0", line) for line in numeric[start : start + 21]]

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for separator in ";|":
        if in_most(re.escape(separator)):
            return separator
    if in_most(r"\d,\s|\s,\s*\d"):
        return ","
    if in_most(r"\t") and not in_most(r"\d +[-+\d]"):
        return "\t"
    spaced = in_most(r"\d[ \t]+[-+]?[\d.]") and not in_most(r",\S*,")
    return "," if in_most(",") and not spaced else None


def _decimal_mark(rows: Sequence[Row], separator: str | None, name: str) -> str:
    """Only a cell that cannot be thousands tells: "1,5" and "0,125" do, "1,250" does not."""
    doubtful: dict[str, str] = {}
    whole_numbers = False
    for row in rows:
        for cell in filter(is_number, row.cells):
            marks = re.findall("[.,]", cell)
            if len(marks) > 1:
                return marks[-1] if marks[0] != marks[-1] else {",": ".", ".": ","}[marks[0]]
            if not marks:
                whole_numbers = True
            elif _THOUSANDS.fullmatch(cell):
                doubtful.setdefault(marks[0], f"'{cell}' on line {row.line}")
            else:
                return marks[0]
    # Semicolons come from the countries that write decimal commas, and points for thousands.
    usual, other = ",." if separator == ";" else ".,"
    if other in doubtful and (whole_numbers or usual in doubtful):
        raise InputError(
            f"In {name}, {doubtful[other]} could have decimals or thousands, so its value is "
            "unclear: save the numbers with no thousands separator and a fixed number of "
            "decimals."
        )
    return other if other in doubtful else usual
