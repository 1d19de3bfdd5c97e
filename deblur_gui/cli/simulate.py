"""`deblur simulate`: make a test problem whose truth is known."""

from dataclasses import asdict, replace
from os.path import realpath
from pathlib import Path
from typing import Annotated, Any

import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import say, show
from deblur_gui.files.frame import Frame
from deblur_gui.files.read import read_frame
from deblur_gui.files.write import check_output, output_format, write_frame
from deblur_gui.workspace import samples
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import STARS
from solvers.errors import InputError
from solvers.parameters import describe
from solvers.simulate.observe import Degradation
from solvers.simulate.scenes import SAMPLES, Sample

_OPTIONS = {
    **{name: shared.RECIPE_OPTIONS[name] for name in ("psf", "psf_center", "oversample", "hdu")},
    **shared.declared_options(describe(Degradation)),
}


@shared.with_options(_OPTIONS)
def simulate(
    output: shared.Output,
    image: Annotated[Path | None, typer.Argument(metavar="[IMAGE]", help="A sharp image.")] = None,
    scene: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"In place of an image: {', '.join(SAMPLES)}."),
    ] = None,
    size: Annotated[
        int, typer.Option(min=32, max=4096, metavar="N", help="The side of a scene, in pixels.")
    ] = 256,
    truth_file: Annotated[
        Path | None,
        typer.Option("--save-truth", metavar="FILE", help="Write the truth, sky included, too."),
    ] = None,
    bits: shared.Bits = None,
    overwrite: shared.Overwrite = False,
    **options: Any,
) -> None:
    """Blur a sharp image or a sample scene, and add seeded noise.

    A scene comes with its own PSF, sky, boundary and noise, which the options override. A FITS
    output carries its truth, which 'deblur restore' then compares with.
    """
    if (image is None) == (scene is None):
        raise InputError("Give either a sharp image or --scene NAME.")
    sample = None if scene is None else samples.find_sample(scene)
    source = options["psf"] or (sample.psf_model if sample else "")
    if source == STARS:
        raise InputError("A sharp image has no blurred stars to measure: give a model or a file.")
    named = ("psf_center", "oversample", "hdu")
    recipe = shared.recipe_from({"psf": source, **{name: options[name] for name in named}})
    degradation = _degradation(sample, shared.given_values(describe(Degradation), options))
    if truth_file and realpath(truth_file) == realpath(output):
        raise InputError(f"{output} is named as two different outputs.")
    for path in filter(None, (output, truth_file)):
        output_format(path, bits)
        check_output(path, overwrite, (image, *recipe.files))

    if sample is None:
        sharp = read_frame(str(image), recipe.hdu)
        psf = resolve_psf(sharp, recipe)
    else:
        psf = resolve_psf(None, recipe)
        trimmed = max(psf.psfs[0].shape) - 1 if degradation.boundary == "free" else 0
        sharp = Frame(sample.sharp(size + trimmed, degradation.seed), str(scene))
    observed = samples.simulate(sharp, psf, degradation)
    history = [
        f"Simulated by deblur-gui from {sharp.name}",
        f"psf = {Path(source).name}",
        *(f"{name} = {value}" for name, value in asdict(degradation).items() if value is not None),
    ]
    warnings = write_frame(output, observed, history=history, overwrite=overwrite, bits=bits)
    if truth_file and observed.truth is not None:
        truth = replace(observed, pixels=observed.truth, truth=None)
        warnings += write_frame(truth_file, truth, overwrite=overwrite, bits=bits)
    for warning in warnings:
        say(f"Warning: {warning}")
    show(f"Wrote {output}, blurred by {source}.")


def _degradation(sample: Sample | None, given: dict[str, Any]) -> Degradation:
    if sample is None:
        return Degradation(**given)
    own: dict[str, Any] = {"background": sample.background, "boundary": sample.boundary}
    if given.get("noise", "poisson") == "poisson" and "snr" not in given:
        own["level"] = 1.0  # scenes are drawn in photons
    return Degradation(**own | given)
