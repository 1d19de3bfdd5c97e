import threading

import numpy as np
import pytest
from astropy.wcs import WCS
from PySide6.QtCore import Qt

from deblur_gui.panels import star_field as measuring
from deblur_gui.panels.layer import Layer
from deblur_gui.panels.star_panel import StarPanel
from solvers.stars.photometry import ApertureNoise


@pytest.fixture
def panel(shown, star_field):
    made = shown(StarPanel())
    runs = [Layer("LR", "#f0a830", star_field.restored)]
    made.set_images(star_field.observed, runs, star_field.truth)
    return made


def test_a_clicked_star_is_measured_in_every_image(panel, settle, star_field):
    row, column = star_field.places[13]
    panel.inspect(row + 1.2, column - 0.7)
    settle()
    table = panel.exports()["Star measurements"]
    observed, restored, truth = (dict(zip(table.columns, r, strict=True)) for r in table.rows)
    assert [line[0] for line in panel.star.table.texts()] == ["Observed", "LR", "Truth"]
    assert (observed["fwhm"], restored["fwhm"]) == pytest.approx((4, 2), rel=0.07)
    for each in (observed, restored, truth):
        assert each["flux"] == pytest.approx(star_field.fluxes[13], rel=0.02)
        assert (each["x"], each["y"]) == pytest.approx((column + 1, row + 1), abs=0.05)
    assert len(panel.star.plot.shown.curves) == 3


def test_empty_sky_is_no_star(panel, settle):
    panel.inspect(4, 150)
    settle()
    assert "No star" in panel.star.notice.text()
    assert "Star profile" not in panel.exports()


def test_the_sorted_table_steers_the_viewers(panel, settle, star_field, qtbot):
    panel.setCurrentWidget(panel.stars)
    settle()
    table = panel.stars.table
    assert len(table.texts()) == 20
    table.horizontalHeader().setSortIndicator(3, Qt.SortOrder.AscendingOrder)  # faintest first
    with qtbot.waitSignal(panel.star_chosen) as chosen:
        place = table.visualRect(table.model().index(0, 0)).center()
        qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert chosen.args == pytest.approx(star_field.places[0], abs=0.1)
    with qtbot.waitSignal(panel.star_chosen) as chosen:
        qtbot.keyClick(table, Qt.Key.Key_Down)
    assert chosen.args == pytest.approx(star_field.places[1], abs=0.1)


def test_missed_and_false_stars_are_counted(panel, settle, star_field, pick):
    flawed = star_field.restored.copy()
    flawed[:30, :30] = star_field.sky
    flawed[4:7, 150:153] += 900 * np.outer([1, 2, 1], [1, 2, 1])
    panel.set_images(star_field.observed, [Layer("LR", "#f0a830", flawed)], star_field.truth)
    panel.setCurrentWidget(panel.recovery)
    settle()
    assert panel.recovery.table.texts() == [
        ["Observed", "20", "100.0 %", "0", "0"],
        ["LR", "20", "95.0 %", "1", "1"],
    ]
    recovered = panel.recovery.plot.shown.curves[1]
    assert sorted(recovered.x) == pytest.approx(sorted(-2.5 * np.log10(star_field.fluxes)))
    assert recovered.y == pytest.approx(recovered.x, abs=0.05)
    pick(panel.recovery.view, "Completeness")
    assert min(panel.recovery.plot.shown.curves[0].y) == 100


def test_stars_are_sought_once_off_the_gui_thread_and_only_when_seen(
    panel, settle, star_field, monkeypatch
):
    threads, detect = [], measuring.detect_stars

    def watched(*arguments, **options):
        threads.append(threading.current_thread())
        return detect(*arguments, **options)

    monkeypatch.setattr(measuring, "detect_stars", watched)
    panel.set_images(star_field.observed, [])
    settle()
    assert not threads
    panel.setCurrentWidget(panel.stars)
    settle()
    panel.set_images(star_field.observed[:], [Layer("IP", "#56b4e9", star_field.restored)])
    panel.exports()["Star table, Observed"]()
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()


