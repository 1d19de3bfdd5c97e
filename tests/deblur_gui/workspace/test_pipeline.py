from dataclasses import replace

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import ndimage

import solvers
from benchmarks.star_fields import gaussian_star, star_field
from deblur_gui.files.frame import Frame
from deblur_gui.workspace.colour import to_encoded, to_linear
from deblur_gui.workspace.pipeline import Job, surveys
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.errors import Cancelled, InputError
from solvers.run.control import Control
from solvers.settings import Settings
from solvers.survey.survey import Survey

FIVE = Settings("lr", iterations=5, stop="iterations")
RECIPE = Recipe(FIVE, PsfRecipe("gaussian:fwhm=3"))
COMET = np.array([[0, 0, 0, 0], [0, 9, 3, 1], [0, 4, 0, 0], [0, 2, 0, 1], [0, 1, 0, 0.0]])


def direct(image, psf=None, **options):
    psf = solvers.psf.gaussian(3) if psf is None else psf
    return solvers.restore(image, psf, "lr", 5, "iterations", **options).image


@pytest.fixture
def cube(rng):
    light = ndimage.gaussian_filter(
        3000 * (rng.random((3, 36, 44)) < 0.01), (0, 1.3, 1.3), output=float
    )
    return rng.poisson(light + 20).astype(np.float32)


@pytest.mark.parametrize(("side", "memory"), [(64, None), (256, 1_000_000)], ids=["whole", "tiles"])
def test_another_picture_does_not_look_for_bad_pixels_again(side, memory, rng, monkeypatch):
    frame = Frame(rng.poisson(100, (1, side, side)).astype(np.float32))
    frame.pixels[0, 20, 30] = 1e5
    softer = replace(RECIPE, settings=replace(FIVE, target_fwhm=2.0))
    monkeypatch.setattr("deblur_gui.workspace.pipeline._ROOMY", 1)  # to adjust a small tiled frame
    expected = Job(frame, softer, memory=memory).run()
    job = Job(frame, RECIPE, memory=memory, extendable=False, adjustable=True)
    assert ("tiles" in job.run().report) == bool(memory)
    monkeypatch.delattr(Survey, "for_window")
    redrawn = job.solved().redraw(softer, Control())
    np.testing.assert_allclose(redrawn.frame.pixels, expected.frame.pixels, rtol=1e-3)
    np.testing.assert_array_equal(job.quick(target_fwhm=2.0), redrawn.frame.pixels)
    assert redrawn.report["excluded_pixels"] == expected.report["excluded_pixels"] > 0


def test_a_cube_goes_plane_by_plane_each_with_its_psf(cube, tmp_path):
    psfs = np.stack([solvers.psf.gaussian(width, size=15) for width in (2, 3, 4)])
    fits.writeto(tmp_path / "psfs.fits", psfs)
    recipe = Recipe(FIVE, PsfRecipe(tmp_path / "psfs.fits"))
    outcome = Job(Frame(cube), recipe).run()
    np.testing.assert_allclose(outcome.frame.pixels, [*map(direct, cube, psfs)], rtol=1e-5)
    assert any("not 3-D deconvolution" in note for note in outcome.notes)
    last = Job(Frame(cube), replace(recipe, plane=2)).run()
    np.testing.assert_array_equal(last.frame.pixels, outcome.frame.pixels[2:])
    with pytest.raises(InputError, match="holds 3 PSFs"):
        Job(Frame(cube[:2]), recipe).run()


def test_luminance_alone_is_restored_and_alpha_is_kept(cube, rng):
    frame = Frame(cube, colour=True, alpha=rng.random(cube.shape[1:]))
    restored = Job(frame, replace(RECIPE, colour="luminance")).run().frame
    weights = np.float32([0.2126, 0.7152, 0.0722])
    expected = direct(np.tensordot(weights, cube, 1))
    np.testing.assert_allclose(np.tensordot(weights, restored.pixels, 1), expected, rtol=1e-3)
    assert restored.alpha is frame.alpha


def test_the_transfer_curve_is_srgb_and_inverts_beyond_black_and_white():
    assert to_linear(np.array([10.0, 128]), 255) / 255 == pytest.approx([0.003035, 0.21586], 1e-4)
    values = np.linspace(-20, 400, 99)
    np.testing.assert_allclose(to_encoded(to_linear(values, 255), 255), values, atol=1e-9)


