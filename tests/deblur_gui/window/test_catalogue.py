"""The star catalogue, from its tab to the viewers, the profile and the files."""

import gc
import math
import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from PySide6.QtCore import QPoint, Qt
from scipy.spatial import KDTree

from benchmarks.star_fields import add_star, moffat_star, star_field
from deblur_gui.cli.main import run as run_command
from deblur_gui.panels import star_fitting
from deblur_gui.widgets import theme
from solvers.pipeline import catalogue

STAR, PSF, SKY, SHAPE = moffat_star(3), "moffat:fwhm=3,beta=3", 300.0, (56, 80)
# Row, column and flux: a blended pair, a star at the edge, and lone ones. The brightest is first.
STARS = np.array(
    [
        (40, 62, 90e3),
        (20, 30, 60e3),
        (20, 33, 40e3),
        (12, 60, 30e3),
        (44, 1, 20e3),
        (42, 24, 12e3),
        (8, 12, 1500),
    ]
)


def drawn(stars, sky=SKY):
    light = np.full(SHAPE, sky)
    for star in stars:
        add_star(light, STAR, *star, 14)
    return light


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    truth = np.full(SHAPE, SKY)
    truth[tuple(STARS[:, :2].T.astype(int))] += STARS[:, 2]
    observed = np.random.default_rng(2).poisson(drawn(STARS)).astype(np.float32)
    header = fits.Header(
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": -30.0}
        | {"CDELT1": -1e-3, "CDELT2": 1e-3, "MAGZP": 25.0, "BUNIT": "adu"}
    )
    path = tmp_path_factory.mktemp("stars") / "field.fits"
    images = [fits.PrimaryHDU(observed, header), fits.ImageHDU(truth, name="TRUTH")]
    fits.HDUList(images).writeto(path)
    return path


def enter(user, field, text):
    field.selectAll()
    user.qtbot.keyClicks(field, str(text))
    user.qtbot.keyClick(field, Qt.Key.Key_Return)
    user.settle()


