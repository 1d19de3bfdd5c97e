"""`deblur stars`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import cancel_on_interrupt, progress_bar, show, warn
from deblur_gui.files.catalogue import check_ending, write_catalogue
from deblur_gui.files.write import check_output
from deblur_gui.workspace.budget import Resources, parse_size
from deblur_gui.workspace.options import OF_THE_FRAME, flag_of
from solvers.stars.catalogue.table import THRESHOLD


@shared.with_options({name: shared.RECIPE_OPTIONS[name] for name in OF_THE_FRAME})
def stars(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The image, as it was observed.")],
    output: shared.Output,
    threshold: Annotated[
        float, typer.Option(metavar="X", help="List stars whose flux is this times its error.")
    ] = THRESHOLD,
    zero_point: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="The magnitude of a flux of 1. Default: the header's, or 0."
        ),
    ] = None,
    threads: shared.Threads = None,
    max_memory: shared.MaxMemory = None,
    overwrite: shared.Overwrite = False,
    quiet: shared.Quiet = False,
    **options: Any,
) -> None:
    """Fit the stars of one image, and write their table."""
    from deblur_gui.workspace.catalogue import checked_limits, stars_of_file
    from deblur_gui.workspace.restore_file import checked

    limits = checked_limits(threshold, zero_point, flag_of)
    recipe = checked(shared.recipe_from(options))
    resources = Resources(threads, parse_size(max_memory) if max_memory else None)
    check_ending(output)
    check_output(output, overwrite, (image, *recipe.files, options["recipe"]))
    with cancel_on_interrupt() as control, progress_bar(quiet) as progress:
        table, notes = stars_of_file(image, recipe, *limits, resources, control, progress)
    write_catalogue(output, table)
    warn(each for each in notes if each.weight == "warning")
    if not quiet:
        for note in (each for each in notes if each.weight != "warning"):
            show(note)
        show(f"Wrote {output}: {len(table):,} star{'s' * (len(table) != 1)}.")
