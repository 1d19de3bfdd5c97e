"""From one file to another: whole if the job fits in memory, and otherwise in tiles."""

import math
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

from deblur_gui.files.read import read_frame
from deblur_gui.files.source import stem_of
from deblur_gui.files.write import check_output, output_format
from deblur_gui.workspace.budget import PROGRAM_BYTES, Resources
from deblur_gui.workspace.finishing.finish import Finishing, crop_of, for_output, picture_bits
from deblur_gui.workspace.finishing.scale import peak_of, range_warnings
from deblur_gui.workspace.pipeline import Callback, Job, JobProgress
from deblur_gui.workspace.planes import read_input
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import BEAM, Recipe
from deblur_gui.workspace.report import Saved, ShowProgress, save_outcome
from deblur_gui.workspace.tiles.large_frame import ImageFile, LargeFrame
from solvers.arrays import Shape
from solvers.errors import InputError
from solvers.run.control import Control
from solvers.run.result import StopReason

_USUAL_STAR_PSF = (63, 63)


def checked(recipe: Recipe) -> Recipe:
    """Refuse, before any image is read, a recipe that can work on none."""
    from solvers.registry import objection

    if reason := objection(recipe.settings):
        raise InputError(reason)
    _psf_shape(recipe)
    for name in recipe.companions.values():
        with ExitStack() as files:
            ImageFile(name, files)
    return recipe


def restore_file(
    source: Path,
    output: Path,
    recipe: Recipe,
    *,
    truth: Path | None = None,
    overwrite: bool = False,
    bits: int | None = None,
    resources: Resources | None = None,
    control: Control | None = None,
    progress: ShowProgress = lambda title, done, total, remark: None,
) -> Saved:
    """A run that is cancelled saves its last iterate beside `output`, never in its place."""
    resources, control = resources or Resources(), control or Control()
    output_format(output, bits)
    check_output(output, overwrite, (source, truth, *recipe.files))
    recipe, remarks = for_output(recipe, output)

    tell = shown_by(progress)
    with ExitStack() as files:
        file = ImageFile(source, files, recipe)
        crop_of(recipe, file.shape)
        if recipe.plane is None:
            output_format(output, bits, file.like)
        if truth is not None and recipe.settings.upsample > 1:
            _check_truth(ImageFile(truth, files).shape, file.shape)
        needed = _bytes_needed(file, recipe, truth is not None)
        if resources.scheduler or needed > resources.room_for_arrays():
            from deblur_gui.workspace.tiles.restore import restore_large

            large = LargeFrame(file, recipe, truth, files)
            progress("Estimating the sky, the noise and when to stop", 0, None, "")
            saved = restore_large(large, output, bits, resources, control, tell)
            return replace(saved, warnings=(*remarks, *saved.warnings))
    frame = file.held or read_input(source, recipe)

    outcome = Job(
        frame,
        recipe,
        truth=None if truth is None else read_frame(truth),
        control=control,
        threads=resources.threads,
        extendable=False,
        residuals=False,
    ).run(tell)
    outcome = Finishing.of(frame, recipe).applied(outcome, recipe, picture_bits(output, bits))
    peaks = partial(peak_of, frame.pixels), peak_of(outcome.frame.pixels)
    remarks += range_warnings(outcome.frame, *peaks, output, bits)
    del frame, file, peaks  # writers may need the room
    if outcome.report["stop_reason"] == StopReason.CANCELLED:
        output = _free_name_beside(output)
    warnings = save_outcome(output, outcome, overwrite=overwrite, inputs=(truth,), bits=bits)
    return Saved(output, outcome.report, (*remarks, *warnings))


def shown_by(progress: ShowProgress) -> Callback:
    def tell(now: JobProgress) -> None:
        steps = [f"plane {now.group + 1}/{now.groups}"] if now.groups > 1 else []
        steps += [f"tile {now.tile + 1}/{now.tiles}"] if now.tiles > 1 else []
        step = (
            f"draw {now.draw}/{now.draws}" if now.draw else f"iteration {now.iteration}/{now.limit}"
        )
        title = ", ".join([*steps, step]).capitalize()
        fit = "".join(f"reduced χ² {each:.4g}" for each in now.history["discrepancy"][-1:])
        progress(title, now.fraction, 1, fit)

    return tell


def frames_that_fit(sources: Sequence[Path], recipe: Recipe, max_memory: int | None) -> int:
    """How many frames can be restored at once, each by a process, judging by the largest files."""
    sizes: dict[str, tuple[int, Path]] = {}
    needed = 0
    for source in sources:
        with suppress(OSError):
            # A packed file is small for its pixels, so each kind of file has its own largest.
            size = (source.stat().st_size, source)
            sizes[source.suffix] = max(sizes.get(source.suffix, size), size)
    for _, source in sizes.values():
        with suppress(InputError), ExitStack() as files:
            needed = max(needed, _bytes_needed(ImageFile(source, files, recipe), recipe, False))
    return max(Resources(max_memory=max_memory).memory() // (PROGRAM_BYTES + needed), 1)


def _check_truth(shape: Shape, of_image: Shape) -> None:
    """It is natural to bring one of the upsampled result's size."""
    if shape != of_image:
        raise InputError(
            f"The truth is {shape[1]} × {shape[0]} pixels, but it must have the input's size, "
            f"{of_image[1]} × {of_image[0]}: an upsampled result is binned to be compared with it."
        )


def _bytes_needed(file: ImageFile, recipe: Recipe, with_truth: bool) -> int:
    from solvers.pipeline.memory import memory_needed

    like = file.like
    has_truth, has_errors = (
        with_truth or like.truth is not None,
        like.sigma_map is not None or bool(recipe.weights),
    )
    copies = 1 + 2 * has_truth + 3 * has_errors + bool(recipe.mask) + 2 * bool(recipe.prior)
    # The rest are copies of the result, apart from the input in linear light.
    linear = bool(recipe.settled(like, recipe.psf.is_of_the_frame).linear_light)
    finished = 2 * (recipe != recipe.without())
    of_result = finished + 2 * linear + 2 * (file.planes > 1) * (1 + recipe.settings.uncertainty)
    copies += linear + of_result * recipe.settings.upsample**2
    plane = math.prod(file.shape) * like.pixels.itemsize
    solver = memory_needed(file.shape, _psf_shape(recipe), recipe.settings)
    return copies * file.planes * plane + recipe.together(like) * solver


def _psf_shape(recipe: Recipe) -> Shape:
    return (
        _USUAL_STAR_PSF
        if recipe.psf.is_of_the_frame or recipe.psf.source == BEAM
        else resolve_psf(None, recipe).psfs[0].shape
    )


def _free_name_beside(output: Path) -> Path:
    stem = stem_of(output)
    marks = (".stopped" + (str(number) if number > 1 else "") for number in count(1))
    names = (output.with_name(stem + mark + output.name.removeprefix(stem)) for mark in marks)
    return next(name for name in names if not name.exists())
