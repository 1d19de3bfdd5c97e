"""The start of both frozen programs, which differ only in name and in having a console."""

import multiprocessing
import sys
from importlib.metadata import distribution
from pathlib import Path

if __name__ == "__main__":
    multiprocessing.freeze_support()
    commands = distribution("deblur-gui").entry_points
    name = "deblur-gui" if Path(sys.executable).stem == "deblur-gui" else "deblur"
    sys.exit(commands[name].load()())
