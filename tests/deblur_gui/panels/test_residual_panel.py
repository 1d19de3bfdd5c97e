import re

import numpy as np
import pytest
from scipy.stats import norm

from deblur_gui.panels.layer import Layer
from deblur_gui.panels.residual_panel import ResidualPanel
from deblur_gui.widgets import theme


@pytest.mark.parametrize("sigma", [1, 2, 0.5])
def test_the_histogram_and_the_reduced_chi_squared(shown, settle, rng, sigma):
    panel = shown(ResidualPanel())
    residual = rng.normal(0, sigma, (200, 300))
    residual[:5] = np.nan
    panel.set_residual(Layer("LR", "#f0a830", residual))
    settle()
    assert float(panel.caption.text().split()[-1]) == pytest.approx(sigma**2, rel=0.03)
    measured, gaussian = panel.plot.shown.curves
    assert measured.y == pytest.approx(norm.pdf(measured.x, scale=sigma), abs=0.03)
    assert gaussian.y == pytest.approx(norm.pdf(gaussian.x), abs=0.002)


def test_the_last_of_a_stream_of_residuals_is_shown(shown, qtbot, rng):
    panel = shown(ResidualPanel())
    for sigma in (5, 6, 3, 1):
        panel.set_residual(Layer("LR", "#f0a830", rng.normal(0, sigma, (100, 100))))
    qtbot.waitUntil(
        lambda: re.search(r"is (1|0\.9)[.\d]*$", panel.caption.text()) is not None, timeout=60_000
    )
    panel.set_residual(None)
    assert not panel.verdict.isVisible()
    assert panel.exports() == {}


def test_the_verdict_stays_clear_of_its_stripe_in_another_theme(shown):
    panel = shown(ResidualPanel())
    panel.verdict.show_message("Structure is left")
    theme.apply_theme("light")
    assert panel.verdict.contentsRect().left() >= 10
