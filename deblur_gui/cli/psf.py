"""`deblur psf`: write the PSF that a restoration would use."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import show, warn
from deblur_gui.files.psf_file import read_psf
from deblur_gui.files.write import check_output, output_format, write_frame
from deblur_gui.workspace.planes import read_input
from deblur_gui.workspace.psf_output import psf_frame
from deblur_gui.workspace.psfs import resolve_psf
from solvers.errors import InputError


@shared.with_options({**shared.PSF_OPTIONS, **shared.HDU_OPTION, **shared.BAYER_OPTION})
def psf(
    source: Annotated[str, typer.Argument(metavar="PSF", help=shared.PSF_HELP)],
    output: shared.Output,
    image: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The image that the PSF is for.")
    ] = None,
    bits: shared.Bits = None,
    overwrite: shared.Overwrite = False,
    **options: Any,
) -> None:
    """Write a PSF: a model, a cleaned file, or one measured on an image."""
    from solvers.measure.shapes import fwhm

    recipe = shared.recipe_from({**options, "psf": source})
    if recipe.psf.is_of_the_frame and image is None:
        raise InputError("A PSF from stars or a blind estimate needs its image: add --image FILE.")
    if recipe.hdu is not None and image is None:
        raise InputError("--hdu chooses among the images of --image FILE, not of a PSF file.")
    form = output_format(output, bits)
    check_output(output, overwrite, (image, *recipe.files))
    frame = read_input(image, recipe) if image else None
    resolved = resolve_psf(frame, recipe)
    varies = any(each.values.ndim == 4 for each in resolved.psfs)
    if varies and not form.holds_stacks and recipe.psf.is_of_the_frame and not recipe.psf.star_grid:
        resolved = resolve_psf(frame, replace(recipe, psf=replace(recipe.psf, star_grid=1)))
        warn([f"The PSF varies over the frame, and {form.title} holds only its mean: use FITS."])
    ordered_like = frame or (read_psf(source).frame if recipe.psf.is_file else None)
    # A bare array has no row order, and is matched to an image index for index.
    top_down = ordered_like is not None and ordered_like.top_down and form.title != "NumPy"
    fitted_to = frame if "FITS" in form.title else None
    written = psf_frame(resolved, top_down, fitted_to, stored_top_down=form.title == "TIFF")
    history = [f"PSF: {Path(source).name}", *resolved.notes]
    warn(write_frame(output, written, history=history, overwrite=overwrite, bits=bits))
    for note in resolved.notes:
        show(note)
    if resolved.model:
        show(f"As an option: --psf {resolved.model}")
    rows, columns = written.shape
    width = fwhm(resolved.psfs[0].central)
    size = f"{columns} × {rows} pixels"
    if grid := max(each.values.shape[:-2] for each in resolved.psfs):
        size = f"a grid of {grid[1]} × {grid[0]} PSFs of {size}"
    show(f"Wrote {output}: {size}, FWHM {width:.2f} px{' in the middle' * bool(grid)}.")
