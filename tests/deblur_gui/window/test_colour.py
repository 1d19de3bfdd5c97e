"""Colour frames in the window."""

import numpy as np
from PySide6.QtCore import QPoint


def test_a_colour_run_is_whole_while_it_runs_and_when_it_is_stopped(user, colour_file):
    user.open(colour_file, iterations=10**8)
    user.set(method="lr")
    user.press("residuals")
    user.press("run")
    (run,) = user.runs
    user.wait(lambda: run.iterations > 5 and user.bench.comparison.stacks[-1][0].pyramid)
    residual = user.bench.comparison.stacks[-1][0]
    assert np.isfinite(residual.pyramid.planes).all() and "R, G and B" in residual.detail
    user.wait(lambda: "when the run has ended" in user.bench.residual.verdict.text())
    user.run("stop")
    assert len(set(run.summary.iterations)) == 1
    assert "stopped on request" in user.bench.runs.account.headline.text()
    assert user.bench.iterations.slider.isEnabled()
    plane = user.bench.comparison.bar.plane
    for choice, words in ((None, "(all channels)"), (2, "(blue)")):
        plane.set_value(choice)
        plane.value_changed.emit()
        user.wait(lambda words=words: words in user.bench.residual.caption.text())


def test_a_linear_stack_opens_without_its_cast_and_can_be_linked(user, colour_file):
    def sky():
        user.settle()
        shot, place = user.viewer.grab().toImage(), user.point(60, 10)
        colours = [shot.pixelColor(place + QPoint(x, 0)).getRgb()[:3] for x in range(-60, 60)]
        return np.mean(colours, axis=0)

    user.open(colour_file)
    assert user.window.commands["midtones"].isChecked()
    assert np.ptp(sky()) < 8
    user.click(user.bench.levels.link)
    assert np.ptp(sky()) > 16
