"""The guide and the About box."""

from importlib import metadata, resources

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QMessageBox, QTabWidget, QTextBrowser, QWidget

from deblur_gui.widgets.fields import column
from deblur_gui.window.actions import COMMANDS, plain_text


class Guide(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, windowTitle="Guide")
        text = (resources.files("deblur_gui.resources") / "guide.md").read_text(encoding="utf-8")
        self.tabs = QTabWidget()
        for title, content in (("&Guide", text), ("&Keys", _keys())):
            page = QTextBrowser()
            page.document().setDocumentMargin(18)
            if content is text:
                page.setMarkdown(content)
            else:
                page.setHtml(content)
            self.tabs.addTab(page, title)
        column(self, self.tabs)
        self.resize(680, 640)


def _keys() -> str:
    rows = (
        f"<tr><td>{plain_text(command)}</td><td><b>{keys}</b></td></tr>"
        for command in COMMANDS.values()
        if command.keys
        for keys in [
            QKeySequence.listFromString(command.keys)[0].toString(
                QKeySequence.SequenceFormat.NativeText
            )
        ]
    )
    return f'<table cellpadding="3">{"".join(rows)}</table>'


def about_box(parent: QWidget) -> QMessageBox:
    box = QMessageBox(parent, windowTitle="About")
    box.setIconPixmap(parent.windowIcon().pixmap(64))
    box.setText(f"deblur-gui {metadata.version('deblur-gui')}")
    box.setInformativeText(
        "Restores blurred images, astronomical ones first.\n\n"
        "Built on Qt, pyqtgraph, NumPy, SciPy, Astropy, Numba and ducc0."
    )
    return box