def tick(user, switch):
    user.click(switch, pos=QPoint(6, switch.height() // 2))
    user.settle()


def open_catalogue(user, path, psf=PSF):
    user.open(path, psf)
    user.press("show_catalogue")
    user.settle()
    return user.bench.stars.catalogue


def on_screen(table):
    model = table.model()
    titles = [model.headerData(at, Qt.Orientation.Horizontal) for at in range(model.columnCount())]
    return dict(zip(titles, map(list, zip(*table.texts(), strict=True)), strict=True))


def choose_line(user, table, line):
    user.click(table.viewport(), pos=table.visualRect(table.model().index(line, 0)).center())
    user.settle()


def pixels_in(viewer, colour):
    """The places in the frame at which a viewer shows about this colour."""
    picture = viewer.grab().toImage()
    pixels = np.frombuffer(picture.constBits(), np.uint8).reshape(picture.height(), -1, 4)
    wanted = theme.colour(colour).getRgb()[2::-1]
    ys, xs = np.nonzero(abs(pixels[..., :3].astype(int) - wanted).max(axis=2) < 45)
    back = viewer.camera.transform(viewer.size()).inverted()[0]
    return np.reshape(
        [back.map(x + 0.5, y + 0.5)[::-1] for x, y in zip(xs, ys, strict=True)], (-1, 2)
    )


def test_the_table_has_the_true_stars_and_saves_what_the_command_writes(user, field, tmp_path):
    mask = np.zeros(SHAPE, np.uint8)
    mask[12, 60:62] = 1
    fits.writeto(tmp_path / "mask.fits", mask)
    user.open(field, PSF)
    user.set(gain=1.0, read_noise=0.0, method="lr", boundary="periodic")
    enter(user, user.bench.image.mask_file.edit, tmp_path / "mask.fits")
    tab = user.bench.stars.catalogue
    assert tab.listing is None and not user.window.commands["save_catalogue"].isEnabled()
    user.press("show_catalogue")
    user.settle()
    fit = tab.fitting.result
    enter(user, tab.form.field("threshold"), 8)
    shown = on_screen(tab.table)
    for title, true in (("y", STARS[:, 0] + 1), ("x", STARS[:, 1] + 1)):
        assert np.array(shown[title], float) == pytest.approx(true, abs=0.5)
    misses = np.array(shown["Mag"], float) - (25 - 2.5 * np.log10(STARS[:, 2]))
    assert (abs(misses) < 0.01 + 3 * np.array(shown["±"], float)).all()
    assert shown["Flags"] == ["", "blended", "blended", "masked", "edge", "", ""]
    assert tab.table.columnViewportPosition(4) + 50 < tab.table.viewport().width()
    assert user.window.minimumSizeHint().height() <= 660

    enter(user, tab.form.field("threshold"), 20)
    enter(user, tab.form.field("zero_point"), 21.5)
    user.set(method="sgp", iterations=3)
    assert len(tab.table.texts()) == 6 and tab.fitting.result is fit
    line = f"--psf {PSF} --gain 1 --read-noise 0 --threshold 20 --zero-point 21.5 --mask".split()
    command = ["stars", str(field), *line, str(tmp_path / "mask.fits"), "-o"]
    assert run_command([*command, str(tmp_path / "command.ecsv")]) == 0
    for ending in ("ecsv", "csv", "fits", "reg"):
        user.click(tab.save_button)
        user.choose_file(tmp_path / f"window.{ending}")
    assert (tmp_path / "window.ecsv").read_text() == (tmp_path / "command.ecsv").read_text()
    for ending in ("csv", "fits"):
        table = Table.read(tmp_path / f"window.{ending}")
        assert list(table["mag"]) == list(Table.read(tmp_path / "command.ecsv")["mag"])
    assert (tmp_path / "window.reg").read_text().count("circle(") == 6
    user.press("save_catalogue")
    user.choose_file(field)
    assert fits.getdata(field).shape == SHAPE


def test_the_stars_are_marked_subtracted_and_drawn_under_the_profile(user, field):
    tab, bench = open_catalogue(user, field), user.bench
    enter(user, tab.form.field("threshold"), 6)
    assert not len(pixels_in(user.viewer, "good"))
    tick(user, tab.marks)
    for colour, stars in {"good": [0, 3, 5, 6], "error": [4]}.items():
        gaps, nearest = KDTree(STARS[:, :2]).query(pixels_in(user.viewer, colour))
        marked = np.bincount(nearest) > 4  # a pixel at another mark's rim may have this colour too
        assert gaps.max() < 2.5 and np.flatnonzero(marked).tolist() == stars
    legend = [name for _, name, _ in bench.comparison.legend.entries]
    assert bench.comparison.legend.isVisible() and legend[1:3] == ["4 no flag", "2 blended"]

    tick(user, tab.subtract)
    (view,) = (each for (each,) in bench.comparison.stacks if each.title == "Stars subtracted")
    sigmas = (view.pyramid.planes[0] - SKY) / np.sqrt(drawn(STARS))
    assert abs(sigmas).max() < 5 and sigmas.std() < 1.1

    user.click(user.viewer.viewport(), pos=user.point(33.6, 20.4))
    assert tab.table.chosen() == 2 and "blended" in tab.details.text()
    choose_line(user, tab.table, 1)
    assert bench.marks.cut.row == 20
    tick(user, tab.curves)
    curves = bench.profile.plot.shown.curves
    (total,) = (each.y for each in curves if each.name == "Fitted stars")
    assert total == pytest.approx(drawn(STARS)[20], rel=0.06)
    singles = [each.y for each in curves if each.style == "dashed"]
    for single, star in zip(singles, STARS[1:3], strict=True):
        core = np.isfinite(single)
        assert core.sum() > 10 and single[core] == pytest.approx(drawn([star])[20, core], rel=0.08)

    bench.camera.fit()
    user.drag(user.point(70, 50), user.point(20, 12), keys=Qt.KeyboardModifier.ShiftModifier)
    for kind in ("line", "column"):
        bench.marks.set_cut(replace(bench.marks.cut, kind=kind, column=31, width=4))
        user.settle()
        named = {each.name: each.y for each in bench.profile.plot.shown.curves}
        assert named["Observed"].max() > 5 * SKY
        assert named["Fitted stars"] == pytest.approx(named["Observed"], rel=0.03, abs=35)

    bench.stars.setCurrentWidget(bench.stars.recovery)
    user.wait(lambda: len(bench.stars.recovery.table.texts()) == 2)
    plotted = bench.stars.recovery.plot.shown.curves[-1]
    assert plotted.name == "Catalogue" and list(plotted.y) == pytest.approx(tab.listing.rows["mag"])
    assert plotted.y == pytest.approx(plotted.x, abs=0.2)

    held = weakref.ref(user.document.session.frame.pixels)
    user.press("close")
    user.settle()
    gc.collect()
    assert held() is None and bench.marks.catalogue is None


@pytest.mark.slow
def test_a_large_frame_is_fitted_only_when_asked_and_the_fit_can_be_left(user, field, monkeypatch):
    threads, hold, find = [], threading.Event(), catalogue.find_stars

    def second_tile_waits(channels, checkpoint):
        threads.append(threading.current_thread())
        while len(threads) > 1 and not hold.wait(0.002):
            checkpoint()
        return find(channels, checkpoint) if hold.is_set() else catalogue.Catalogue.empty(1)

    def start():
        threads.clear()
        user.click(progress.start_button)
        user.wait(lambda: progress.bar.value() == 1 and progress.bar.maximum() > 1)

    monkeypatch.setattr(catalogue, "find_stars", second_tile_waits)
    monkeypatch.setattr(catalogue, "_SIDE", 13)
    monkeypatch.setattr(star_fitting, "_SECONDS_A_MEGAPIXEL", 960e6 / math.prod(SHAPE))
    monkeypatch.setattr(star_fitting, "_POLL_MILLISECONDS", 5)
    tab = open_catalogue(user, field)
    progress = tab.progress
    assert not threads and "about 16 min" in progress.notice.text()
    start()
    assert progress.notice.text() == "Fitted 1 of 2 tiles."
    assert threading.main_thread() not in threads
    user.click(progress.stop_button)
    user.settle()
    assert "stopped" in progress.notice.text() and tab.listing is None
    start()
    user.set(gain=1.0)  # which returns once no worker is left
    assert tab.listing is None and progress.start_button.isVisible()

    hold.set()
    user.click(progress.start_button)
    user.settle()
    assert tab.table.isVisible() and not progress.isVisible()
    user.set(gain=2.0)
    assert tab.table.isVisible() and "has changed" in progress.notice.text()
    hold.clear()
    start()
    assert user.window.close()


def test_no_stars_and_no_psf_each_get_a_sentence(user, tmp_path, rng):
    np.save(tmp_path / "empty.npy", rng.normal(100, 5, (40, 40)))
    tab = open_catalogue(user, tmp_path / "empty.npy", "absent.fits")
    assert "needs a PSF" in tab.progress.notice.text()
    assert not tab.progress.start_button.isVisible()
    enter(user, tab.form.field("threshold"), 6)
    user.click(user.bench.psf.model_button)
    user.settle()
    assert "no star" in tab.notice.text().lower() and not tab.table.isVisible()


@pytest.mark.slow
def test_the_circle_on_each_picture_is_its_own_aperture(user, field):
    user.open(field, PSF)
    user.set(method="lr", iterations=30)
    user.run()
    user.bench.camera.look_at((62, 40), 12)
    user.click(user.viewer.viewport(), pos=user.point(62, 40))
    user.settle()
    table = user.bench.stars.exports()["Star measurements"]
    radii = [row[table.columns.index("aperture")] for row in table.rows[:2]]
    assert radii[0] == pytest.approx(1.5 * 3, rel=0.1) and radii[1] < 0.7 * radii[0]
    for tile, radius in zip(user.bench.comparison.grid.tiles, radii, strict=False):
        gaps = np.hypot(*(pixels_in(tile.viewer, "warning") - (40, 62)).T)
        assert np.median(gaps) == pytest.approx(radius, abs=0.1)


@pytest.mark.slow
def test_the_stars_own_psf_gives_the_numbers_of_the_command(user, tilted_sky, tmp_path):
    fits.writeto(tmp_path / "in.fits", tilted_sky((260, 300), 150))
    tab = open_catalogue(user, tmp_path / "in.fits", None)
    user.click(tab.save_button)
    user.choose_file(tmp_path / "window.csv")
    assert run_command(["stars", str(tmp_path / "in.fits"), "-o", str(tmp_path / "cli.csv")]) == 0
    assert (tmp_path / "window.csv").read_text() == (tmp_path / "cli.csv").read_text()
    tick(user, tab.subtract)
    left = user.bench.comparison.stacks[1][0].pyramid.planes[0] - 200
    assert np.nanstd(left) < 0.1 * np.std(user.document.session.frame.pixels)


@pytest.mark.slow
def test_a_stretched_frame_is_subtracted_in_linear_light(user, tmp_path):
    light = star_field(moffat_star(4, 3.5), stars=80, fluxes=(4e3, 4e5), radius=24).image
    stretched = np.arcsinh((light - 200) / 300)
    np.save(tmp_path / "stretched.npy", stretched)
    tab = open_catalogue(user, tmp_path / "stretched.npy", None)
    tick(user, tab.subtract)
    assert "looks stretched" in tab.notice.text()
    left = user.bench.comparison.stacks[1][0].pyramid.planes[0]
    in_stars = stretched > 1.5  # where the stretch magnifies any misfit
    assert np.nanmedian(abs(left[in_stars] - np.arcsinh(1 / 3))) < 0.3
    assert np.nanmedian(left) == pytest.approx(np.arcsinh(1 / 3), abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("colour", [True, False])
def test_colours_give_one_list_and_a_stack_one_for_each_plane(user, tmp_path, rng, colour):
    shares = np.array([1.5, 1, 0.5])
    planes = rng.poisson([drawn(STARS * [1, 1, share]) for share in shares]).astype(np.float32)
    fits.writeto(
        tmp_path / "in.fits",
        planes if colour else planes[:2],
        fits.Header({"CTYPE3": "RGB"} if colour else {}),
    )
    tab, chooser = open_catalogue(user, tmp_path / "in.fits"), user.bench.comparison.bar.plane
    tick(user, tab.subtract)
    tick(user, tab.curves)
    for at, share in enumerate(shares[:2]):
        user.qtbot.keyClick(chooser, Qt.Key.Key_Down if at or colour else Qt.Key.Key_Up)
        user.settle()
        choose_line(user, tab.table, 0)
        flux = on_screen(tab.table)[["Red", "Green"][at] if colour else "Flux"][0]
        assert float(flux) == pytest.approx(share * STARS[0, 2], rel=0.03)
        assert abs(user.bench.comparison.stacks[1][0].pyramid.planes - SKY).max() < 500
        (total,) = (c.y for c in user.bench.profile.plot.shown.curves if c.name == "Fitted stars")
        assert total.max() == pytest.approx(planes[at, 40].max(), rel=0.05)
