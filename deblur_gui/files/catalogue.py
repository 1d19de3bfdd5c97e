"""A table of stars as CSV, ECSV, FITS or DS9 regions."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from deblur_gui.files.atomic import atomic_path
from deblur_gui.files.tables import write_csv
from solvers.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

_ENDINGS = (".csv", ".ecsv", ".fits", ".fit", ".reg")


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(
            f"A table of stars ends in .csv, .ecsv, .fits or .reg, unlike {path.name}."
        )


def write_catalogue(path: Path, table: "Table") -> None:
    """The table's `meta` holds plain header cards, and its provenance under "HISTORY"."""
    check_ending(path)
    ending = path.suffix.lower()
    if ending == ".csv":
        write_csv(path, table.colnames, table.iterrows())
        return
    with atomic_path(path) as partial:
        if ending == ".reg":
            partial.write_text(_regions(table), "ascii")
        else:
            table.write(
                partial, format="ascii.ecsv" if ending == ".ecsv" else "fits", overwrite=True
            )


def _regions(table: "Table") -> str:
    """In the image's own pixels, so that they need no WCS. Flagged stars are yellow."""
    lines = ["# Region file format: DS9 version 4.1"]
    lines += [f"# {each}" for each in table.meta["HISTORY"]]
    lines += ["global color=green", "image"]
    radius = np.round(table.meta.get("PSFFWHM", 3.0), 2)
    for number, x, y, flags in table.iterrows("id", "x", "y", "flags"):
        colour = " color=yellow" if flags else ""
        lines.append(f"circle({x:.3f},{y:.3f},{radius}) # tag={{{number}}}{colour}")
    return "\n".join(lines) + "\n"
