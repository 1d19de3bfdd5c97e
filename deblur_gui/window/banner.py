"""A message across the top of the window, with things to do about it."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QPushButton, QWidget

from deblur_gui.widgets.fields import button
from deblur_gui.widgets.notice import Kind, Notice


class Banner(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.notice = Notice()
        self.buttons: dict[str, QPushButton] = {}
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(8, 6, 8, 6)
        self._layout.addWidget(self.notice, 1)
        self.hide()

    def tell(
        self, text: str, kind: Kind, offers: Mapping[str, Callable[[], object]] | None = None
    ) -> None:
        """Each offer is a button. Pressing any of them takes the message away."""
        for old in self.buttons.values():
            old.hide()
            old.deleteLater()
        self.buttons = {}
        for title, respond in (offers or {"Dismiss": lambda: None}).items():
            self.buttons[title] = button(title, "")
            self.buttons[title].clicked.connect(partial(self._answer, respond))
            self._layout.addWidget(self.buttons[title])
        self.notice.show_message(text, kind)
        self.show()

    def dismiss(self) -> None:
        self.notice.clear()
        self.hide()

    def _answer(self, respond: Callable[[], object]) -> None:
        self.dismiss()
        respond()
