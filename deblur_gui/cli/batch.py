"""`deblur batch`."""

from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import cancel_on_interrupt, progress_bar, say, show
from deblur_gui.workspace.budget import parse_size


@shared.with_options(shared.RECIPE_OPTIONS)
def batch(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILES...", help="Images, or folders of images.")
    ],
    folder: Annotated[
        Path, typer.Option("-o", "--output", metavar="FOLDER", help="Where the results go.")
    ],
    ending: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="ENDING",
            help="The format of the results: fits, tif, xisf, png, jpg or npy.",
        ),
    ] = "fits",
    stars: Annotated[
        str | None,
        typer.Option(
            metavar="ENDING",
            help="Also write each frame's table of stars, as csv, ecsv, fits or reg.",
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="How many frames to restore at once. Default: as many as cores and memory allow.",
        ),
    ] = None,
    max_memory: shared.MaxMemory = None,
    scheduler: shared.Scheduler = None,
    overwrite: shared.Overwrite = False,
    quiet: shared.Quiet = False,
    **options: Any,
) -> None:
    """Restore many images with one recipe. Run it again to resume."""
    from deblur_gui.workspace.batch.run import SUMMARY, BatchProgress, plan_batch, run_batch

    recipe = shared.recipe_from(options)
    shared.check_stretch(options, f"results{_suffix(ending)}")
    items = plan_batch(files, folder, _suffix(ending), None if stars is None else _suffix(stars))
    with cancel_on_interrupt() as control, progress_bar(quiet) as update:

        def progress(now: BatchProgress) -> None:
            if now.row and now.row.status == "failed":
                say(f"{now.row.source}: {now.row.message}")
            left = now.seconds_left
            remark = "" if left is None else f"about {timedelta(seconds=round(left))} left"
            update(f"{now.done}/{now.total} frames", now.done, now.total, remark)

        rows = run_batch(
            items,
            recipe,
            folder,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            max_memory=parse_size(max_memory) if max_memory else None,
            progress=progress,
            control=control,
        )
    count = Counter(row.status for row in rows)
    if not quiet:
        show(
            f"{count['done']} restored, {count['kept']} already done, {count['failed']} failed; "
            f"see {folder / SUMMARY}."
        )
    if len(rows) < len(items):
        say(
            f"deblur: Stopped with {len(items) - len(rows)} to go; run the same command again to "
            "resume."
        )
    if count["failed"] or len(rows) < len(items):
        raise typer.Exit(1)


def _suffix(ending: str) -> str:
    return "." + ending.lstrip(".").lower()
