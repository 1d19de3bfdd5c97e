"""`deblur restore`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import cancel_on_interrupt, progress_bar, say, show, warn
from deblur_gui.files.write import check_distinct, check_output
from deblur_gui.workspace.account import account_of
from deblur_gui.workspace.budget import Resources, parse_size
from deblur_gui.workspace.recipe import save_recipe
from deblur_gui.workspace.report import Report, save_report


def _file(flag: str, help: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=help)


@shared.with_options(shared.RECIPE_OPTIONS)
def restore(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The blurred image.")],
    output: shared.Output,
    truth: Annotated[
        Path | None,
        _file("--truth", "A sharp image of the same scene, to measure the result's error against."),
    ] = None,
    report: Annotated[
        Path | None, _file("--report", "Write a report of what was done to this JSON file.")
    ] = None,
    recipe_file: Annotated[
        Path | None, _file("--save-recipe", "Write all settings to this recipe file.")
    ] = None,
    bits: shared.Bits = None,
    threads: shared.Threads = None,
    max_memory: shared.MaxMemory = None,
    scheduler: shared.Scheduler = None,
    overwrite: shared.Overwrite = False,
    quiet: shared.Quiet = False,
    verbose: Annotated[
        bool, typer.Option("-v", "--verbose", help="Also print what was estimated and chosen.")
    ] = False,
    **options: Any,
) -> None:
    """Restore one image."""
    from deblur_gui.workspace.restore_file import checked, restore_file

    recipe = checked(shared.recipe_from(options))
    shared.check_stretch(options, output)
    resources = Resources(threads, parse_size(max_memory) if max_memory else None, scheduler)
    inputs = (image, truth, *recipe.files)
    written = [path for path in (output, report, recipe_file) if path]
    check_distinct(written)
    for path in written:
        # A recipe may be brought up to date in place.
        read = inputs if path is recipe_file else (*inputs, options["recipe"])
        check_output(path, overwrite, read)

    with cancel_on_interrupt() as control, progress_bar(quiet) as progress:
        saved = restore_file(
            image,
            output,
            recipe,
            truth=truth,
            overwrite=overwrite,
            bits=bits,
            resources=resources,
            control=control,
            progress=progress,
        )
    warn(saved.warnings)
    if saved.path != output:
        say(f"deblur: Stopped at iteration {saved.report['iterations']}, kept in {saved.path}.")
        raise typer.Exit(1)
    if report:
        save_report(report, saved.report)
    if recipe_file:
        save_recipe(recipe_file, recipe)
    if quiet:
        warn(account_of(saved.report).warnings)
        return
    for line in (*_summary(saved.report, verbose), f"Wrote {output}."):
        show(line)


def _summary(report: Report, verbose: bool) -> list[str]:
    headline, warnings, details = account_of(report)
    lines = [headline, *(f"Warning: {each}" for each in warnings)]
    if (error := report.get("relative_error")) is not None:
        lines.append(f"Relative error against the truth: {error:.4f}.")
    row, column = report["psf_center"]
    rebinned = report["recipe"]["psf"]["oversample"] > 1
    remark = "in the rebinned array" if rebinned else f"--psf-center {row},{column}"
    details = (*details, f"PSF centre: x {column + 1}, y {row + 1} ({remark}).")
    if verbose:
        return [*lines, *(f"  {each}" for each in details)]
    return [*lines, f"--verbose shows {len(details)} details: the PSF, the noise and the stop."]
