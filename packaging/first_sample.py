"""Restore a generated sample, and save one picture of it before and after."""

import sys
from pathlib import Path

from deblur_gui.files.atomic import atomic_path
from deblur_gui.workspace.account import account_of
from deblur_gui.workspace.finishing.before_after import before_and_after
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.samples import open_sample
from solvers.settings import Settings


def main(picture: Path) -> None:
    (frame, _), recipe = open_sample("cluster"), Recipe(Settings(target_fwhm="auto"))
    outcome = Job(frame, recipe, extendable=False).run()
    with atomic_path(picture) as partial:
        before_and_after(frame, outcome, recipe).save(partial, "PNG")
    headline, warnings, _ = account_of(outcome.report)
    print(headline, *(f"Warning: {each}" for each in warnings), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
