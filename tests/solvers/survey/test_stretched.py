"""When a stretch that was made for display is undone, and what the user is told."""

import numpy as np
import pytest

import solvers
from benchmarks.star_fields import moffat_star, stamp, star_field

STAR, SKY = moffat_star(3.4), 300.0
PSF = stamp(STAR, 16)


@pytest.fixture(scope="module")
def restore():
    field = star_field(STAR, shape=(160, 180), stars=30, fluxes=(3e3, 1e5), sky=SKY, seed=5)
    linear = np.clip((field.image - SKY + 3 * np.sqrt(SKY)) / field.image.max(), 0, 1)
    image = np.rint(65535 * linear / (linear + 0.01 * (1 - linear)))

    def run(psf, method, **settings):
        result = solvers.restore(image, psf, method, 3, "iterations", **settings)
        return result.image, [note for note in result.notes if "stretch" in note]

    return run


@pytest.mark.parametrize("method", ["lr", "sgp"])
def test_a_paper_s_method_with_a_given_psf_undoes_it_only_on_request(restore, method):
    default, (warning,) = restore(PSF, method)
    assert warning.weight == "warning"
    assert "restored as it is" in warning and "--undo-stretch" in warning
    left, notes = restore(PSF, method, undo_stretch=False)
    assert notes == []
    np.testing.assert_array_equal(default, left)
    undone, (note,) = restore(PSF, method, undo_stretch=True)
    assert "undone" in note
    assert not np.allclose(undone, left, rtol=0.05)


@pytest.mark.parametrize(("psf", "method"), [(PSF, "auto"), ("stars", "lr")], ids=["auto", "stars"])
def test_auto_and_a_psf_from_the_frame_undo_it_unless_told_not_to(restore, psf, method):
    default, notes = restore(psf, method)
    assert any("undone" in note for note in notes)
    np.testing.assert_array_equal(default, restore(psf, method, undo_stretch=True)[0])
    left, notes = restore(psf, method, undo_stretch=False)
    assert notes == []
    assert not np.allclose(default, left, rtol=0.05)