def test_the_exported_table_has_sky_coordinates(panel, star_field):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [250, 36]
    wcs.wcs.crpix, wcs.wcs.cdelt = star_field.places[-1, ::-1] + 1, [-1e-4, 1e-4]
    panel.set_images(star_field.observed, [], wcs=wcs)
    table = panel.exports()["Star table, Observed"]()
    brightest = dict(zip(table.columns, table.rows[0], strict=True))
    assert (brightest["ra"], brightest["dec"]) == pytest.approx((250, 36), abs=1e-5)


def test_closing_the_image_empties_the_panel(panel, settle, star_field):
    panel.inspect(*star_field.places[0])
    panel.set_images(None, [])
    settle()
    assert "Open an image" in panel.star.notice.text()
    assert panel.exports() == {}


@pytest.mark.parametrize("aperture", [None, 9.5])
def test_a_star_has_the_same_figures_in_its_tab_and_the_table(
    panel, settle, enter, star_field, aperture
):
    if aperture:
        enter(panel.star.form.field("aperture"), aperture)
    panel.inspect(*star_field.places[13])
    settle()
    exports = panel.exports()
    alone = exports["Star measurements"]
    for line, fwhm in zip(alone.rows, (star_field.fwhm, 2), strict=False):
        star, table = (
            dict(zip(alone.columns, line, strict=True)),
            exports[f"Star table, {line[0]}"](),
        )
        listed = min(table.rows, key=lambda row: np.hypot(row[0] - star["x"], row[1] - star["y"]))
        listed = dict(zip(table.columns, listed, strict=True))
        for name in ("x", "y", "flux", "fwhm", "peak", "aperture"):
            assert listed[name] == pytest.approx(star[name], rel=1e-9)
        assert listed["aperture"] == (aperture or pytest.approx(1.5 * fwhm, rel=0.1))


@pytest.mark.parametrize("aperture", [None, 2.5])
def test_the_truth_plot_has_the_magnitudes_of_the_tables(panel, settle, enter, aperture):
    enter(panel.catalogue.form.field("zero_point"), 25)
    if aperture:
        enter(panel.star.form.field("aperture"), aperture)
    panel.setCurrentWidget(panel.recovery)
    settle()
    for curve in panel.recovery.plot.shown.curves[1:]:
        table = panel.exports()[f"Star table, {curve.name}"]()
        listed = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))
        assert (tuple(curve.x), tuple(curve.y)) == (listed["true_magnitude"], listed["magnitude"])
        assert listed["magnitude"] == pytest.approx(25 - 2.5 * np.log10(listed["flux"]))


def test_blends_are_flagged_with_or_without_a_peak_of_their_own(panel, settle, star_field, pick):
    def with_companions(image):
        image = image.copy()
        for (row, column), gap in zip(star_field.places[[6, 13]], (3, 6), strict=True):
            star = image[row - 8 : row + 9, column - 8 : column + 9] - star_field.sky
            image[row - 8 : row + 9, column + gap - 8 : column + gap + 9] += 0.6 * star
        return image

    def flagged():
        settle()
        return sorted(round(float(y)) - 1 for _, y, _, _, flags, *_ in tab.table.texts() if flags)

    tab, sharp = panel.stars, Layer("LR", "#f0a830", with_companions(star_field.restored))
    panel.set_images(with_companions(star_field.observed), [sharp])
    panel.setCurrentWidget(tab)
    assert set(flagged()) == set(star_field.places[[6, 13], 0])
    pick(tab.layer, "LR")
    assert flagged() == [star_field.places[6, 0]] * 2  # the wide pair has come apart


def test_the_snr_is_the_flux_over_an_error_that_the_scatter_bears_out(panel, star_field, rng):
    light, pulls = star_field.drawn(star_field.fwhm), []
    for _ in range(4):
        panel.set_images(rng.poisson(light).astype(float), [], noise=ApertureNoise(slope=1.0))
        table = panel.exports()["Star table, Observed"]()
        listed = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))
        assert listed["snr"] == pytest.approx(np.divide(listed["flux"], listed["flux_error"]))
        order = np.argsort(listed["y"])
        pulls += list(
            (np.take(listed["flux"], order) - star_field.fluxes)
            / np.take(listed["flux_error"], order)
        )
    assert np.std(pulls) == pytest.approx(1, abs=0.25)
