"""Small restorations that make numba compile what real ones will need."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numba
import numpy as np

import solvers
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.catalogue import stars_of_frame
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.report import ShowProgress
from deblur_gui.workspace.samples import find_sample
from solvers.compute.jit import cache_folder
from solvers.run.control import Control
from solvers.settings import Settings

_COMPARED = ("auto", "lr", "sgp", "ip")
_Step = tuple[str, Callable[[], object]]


def load_kernels(control: Control) -> None:
    """Those of a comparison, so that its first runs are not timed with their loading."""
    for _, step in _comparisons(control):
        step()


def compile_kernels(control: Control, progress: ShowProgress) -> None:
    steps = [*_one_click(control), *_comparisons(control)]
    for done, (title, step) in enumerate(steps):
        progress(f"Compiling for {title}", done, len(steps), "")
        step()
    with suppress(OSError):
        _stamp().write_text(_state_of_the_code(), encoding="utf-8")


def is_compiled() -> bool:
    """Whether `compile_kernels` has run since the code last changed."""
    with suppress(OSError, ValueError):
        return _stamp().read_text(encoding="utf-8") == _state_of_the_code()
    return False


def _stamp() -> Path:
    return cache_folder() / "compiled.txt"


def _state_of_the_code() -> str:
    newest = max(path.stat().st_mtime for path in Path(solvers.__path__[0]).rglob("*.py"))
    return f"{sys.version} {numba.__version__} {newest}"


def _comparisons(control: Control) -> Iterator[_Step]:
    image = np.random.default_rng(0).poisson(100, (48, 48)).astype(np.float32)
    # The second is not separable, so it takes the FFT.
    for model in ("gaussian:fwhm=2", "airy:radius=3"):
        for method in _COMPARED:
            recipe = Recipe(Settings(method, iterations=3, noise="poisson"), PsfRecipe(model))
            yield "comparisons", Job(Frame(image, truth=image), recipe, control=control).run


def _one_click(control: Control) -> Iterator[_Step]:
    def restore(frame: Frame, recipe: Recipe) -> None:
        Job(frame, recipe, control=control, extendable=False, residuals=False).run()

    def list_stars(frame: Frame, recipe: Recipe) -> None:
        stars_of_frame(frame, recipe, resolve_psf(frame, recipe), None, control, lambda *_: None)

    recipe = Recipe(Settings(target_fwhm="auto"))
    scene = find_sample("planet").make(96)
    sky, planet = Frame(_sky()), Frame(scene.observed, truth=scene.truth.astype(np.float64))
    colour = Frame(np.stack([_sky(seed) for seed in range(3)]), colour=True)
    yield "star fields", partial(restore, sky, recipe)
    yield "colour", partial(restore, colour, recipe)
    for background, grid in (("constant", 2), ("smooth", 1)):
        level = replace(recipe.settings, background=background, iterations=3)
        stars = replace(recipe.psf, star_grid=grid)
        yield "star fields", partial(restore, sky, replace(recipe, settings=level, psf=stars))
    finer = replace(recipe.settings, upsample=2, iterations=3)
    yield "finer pixels", partial(restore, sky, replace(recipe, settings=finer))
    yield "planets", partial(restore, planet, recipe)
    yield "catalogues", partial(list_stars, sky, recipe)


def _sky(seed: int = 0) -> np.ndarray:
    """With the flaws of a real frame, since each has kernels of its own."""
    side, places = 192, np.random.default_rng(0)
    rows, columns = np.indices((side, side))
    light = 200 + 0.2 * rows
    for row, column in places.uniform(0, side, (90, 2)):
        squared = ((rows - row) ** 2 + (columns - column) ** 2) / 9
        light += 10 ** places.uniform(2, 4.6) * (1 + squared) ** -3
    image = np.random.default_rng(seed).poisson(light).clip(max=20_000).astype(np.float32)
    image[20, 30], image[90, 40:43], image[:3, :3] = 9000, 9000, np.nan
    image[100:180, 150] += 100
    return image
