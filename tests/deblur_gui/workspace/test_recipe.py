import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deblur_gui.workspace.recipe import PsfRecipe, Recipe, load_recipe, save_recipe
from solvers.errors import InputError
from solvers.settings import Settings

FIXTURE = Path(__file__).with_name("recipe-version-1.json")
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def test_version_1_still_loads():
    assert load_recipe(FIXTURE) == Recipe(
        Settings(
            "lr",
            {"acceleration": "nu"},
            iterations=40,
            stop="iterations",
            background=120.5,
            undo_stretch=False,
        ),
        PsfRecipe(str(FIXTURE.with_name("psf.fits")), center=(15, 12), oversample=2, star_grid=1),
        hdu="SCI",
        colour="luminance",
        linear_light=False,
    )


@pytest.mark.parametrize(
    ("version", "settings", "undo"),
    [(1, {}, False), (1, {"undo_stretch": True}, True), (2, {}, None)],
)
def test_version_1_leaves_a_stretch_unless_it_says_otherwise(version, settings, undo):
    recipe = Recipe.from_dict({"version": version, "psf": "stars", "settings": settings})
    assert recipe.settings.undo_stretch is undo
    assert Recipe.from_dict(recipe.to_dict()) == recipe


def test_a_recipe_moves_with_its_folder(tmp_path):
    (tmp_path / "a").mkdir()
    outside = str(tmp_path / "mask.fits")
    save_recipe(tmp_path / "a/r.json", Recipe(psf=PsfRecipe(tmp_path / "a/stars"), mask=outside))
    (tmp_path / "a").rename(tmp_path / "b")
    assert load_recipe(tmp_path / "b/r.json").files == (tmp_path / "b/stars", Path(outside))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_short_recipe_in_any_unicode_encoding(tmp_path, encoding):
    (tmp_path / "r.json").write_text('{"psf": "étoile.fits"}\r\n', encoding=encoding)
    assert load_recipe(tmp_path / "r.json") == Recipe(psf=PsfRecipe(tmp_path / "étoile.fits"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"version": 99, "novelty": 1}', "update deblur-gui"),
        (b'{"format": "deblur-project"}', "not a recipe"),
        (b'{"settings": {"iteration": 5}}', "the nearest is iterations"),
        (b'{"settings": {"gain": "1,5"}}', "gain must be a number"),
        (b'{"psf": "stars",\n}', "line 2"),
        (b'{"psf": "stars", "psf": "disk"}', "twice"),
        (b'{"psf": "\xe9.fits"}', "UTF-8"),
        (b'{"mask": "a\\u0000b"}', "name of a file"),
        (b"[" * 100_000, "not a recipe"),
        (b"", "not valid JSON"),
    ],
    ids=range(10),
)
def test_a_bad_recipe_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "r.json").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_recipe(tmp_path / "r.json")


@given(JSON)
def test_any_value_in_any_place_is_refused_or_survives_a_round_trip(value):
    whole = Recipe().to_dict()
    for section in (None, "settings", "psf"):
        for key in whole if section is None else whole[section]:
            try:
                recipe = Recipe.from_dict({section: {key: value}} if section else {key: value})
            except InputError:
                continue
            text = json.dumps(recipe.to_dict())
            assert json.dumps(Recipe.from_dict(json.loads(text)).to_dict()) == text


def test_version_2_still_loads():
    assert load_recipe(FIXTURE.with_name("recipe-version-2.json")) == Recipe(
        Settings("auto", {"refine": False}, subject="sky", target_fwhm="auto", denoise=0.5),
        PsfRecipe("stars", star_grid=1),
        weights=str(FIXTURE.with_name("weights.fits")),
        linear_light=False,
    )


def test_version_3_still_loads():
    assert load_recipe(FIXTURE.with_name("recipe-version-3.json")) == Recipe(
        Settings(target_fwhm="auto", denoise=0.5),
        PsfRecipe("stars", star_grid=None),
        linear_light=False,
    )


@pytest.mark.parametrize(("version", "default"), [(1, 1), (2, 1), (3, None)])
def test_a_grid_that_is_left_out_has_the_default_of_its_version(version, default):
    for psf, grid in (("stars", default), ({"star_grid": None}, default), ({"star_grid": 4}, 4)):
        recipe = Recipe.from_dict({"version": version, "psf": psf})
        assert recipe.psf.star_grid == grid
        assert recipe.to_dict()["version"] == 3
        assert Recipe.from_dict(recipe.to_dict()) == recipe
