"""What a run did: one line and its warnings, with the details folded away."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QWidget

from deblur_gui.widgets.fields import Fold, column
from deblur_gui.widgets.notice import Notice, muted_label, plain_label
from deblur_gui.widgets.wording import without_flags
from deblur_gui.workspace.account import Account


class AccountView(QScrollArea):
    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setAccessibleName("About the selected run")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(48)
        self.headline, self.warnings, self.details = plain_label(wrap=True), Notice(), muted_label()
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.fold, sheet = Fold("Details", self.details), QWidget()
        column(sheet, self.headline, self.warnings, self.fold, margin=8).addStretch(1)
        self.setWidget(sheet)

    def tell(self, account: Account) -> None:
        self.headline.setText(account.headline)
        self.warnings.show_message(without_flags("\n\n".join(account.warnings)), "warning")
        self.details.setText(without_flags("\n\n".join(account.details)))
        self.fold.setVisible(bool(account.details))
