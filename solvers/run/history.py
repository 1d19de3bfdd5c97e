"""The figures of a run, iterate by iterate, and how those of planes and tiles add up."""

import math
from collections.abc import Sequence

import numpy as np

from solvers.arrays import Array

HISTORY_COLUMNS = ("iteration", "objective", "discrepancy", "error", "seconds", "blur_applications")

# One list for each column, with an entry for each iterate; the start is iteration 0.
# `discrepancy` is the reduced χ², near 1 at the noise level. `error` is empty without a truth.
# `seconds` and `blur_applications` are running totals of the method's own work.
History = dict[str, list[float]]
Row = dict[str, float]


def new_history() -> History:
    return {column: [] for column in HISTORY_COLUMNS}


def last_iteration(history: History) -> int:
    return len(history["iteration"]) - 1


def append(history: History, row: Row) -> None:
    count = len(history["iteration"])
    for column, value in row.items():
        if column not in history:
            history[column] = [0] * count
        history[column].append(value)
    # `iteration` goes last: another thread may read that many rows of any column.
    history["iteration"].append(count)


def last_row(history: History) -> Row:
    return {name: values[-1] for name, values in history.items() if values and name != "iteration"}


def copy_of(history: History) -> History:
    return {column: list(values) for column, values in history.items()}


def joint_error(errors: Sequence[float], truth_sizes: Sequence[float]) -> float:
    """The relative error of several planes. A truth's size is its squared norm."""
    return math.sqrt(np.average(np.square(errors), weights=truth_sizes))


def joint_row(rows: Sequence[Row], truth_sizes: Sequence[float]) -> Row:
    """Of planes that advance together. A method's own columns hold the planes' mean."""
    joint = {name: sum(row.get(name, 0) for row in rows) / len(rows) for name in rows[0]}
    for name in ("objective", "seconds", "blur_applications"):
        joint[name] = sum(row[name] for row in rows)
    if "error" in joint:
        joint["error"] = joint_error([row["error"] for row in rows], truth_sizes)
    return joint


def join_tiles(tiles: Sequence[tuple[History, float, float]], at_once: int = 1) -> History:
    """Each tile comes with the number of pixels that are its own, and that it restored.

    One that ended early stays as it was.
    """
    if not tiles:
        return new_history()
    length = max(len(history["iteration"]) for history, _, _ in tiles)
    own, restored = np.array([each[1:] for each in tiles]).T

    def table(column: str) -> Array:
        rows = [history[column] for history, _, _ in tiles]
        return np.array([np.pad(row, (0, length - len(row)), "edge") for row in rows])

    return new_history() | {
        "iteration": list(range(length)),
        "objective": (own / restored @ table("objective")).tolist(),
        "discrepancy": (own @ table("discrepancy") / own.sum()).tolist(),
        "seconds": (table("seconds").sum(axis=0) / at_once).tolist(),
        "blur_applications": table("blur_applications").max(axis=0).tolist(),
    }
