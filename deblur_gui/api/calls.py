"""`deblur restore` and `deblur stars`, for a script or a notebook."""

from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from astropy.table import QTable

from deblur_gui.api.progress import progress_line
from deblur_gui.api.restoration import Restoration
from deblur_gui.api.sources import file_of, image_file
from deblur_gui.files.formats.npy import has_channels_last
from deblur_gui.files.read import read_frame
from deblur_gui.files.wcs import astropy_restored
from deblur_gui.workspace.budget import Resources, parse_size
from deblur_gui.workspace.finishing.finish import crop_of
from deblur_gui.workspace.options import OF_THE_FRAME, OPTIONS, keyword_of, recipe_with
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.planes import read_input
from deblur_gui.workspace.recipe import COMPANIONS, Recipe
from deblur_gui.workspace.restore_file import checked, shown_by
from solvers.errors import InputError
from solvers.parameters import alternatives
from solvers.pipeline.inputs import IN_THE_IMAGES_UNITS, THREADS, in_units_of
from solvers.run.control import Control
from solvers.stars.catalogue.table import THRESHOLD


@astropy_restored()
def restore(
    source: Any,
    psf: Any = None,
    *,
    truth: Any = None,
    progress: bool = False,
    threads: int | None = None,
    max_memory: str | int | None = None,
    **options: Any,
) -> Restoration:
    """Restore an image, as `deblur restore` does. The arguments are left unchanged.

    Args:
        source: A path, an HDU or `HDUList`, a `CCDData` or an array; or "sample:" and the name of
            one of the window's samples.
        psf: What `--psf` takes, or an HDU or an array. By default it is found in the frame.
        truth: A sharp image of the same scene, for the report's `relative_error`.
        progress: Whether to show a progress bar.
        threads: None for all cores. The result does not depend on it.
        max_memory: Bytes, or a size such as "4GB". A job that needs more is restored in tiles.
        **options: The command's options, with `_` for `-`, and the method's parameters. `mask`,
            `weights` and `prior` may be files, HDUs or arrays.

    Raises:
        ValueError: For bad input, with a sentence that names the cause.
    """
    resources = _resources(threads, max_memory)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="deblur-")))
        recipe = _recipe(source, options | {"psf": psf}, OPTIONS, folder, of_a_method=True)
        show = stack.enter_context(progress_line(progress))
        path = image_file(source, folder)
        frame = read_input(path, recipe)
        crop_of(recipe, frame.shape)
        truth_file = None if truth is None else file_of(truth, "truth", folder)
        job = Job(
            frame,
            recipe,
            truth=None if truth_file is None else read_frame(truth_file),
            threads=resources.threads,
            memory=resources.room_for_arrays(),
            extendable=False,
        )
        outcome = job.run(shown_by(show))
    assert job.psf is not None
    last = path == folder / "image.npy" and has_channels_last((*frame.shape, frame.planes))
    inputs = [Path(each).absolute() for each in (truth_file, options.get("recipe")) if each]
    return Restoration(frame, outcome, recipe, job.psf, inputs, channels_last=last)


@astropy_restored()
def find_stars(
    source: Any,
    *,
    threshold: float = THRESHOLD,
    zero_point: float | None = None,
    progress: bool = False,
    threads: int | None = None,
    max_memory: str | int | None = None,
    **options: Any,
) -> QTable:
    """Fit the stars of an image, as `deblur stars` does. Its notes are in `meta["HISTORY"]`.

    Args:
        source: As for `restore`.
        threshold: List stars whose flux is this many times its error.
        zero_point: The magnitude of a flux of 1. By default it is the header's, or 0.
        progress: Whether to show a progress bar.
        threads: None for all cores.
        max_memory: Bytes, or a size such as "4GB".
        **options: The command's options for the PSF, the noise and the mask, with `_` for `-`.

    Raises:
        ValueError: For bad input, with a sentence that names the cause.
    """
    from deblur_gui.workspace.catalogue import checked_limits, stars_of_file

    limits = checked_limits(threshold, zero_point, keyword_of)
    resources = _resources(threads, max_memory)
    with TemporaryDirectory(prefix="deblur-") as folder, progress_line(progress) as show:
        recipe = _recipe(source, options, OF_THE_FRAME, Path(folder), of_a_method=False)
        path = image_file(source, Path(folder))
        table, _ = stars_of_file(path, recipe, *limits, resources, Control(), show)
    return QTable(table, copy=False)


def _resources(threads: Any, max_memory: Any) -> Resources:
    return Resources(THREADS.convert(threads), max_memory and parse_size(str(max_memory)))


def _recipe(
    source: Any, keywords: dict[str, Any], names: Collection[str], folder: Path, of_a_method: bool
) -> Recipe:
    known = {keyword_of(name): name for name in names}
    options = {known[word]: value for word, value in keywords.items() if word in known}
    rest = {word: value for word, value in keywords.items() if word not in known}
    for name in ("psf", *COMPANIONS):
        if options.get(name) is not None:
            options[name] = file_of(options[name], name, folder)
    options |= {n: in_units_of(source, options[n], n) for n in IN_THE_IMAGES_UNITS if n in options}
    for word in sorted(rest.keys() - (_parameter_names() if of_a_method else set())):
        raise InputError(f"There is no option {word!r}; {alternatives(word, known)}.")
    return checked(recipe_with(options, rest, keyword_of))


def _parameter_names() -> set[str]:
    from solvers.parameters import describe
    from solvers.registry import METHODS

    return {each.name for method in METHODS.values() for each in describe(method.parameters)}
