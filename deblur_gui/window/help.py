"""The guide and the About box."""

from importlib import metadata, resources

from PySide6.QtWidgets import QDialog, QMessageBox, QTabWidget, QTextBrowser, QWidget

from deblur_gui.widgets.fields import column
from deblur_gui.window.actions import COMMANDS, native_keys, plain_text


class Guide(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Guide")
        text = (resources.files("deblur_gui.resources") / "guide.md").read_text(encoding="utf-8")
        self.tabs = QTabWidget()
        guide, keys = QTextBrowser(), QTextBrowser()
        guide.setMarkdown(text)
        keys.setHtml(_keys())
        for title, page in (("&Guide", guide), ("&Keys", keys)):
            page.document().setDocumentMargin(18)
            self.tabs.addTab(page, title)
        column(self, self.tabs)
        self.resize(680, 640)


def _keys() -> str:
    rows = (
        f"<tr><td>{plain_text(command)}</td><td><b>{native_keys(command)}</b></td></tr>"
        for command in COMMANDS.values()
        if command.keys
    )
    original = "<tr><td>Show the original, while held</td><td><b>O</b></td></tr>"
    return f'<table cellpadding="3">{original}{"".join(rows)}</table>'


def about_box(parent: QWidget) -> QMessageBox:
    box = QMessageBox(parent)
    box.setWindowTitle("About")
    box.setIconPixmap(parent.windowIcon().pixmap(64))
    box.setText(f"deblur-gui {metadata.version('deblur-gui')}")
    box.setInformativeText(
        "Restores blurred images, astronomical ones first.\n\n"
        "Built on Qt, pyqtgraph, NumPy, SciPy, Astropy, Numba and ducc0."
    )
    return box
