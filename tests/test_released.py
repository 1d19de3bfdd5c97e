"""All that a release offered is still there. `released-*.json` hold `offered()` at that commit."""

import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer
from astropy.io import fits

import solvers
from benchmarks.star_fields import gaussian_star, star_field
from deblur_gui.cli.main import app, run

RELEASES = sorted(Path(__file__).parent.glob("released-*.json"))
RESTORES = {
    "grey": "grey.fits --psf stars --truth grey.fits",
    "colour": "colour.fits --psf gaussian:fwhm=3 --method lr",
    "tiles": "grey.fits --psf gaussian:fwhm=3 --method lr --max-memory 1MB",
}


def signature(function):
    """Each parameter by name, and those that can be given without one also by their place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield each.name
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{place}:{each.name}"


def entries(value, path=""):
    if isinstance(value, dict):
        for name, each in value.items():
            yield path + name
            yield from entries(each, f"{path}{name}.")
    elif isinstance(value, list) and value:
        yield from entries(value[0], path)


def offered(printed):
    """In the working folder. `printed()` gives the standard output since it was last called."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        found[f"flags of {name}"] = [flag for flag in flags if flag.startswith("-")]
    for name in solvers.psf.__all__:
        found[f"psf.{name}"] = signature(getattr(solvers.psf, name))
    found["restore"] = signature(solvers.restore)
    image = star_field(gaussian_star(3), shape=(150, 170), stars=20).image
    result = solvers.restore(image, solvers.psf.gaussian(3), iterations=2)
    found["result"] = [each.name for each in dataclasses.fields(result)]
    found["estimates"], found["history"] = entries(result.estimates), result.history
    fits.writeto("grey.fits", image)
    fits.writeto("colour.fits", np.stack([image] * 3))
    for name, words in RESTORES.items():
        line = f"restore {words} --iterations 2 -o {name}.out.fits --report {name}.json"
        assert run(line.split()) == 0
        found[f"report of {name}"] = entries(json.loads(Path(f"{name}.json").read_text()))
    assert run(["batch", "grey.fits", "--psf", "stars", "--iterations", "2", "-o", "out"]) == 0
    found["summary"] = Path("out/summary.csv").read_text().splitlines()[0].split(",")
    printed()
    assert run(["info", "grey.fits", "--json"]) == 0
    found["info"] = entries(json.loads(printed()))
    assert run(["methods", "--json"]) == 0
    methods = json.loads(printed())
    found["methods"] = entries(methods)
    for method in methods:
        found[f"parameters of {method['name']}"] = [
            word
            for each in method["parameters"]
            for word in (each["name"], *(f"{each['name']}={c}" for c in each.get("choices") or ()))
        ]
    return {name: sorted(set(names)) for name, names in found.items()}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_flag_keyword_and_entry_is_still_offered(release, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    now = offered(lambda: capsys.readouterr().out)
    then = json.loads(release.read_text())
    assert {name: gone for name in then if (gone := set(then[name]) - set(now[name]))} == {}


def test_every_released_keyword_is_taken(rng):
    keywords = {"gain": 1, "read_noise": 2, "sigma": 5, "saturation": 1e5, "target_fwhm": 2}
    keywords |= {"reject_hot_pixels": False, "subtract_background": True, "tolerance": 1e-3}
    keywords |= {"extension": False, "precision": "double", "smooth_noise": False}
    result = solvers.restore(rng.poisson(99, (30, 40)), np.ones((3, 3)), iterations=2, **keywords)
    assert result.image.dtype == np.float64 and abs(result.image.mean()) < 20


def test_a_copied_script_still_runs():
    from deblur_gui.files.read import read_frame  # noqa: F401
    from deblur_gui.workspace.pipeline import Job
    from deblur_gui.workspace.recipe import Recipe
    from deblur_gui.workspace.samples import open_sample

    frame, _ = open_sample("cluster")
    recipe = {"version": 1, "psf": {"source": "stars"}, "settings": {"iterations": 2}}
    outcome = Job(frame, Recipe.from_dict(recipe), truth=frame).run()
    assert outcome.frame.pixels.squeeze().shape == frame.shape
