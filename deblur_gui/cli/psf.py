"""`deblur psf`: write the PSF that a restoration would use."""

from pathlib import Path
from typing import Annotated, Any

import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import show, warn
from deblur_gui.files.psf_file import read_psf
from deblur_gui.files.write import check_output, output_format, write_frame
from deblur_gui.workspace.planes import read_input
from deblur_gui.workspace.psfs import psf_frame, resolve_psf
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
    output_format(output, bits)
    check_output(output, overwrite, (image, *recipe.files))
    frame = read_input(image, recipe) if image else None
    resolved = resolve_psf(frame, recipe)
    ordered_like = frame or (read_psf(source).frame if recipe.psf.is_file else None)
    written = psf_frame(resolved, top_down=ordered_like is not None and ordered_like.top_down)
    history = [f"PSF: {Path(source).name}", *resolved.notes]
    warn(write_frame(output, written, history=history, overwrite=overwrite, bits=bits))
    for note in resolved.notes:
        show(note)
    if resolved.model:
        show(f"As an option: --psf {resolved.model}")
    rows, columns = written.shape
    width = fwhm(resolved.psfs[0].central)
    show(f"Wrote {output}: {columns} × {rows} pixels, FWHM {width:.2f} px.")