def test_linear_light_is_better_for_a_photograph_blurred_in_light(rng):
    sharp = np.kron(rng.choice([5.0, 220], (6, 7)), np.ones((8, 8)))
    photograph = to_encoded(ndimage.gaussian_filter(sharp, 3 / 2.3548), 255).round()
    frame = Frame(photograph, white=255, gamma_encoded=True, truth=to_encoded(sharp, 255))
    recipe = replace(RECIPE, settings=replace(FIVE, iterations=30))
    stored, linear = (Job(frame, replace(recipe, linear_light=on)).run() for on in (False, True))
    error = np.linalg.norm(linear.frame.pixels - frame.truth) / np.linalg.norm(frame.truth)
    assert linear.report["relative_error"] == pytest.approx(error)
    assert error < 0.8 * stored.report["relative_error"]
    assert any("linear light" in note for note in stored.notes)


@pytest.mark.parametrize("image_top_down", [False, True])
@pytest.mark.parametrize("files_top_down", [False, True])
def test_what_looks_the_same_on_screen_restores_the_same(
    cube, tmp_path, image_top_down, files_top_down
):
    image, truth, mask = cube[0], cube[1], np.zeros(cube[0].shape, np.uint8)
    mask[3:6, 10:30] = 1
    for name, values in {"psf": COMET, "mask": mask}.items():
        if files_top_down:
            tifffile.imwrite(tmp_path / name, values[::-1])
        else:
            fits.writeto(tmp_path / name, values)
    center = (3, 1) if files_top_down else (1, 1)
    recipe = Recipe(FIVE, PsfRecipe(tmp_path / "psf", center), mask=tmp_path / "mask")
    order, truth_order = (-1 if top_down else 1 for top_down in (image_top_down, files_top_down))
    frame = Frame(image[::order], top_down=image_top_down)
    outcome = Job(frame, recipe, truth=Frame(truth[::truth_order], top_down=files_top_down)).run()
    # The sky is estimated on cells that are counted from the first row.
    expected = direct(
        image, COMET, psf_center=(1, 1), mask=mask > 0, background=outcome.report["background"]
    )
    np.testing.assert_allclose(outcome.frame.pixels[0, ::order], expected, rtol=1e-3)
    error = np.linalg.norm(expected - truth) / np.linalg.norm(truth)
    assert outcome.report["relative_error"] == pytest.approx(error, rel=1e-3)
    assert outcome.report["psf_center"] == list(center)


def test_angles_are_anticlockwise_on_screen_and_bare_arrays_are_never_turned(cube, tmp_path):
    picture = Frame(cube[0], top_down=True)
    trail = resolve_psf(picture, Recipe(psf=PsfRecipe("motion:length=9,angle=30"))).psfs[0]
    np.testing.assert_allclose(trail.values, solvers.psf.motion(9, 30)[::-1])
    np.save(tmp_path / "psf.npy", COMET)
    bare = resolve_psf(picture, Recipe(psf=PsfRecipe(tmp_path / "psf.npy"))).psfs[0]
    np.testing.assert_allclose(bare.values, COMET / COMET.sum())


def test_a_grid_is_turned_over_as_a_whole(cube, tmp_path, rng):
    grid = COMET * rng.uniform(0.9, 1, (2, 3, *COMET.shape))
    grid /= grid.sum(axis=(2, 3), keepdims=True)
    fits.writeto(tmp_path / "grid.fits", grid)
    turned = resolve_psf(
        Frame(cube[0], top_down=True), Recipe(psf=PsfRecipe(tmp_path / "grid.fits"))
    )
    np.testing.assert_allclose(turned.psfs[0].values, grid[::-1, :, ::-1])


def test_a_cancelled_stack_shows_all_planes_and_can_go_on(cube):
    snapshots = []

    def cancel_in_second_plane(now):
        if (now.group, now.iteration) == (1, 2):
            snapshots.append(now.snapshot())
            return True
        return False

    job = Job(Frame(cube), RECIPE)
    stopped = job.run(cancel_in_second_plane)
    assert stopped.report["stop_reason"] == "cancelled"
    np.testing.assert_array_equal(stopped.frame.pixels, snapshots[0].image)
    np.testing.assert_array_equal(stopped.frame.pixels[2], cube[2])
    assert np.isnan(snapshots[0].residual).all(axis=(1, 2)).tolist() == [False, False, True]
    resumed = job.extend(3)
    assert [result.iterations for result in resumed.results] == [8, 5, 5]
    np.testing.assert_array_equal(resumed.frame.pixels[1], direct(cube[1]))


