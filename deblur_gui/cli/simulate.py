"""`deblur simulate`: make a test problem whose truth is known."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import show, warn
from deblur_gui.files.frame import Frame
from deblur_gui.files.read import read_frame
from deblur_gui.files.write import check_distinct, check_output, output_format, write_frame
from deblur_gui.workspace import samples
from deblur_gui.workspace.options import given_values
from deblur_gui.workspace.psfs import resolve_psf
from solvers.errors import InputError
from solvers.parameters import describe
from solvers.psf.resolved import AUTO, BLIND, STARS, ResolvedPsf
from solvers.simulate.canvas import LARGEST_SCENE, SMALLEST_SCENE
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
        typer.Option(
            metavar="NAME",
            help=f"A sample scene to use in place of an image: {', '.join(SAMPLES)}.",
        ),
    ] = None,
    size: Annotated[
        int,
        typer.Option(
            min=SMALLEST_SCENE,
            max=LARGEST_SCENE,
            metavar="N",
            help="The width and height of a sample scene, in pixels.",
        ),
    ] = 256,
    truth_file: Annotated[
        Path | None,
        typer.Option(
            "--save-truth",
            metavar="FILE",
            help="Also write the sharp image, with its sky, to this file.",
        ),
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
    if not (source or sample):
        raise InputError("Give --psf a file, or a model such as airy:radius=4, to blur with.")
    if source in (AUTO, STARS, BLIND):
        raise InputError("A sharp image has no blur to measure: give a model or a file.")
    named = ("psf_center", "oversample", "hdu")
    recipe = shared.recipe_from({"psf": source, **{name: options[name] for name in named}})
    degradation = _degradation(sample, given_values(describe(Degradation), options))
    written = [path for path in (output, truth_file) if path]
    check_distinct(written)
    for path in written:
        output_format(path, bits)
        check_output(path, overwrite, (image, *recipe.files))

    if sample is None:
        sharp = read_frame(str(image), recipe.hdu)
        psf = resolve_psf(sharp, recipe)
    else:
        psf = resolve_psf(None, recipe) if source else ResolvedPsf((sample.psf(),))
        source = source or "the scene's own shake"
        sharp = Frame(sample.draw(size, psf.psfs[0].shape, degradation), str(scene))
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
    warn(warnings)
    show(f"Wrote {output}, blurred by {source}.")


def _degradation(sample: Sample | None, given: dict[str, Any]) -> Degradation:
    if sample is None:
        return Degradation(**given)
    own: dict[str, Any] = {"background": sample.background, "boundary": sample.boundary}
    if given.get("noise", "poisson") == "poisson" and "snr" not in given:
        own["level"] = 1.0  # scenes are drawn in photons
    return Degradation(**own | given)
