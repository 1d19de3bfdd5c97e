"""The start of both frozen programs, which differ only in name and in having a console."""

import multiprocessing
import sys
from pathlib import Path

if __name__ == "__main__":
    multiprocessing.freeze_support()
    if Path(sys.executable).stem == "deblur-gui":
        from deblur_gui import app

        sys.exit(app.main())
    else:
        from deblur_gui.cli import main as command

        sys.exit(command.main())
