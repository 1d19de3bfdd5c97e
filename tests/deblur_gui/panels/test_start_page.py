import subprocess
import sys
from pathlib import Path

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from deblur_gui.panels.start_page import StartPage
from solvers.simulate.scenes import SAMPLES


def drop(page, url):
    dragged = QMimeData()
    dragged.setUrls([url])
    buttons = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    page.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, dragged, *buttons))


def test_each_sample_has_a_picture_and_opens_with_one_click(shown, qtbot, settle):
    page = shown(StartPage())
    page.load_pictures()
    settle()
    assert list(page.cards) == list(SAMPLES)
    for name, card in page.cards.items():
        assert not card.picture.isNull()
        with qtbot.waitSignal(page.sample_chosen) as chosen:
            qtbot.mouseClick(card, Qt.MouseButton.LeftButton)
        assert chosen.args == [name]
    assert not page.grab().isNull()


def test_recent_files_open_from_the_keyboard(shown, qtbot):
    page = shown(StartPage())
    page.set_recent([Path("old.fits")])
    page.set_recent([Path("a.fits"), Path("<b>.fits")])
    qtbot.waitUntil(page.recent[0].isVisible)
    page.open_button.setFocus()
    page.focusNextChild()
    assert page.focusWidget() is page.recent[0]
    with qtbot.waitSignal(page.file_chosen) as chosen:
        qtbot.keyClick(page.recent[1], Qt.Key.Key_Return)
    assert chosen.args == [Path("<b>.fits")]


def test_only_local_files_can_be_dropped(shown, qtbot, tmp_path):
    page = shown(StartPage())
    with qtbot.waitSignal(page.file_chosen) as chosen:
        drop(page, QUrl.fromLocalFile(tmp_path / "m 13.fits"))
    assert chosen.args == [tmp_path / "m 13.fits"]
    with qtbot.assertNotEmitted(page.file_chosen):
        drop(page, QUrl("about:blank"))


def test_it_imports_nothing_slow():
    code = "import sys, deblur_gui.panels.start_page; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"astropy", "scipy", "numba", "sep", "matplotlib"} & set(loaded)
