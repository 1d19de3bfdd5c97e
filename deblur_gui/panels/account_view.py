"""What a run did: one line and its warnings, with the details folded away."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QWidget

from deblur_gui.widgets.fields import Fold, column
from deblur_gui.widgets.notice import Notice, muted_label, plain_label
from deblur_gui.widgets.wording import without_flags
from deblur_gui.workspace.account import Account, account_of, psf_in_words
from deblur_gui.workspace.report import Report
from deblur_gui.workspace.session.runs import Run


class AccountView(QScrollArea):
    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setAccessibleName("About the selected run")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(48)
        self.headline, self.warnings, self.details = plain_label(wrap=True), Notice(), muted_label()
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.fold, sheet = Fold("Details", self.details), QWidget()
        self.sheet = column(sheet, self.headline, self.warnings, self.fold, margin=8)
        self.sheet.addStretch(1)
        self._told: Report | None = None
        self.setWidget(sheet)

    def tell_of(self, run: Run | None, without_a_run: Account) -> None:
        report = run.report if run else None
        if report is None or report is not self._told:
            self._told = report
            self.tell(without_a_run if run is None else _account(run))

    def tell(self, account: Account) -> None:
        self.headline.setText(account.headline)
        self.warnings.show_message(without_flags("\n\n".join(account.warnings)), "warning")
        self.details.setText(without_flags("\n\n".join(account.details)))
        self.fold.setVisible(bool(account.details))


def _account(run: Run) -> Account:
    if run.report is not None:
        return account_of(run.report)
    if not run.active and run.error is None:
        return Account("This run has no result. Run ▸ Continue starts it again.")
    return Account(f"PSF: {psf_in_words(run.recipe.psf)}.")
