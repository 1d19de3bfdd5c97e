import numpy as np
import pytest
from scipy import ndimage

from deblur_gui.files.frame import Frame
from deblur_gui.panels.simulate_dialog import SimulateDialog
from solvers.blur.psf import as_psf
from solvers.psf import gaussian
from solvers.psf.resolved import ResolvedPsf

PSF = ResolvedPsf((as_psf(gaussian(3)),))


def test_the_result_is_the_blur_plus_the_noise_asked_for(shown, settle, pick, enter, qtbot, rng):
    sharp = rng.uniform(0, 100, (80, 120))
    dialog = shown(SimulateDialog(Frame(sharp), PSF))
    pick(dialog.form.field("noise"), "Gaussian")
    enter(dialog.form.field("snr"), 20)
    enter(dialog.form.field("level"), 0.5)
    assert dialog.form.values()["snr"] is None
    assert not dialog.use_button.isEnabled()
    settle()
    with qtbot.waitSignal(dialog.simulated) as made:
        dialog.use_button.click()
    (frame,) = made.args
    assert np.array_equal(frame.truth[0], sharp)
    noise = frame.pixels[0] - ndimage.convolve(sharp, gaussian(3), mode="reflect")
    assert noise.std() == pytest.approx(0.5, rel=0.03)


def test_a_problem_shows_in_place_until_it_is_mended(shown, settle, enter, rng):
    dialog = shown(SimulateDialog(Frame(rng.normal(size=(30, 200))), PSF))
    settle()
    assert "negative" in dialog.notice.text()
    assert not dialog.use_button.isEnabled()
    enter(dialog.form.field("background"), 10)
    settle()
    assert dialog.use_button.isEnabled()
    assert not dialog.notice.isVisible()
