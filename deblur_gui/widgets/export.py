"""Write comparisons, plots and tables to files. Nothing here needs the GUI thread."""

from collections.abc import Sequence
from pathlib import Path

from deblur_gui.files.atomic import atomic_path
from deblur_gui.files.tables import write_csv
from deblur_gui.files.write import check_output
from deblur_gui.widgets.export_items import Comparison, Exportable, Plot, Table, plot_table
from solvers.errors import InputError

FIGURE_FORMATS = ("pdf", "svg", "png")
PAGE_WIDTH_MM = 180.0
COLUMN_WIDTH_MM = 88.0
PRINT_DPI = 400


def formats_of(item: Exportable) -> tuple[str, ...]:
    if isinstance(item, Table):
        return ("csv",)
    return FIGURE_FORMATS if isinstance(item, Comparison) else (*FIGURE_FORMATS, "csv")


def figure_bytes(item: Comparison | Plot, form: str, width_mm: float, dpi: float) -> bytes:
    from deblur_gui.widgets.export_figure import render  # matplotlib is slow to import

    return render(item, form, width_mm, dpi)


def save_export(
    path: Path, item: Exportable, width_mm: float = PAGE_WIDTH_MM, inputs: Sequence[Path] = ()
) -> Path:
    """The file's extension chooses the format. Any file but the `inputs` may be replaced."""
    form = path.suffix.lower().removeprefix(".")
    if form not in formats_of(item):
        endings = ", ".join(f".{each}" for each in formats_of(item))
        raise InputError(f"Cannot export this as {path.name}: the name must end in {endings}.")
    check_output(path, True, inputs)
    if isinstance(item, Plot) and form == "csv":
        item = plot_table(item)
    if isinstance(item, Table):
        write_csv(path, item.columns, item.rows)
    else:
        content = figure_bytes(item, form, width_mm, PRINT_DPI)
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    return path
