import dataclasses
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from deblur_gui.files.frame import Frame
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.session.project import Project, load_project, save_project
from solvers.blur.psf import Psf
from solvers.errors import InputError
from solvers.notes import warning
from solvers.psf.resolved import ResolvedPsf

VERSION_1 = Path(__file__).with_name("project-version-1.deblur")


def altered(folder, change):
    with zipfile.ZipFile(VERSION_1) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["project.json"])
    change(manifest, members)
    members["project.json"] = json.dumps(manifest)
    with zipfile.ZipFile(folder / "altered.deblur", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return folder / "altered.deblur"


def test_version_1_still_opens():
    project = load_project(VERSION_1)
    np.testing.assert_array_equal(project.frame.pixels[0], 10 + np.arange(120).reshape(10, 12) % 7)
    (entry,) = project.entries
    assert (entry.name, entry.run.recipe.psf.source) == ("LR", "gaussian:fwhm=1.5,size=5")
    assert entry.run.histories[0]["iteration"] == [0, 1, 2, 3]
    assert entry.run.outcome(project.frame).frame.shape == (10, 12)
    assert project.view["levels"]["stretch"] == "sqrt"


def test_every_field_of_a_frame_comes_back(tmp_path, rng):
    cube = rng.random((3, 4, 5))
    frame = Frame(
        cube,
        **{"name": "é <b>", "source": Path("a.fits"), "format": "FITS", "hdu": 2, "bayer": "RGGB"},
        **{"top_down": True, "has_row_order": False, "colour": True, "gamma_encoded": True},
        **{"alpha": cube[0], "mask": cube > 0.5, "sigma_map": cube + 1, "truth": cube * 2},
        **{"gain": 2.5, "read_noise": 0.0, "saturation": 9e4, "white": 255.0, "psf_center": (1, 2)},
        **{"stored_dtype": "uint8", "stored_shape": (3, 4, 5), "notes": (warning("One."),)},
        hot=cube > 0.8,
        uncertainty=cube / 9,
        tags={"imagej": {"unit": "um"}},
        icc_profile=b"\0\xff",
        header=fits.Header({"OBJECT": "M 13", "LONG": "word " * 30}),
        wcs_tables=(fits.ImageHDU(cube[1], name="WCSDVARR"),),
    )
    save_project(tmp_path / "p.deblur", Project(frame, Recipe(), None, (), {}))
    loaded = load_project(tmp_path / "p.deblur").frame
    for field in dataclasses.fields(Frame):
        before, after = getattr(frame, field.name), getattr(loaded, field.name)
        assert before is not field.default, f"give {field.name} a value in this test"
        if field.name == "wcs_tables":
            before, after = before[0].data, after[0].data
        assert np.array_equal(before, after) if isinstance(before, np.ndarray) else before == after


def test_a_project_is_never_written_over_its_frame(tmp_path):
    source = tmp_path / "frame.fits"
    source.write_bytes(b"precious")
    with pytest.raises(InputError, match="is an input"):
        save_project(source, Project(Frame(np.ones((2, 2)), source=source), Recipe(), None, (), {}))
    assert source.read_bytes() == b"precious"


@pytest.mark.parametrize("phases", [np.full((2, 2, 3, 3), np.nan), np.full((2, 2, 5, 5), 0.04)])
def test_damaged_phases_are_refused(tmp_path, phases):
    psf = ResolvedPsf((Psf(np.full((3, 3), 1 / 9), (1, 1), phases=phases),))
    save_project(tmp_path / "p.deblur", Project(Frame(np.ones((4, 5))), Recipe(), psf, (), {}))
    with pytest.raises(InputError, match="damaged"):
        load_project(tmp_path / "p.deblur")


def test_a_newer_version_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"version 99.*update"):
        load_project(altered(tmp_path, lambda manifest, _: manifest.update(version=99)))


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    def plant(manifest, members):
        np.save(stream := io.BytesIO(), np.array([Trap()]), allow_pickle=True)
        members[manifest["frame"]["pixels"]] = stream.getvalue()

    with pytest.raises(InputError, match="damaged"):
        load_project(altered(tmp_path, plant))
    assert not (tmp_path / "sprung").exists()


def test_an_array_that_claims_too_much_is_refused_before_allocating(tmp_path):
    def inflate(manifest, members):
        header = {"descr": "<f4", "fortran_order": False, "shape": (1, 10**6, 10**6)}
        np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
        members[manifest["frame"]["pixels"]] = stream.getvalue()

    with pytest.raises(InputError, match="shorter than it claims"):
        load_project(altered(tmp_path, inflate))


def test_damage_ends_in_a_clear_error_or_in_the_same_pixels(tmp_path, rng):
    sound, path = VERSION_1.read_bytes(), tmp_path / "damaged.deblur"
    expected, refused = load_project(VERSION_1).entries[0].run.latest.image, 0
    for place in rng.integers(len(sound), size=60):
        flipped = sound[:place] + bytes([sound[place] ^ 0x55]) + sound[place + 1 :]
        for content in (sound[:place], flipped):
            path.write_bytes(content)
            try:
                image = load_project(path).entries[0].run.latest.image
            except InputError as error:
                refused += "damaged.deblur" in str(error)
            else:
                np.testing.assert_array_equal(image, expected)
    assert refused > 90


def test_version_2_still_opens():
    (entry,) = load_project(VERSION_1.with_name("project-version-2.deblur")).entries
    assert (entry.run.summary.iterations, len(entry.run.histories)) == ((3, 3, 3), 1)
    assert [note.weight for note in entry.run.summary.notes] == ["detail", "warning"]


@pytest.mark.parametrize(("version", "grid", "error"), [(1, 1, 0), (2, 1, 0), (3, None, 0.02)])
def test_each_version_keeps_its_grid_and_psf_error_when_saved_again(tmp_path, version, grid, error):
    stored = load_project(VERSION_1.with_name(f"project-version-{version}.deblur"))
    save_project(tmp_path / "again.deblur", stored)
    with zipfile.ZipFile(tmp_path / "again.deblur") as archive:
        assert json.loads(archive.read("project.json"))["version"] == 3
    before = stored.entries[0].run
    for project in (stored, load_project(tmp_path / "again.deblur")):
        run = project.entries[0].run
        assert project.recipe.psf.star_grid == run.recipe.psf.star_grid == grid
        assert run.psf.psfs[0].error == error
        np.testing.assert_array_equal(run.psf.psfs[0].values, before.psf.psfs[0].values)
        np.testing.assert_array_equal(run.latest.image, before.latest.image)


def test_the_error_of_the_wings_is_kept(tmp_path):
    def measured(manifest, _):
        manifest["runs"][0]["psf"]["kernels"][0]["wing_error"] = 0.125

    save_project(tmp_path / "again.deblur", load_project(altered(tmp_path, measured)))
    assert load_project(tmp_path / "again.deblur").entries[0].run.psf.psfs[0].wing_error == 0.125


def test_version_3_still_opens():
    project = load_project(VERSION_1.with_name("project-version-3.deblur"))
    assert project.psf.psfs[0].values.shape == (3, 3, 5, 5)
    assert project.entries[0].run.summary.iterations == (3,)


@pytest.mark.parametrize("error", [-1, float("nan"), float("inf"), "much"])
@pytest.mark.parametrize("name", ["error", "wing_error"])
def test_a_psf_error_that_cannot_be_is_refused(tmp_path, error, name):
    def spoil(manifest, _):
        manifest["runs"][0]["psf"]["kernels"][0][name] = error

    with pytest.raises(InputError, match="damaged"):
        load_project(altered(tmp_path, spoil))