def test_a_cancel_before_any_iterate_raises(cube):
    control = Control()
    control.cancel()
    with pytest.raises(Cancelled):
        Job(Frame(cube), RECIPE, control=control).run()


def test_a_region_previews_the_whole_frame(cube):
    frame, region = Frame(cube[0]), np.s_[4:34, 10:]
    preview = Job(frame, RECIPE, region=region).run().frame.pixels[0]
    whole = Job(frame, RECIPE).run().frame.pixels[0][region]
    np.testing.assert_allclose(preview[10:-10, 10:], whole[10:-10, 10:], rtol=2e-3)


def test_an_attached_truth_loses_its_sky_when_the_result_does(cube):
    settings = replace(FIVE, background=20, subtract_background=True)
    outcome = Job(Frame(cube[0], truth=cube[1]), replace(RECIPE, settings=settings)).run()
    error = np.linalg.norm(outcome.frame.pixels - (cube[1] - 20)) / np.linalg.norm(cube[1] - 20)
    assert outcome.report["relative_error"] == pytest.approx(error, rel=1e-4)


@pytest.fixture
def exposure(rng):
    """Gain 2.5 and read noise 6."""
    light = ndimage.gaussian_filter(9e4 * (rng.random((128, 128)) < 0.002), 1.3) + 400
    return (rng.poisson(light) + rng.normal(0, 6, light.shape)) / 2.5


def surveyed(frame, **settings):
    recipe = replace(RECIPE, settings=Settings(**settings))
    (found,) = surveys(frame, recipe, resolve_psf(frame, recipe))
    return found, " ".join(found.notes)


def test_a_header_s_gain_is_used_only_if_the_data_agree(exposure):
    found, notes = surveyed(Frame(exposure, gain=2.5, read_noise=6))
    assert found.noise.gain == 2.5 and "agrees" in notes
    found, notes = surveyed(Frame(exposure, gain=120, read_noise=6))
    assert found.noise.gain == pytest.approx(2.5, rel=0.4) and "was not used" in notes
    found, notes = surveyed(Frame(exposure, gain=2.5), gain=4)
    assert found.noise.gain == 4 and "header" not in notes


def test_a_header_s_saturation_is_used_only_if_the_data_agree(exposure):
    top = float(np.sort(exposure, axis=None)[-3])
    assert surveyed(Frame(exposure, saturation=top))[0].saturation == top
    found, notes = surveyed(Frame(exposure, saturation=200))
    assert found.saturation is None and "does not fit" in notes
    assert surveyed(Frame(exposure.clip(max=1500), saturation=65535))[0].saturation == 1500


def test_a_bayer_mosaic_is_noticed_with_or_without_a_header(exposure):
    assert "Bayer" not in surveyed(Frame(exposure))[1]
    assert "Bayer" in surveyed(Frame(exposure, bayer="RGGB"))[1]
    assert "Bayer" in surveyed(Frame(exposure * np.tile([[0.6, 1], [1, 0.4]], (64, 64))))[1]


def test_the_survey_of_a_signal_is_the_one_that_its_job_uses(rng):
    frame = Frame(rng.poisson(ndimage.gaussian_filter(3e3 * (rng.random(600) < 0.03), 1.3) + 50))
    (found,) = surveys(frame, RECIPE, resolve_psf(frame, RECIPE))
    assert found.estimates.items() <= Job(frame, RECIPE).run().results[0].estimates.items()


def test_the_stars_that_are_reported_are_those_of_the_chosen_plane():
    fields = [star_field(gaussian_star(width), shape=(128, 128), stars=15) for width in (3.5, 5)]
    frame = Frame(np.stack([each.image for each in fields]))
    report = Job(frame, Recipe(FIVE, PsfRecipe("stars"), plane=1)).run().report
    assert report["psf_fwhm"] == pytest.approx(5, rel=0.05)
