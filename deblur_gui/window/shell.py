"""What all parts of the window share: its commands, banners, pages and preferences."""

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QWidget

from deblur_gui.panels.start_page import StartPage
from deblur_gui.widgets import theme
from deblur_gui.widgets.fields import column
from deblur_gui.window.actions import Actions
from deblur_gui.window.banner import Banner
from deblur_gui.window.preferences import Preferences


class Shell(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("deblur-gui")
        self.setAcceptDrops(True)
        self.preferences = Preferences()
        theme.apply_theme(self.preferences.theme)
        self._may_close = False
        self.commands = Actions(self)
        self.banner, self.recovery_banner = Banner(), Banner()
        self.start_page = StartPage()
        self.pages = QStackedWidget()
        self.pages.addWidget(self.start_page)
        self.setCentralWidget(QWidget())
        layout = column(self.centralWidget(), self.recovery_banner, self.banner, self.pages)
        layout.setSpacing(0)
        layout.setStretch(2, 1)
        self.statusBar().setSizeGripEnabled(False)

    @Slot(str)
    def complain(self, message: str) -> None:
        self.statusBar().clearMessage()
        self.banner.tell(message, "error")

    def show_recent(self) -> None:
        menu, paths = self.commands.submenus["recent"], self.preferences.recent
        menu.clear()
        menu.setEnabled(bool(paths))
        for path in paths:
            menu.addAction(str(path).replace("&", "&&")).setData(str(path))
        self.start_page.set_recent(paths)

    def quit(self) -> None:
        """Close without asking. No thread is left when this returns."""
        self._may_close = True
        self.close()
