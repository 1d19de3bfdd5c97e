# The PyInstaller recipe. release.py runs it on the unpacked wheel, named by the first argument.
import re
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_submodules

sys.path.insert(0, SPECPATH)
from licences import collect_licences

wheel = Path(sys.argv[1])
resources = wheel / "deblur_gui" / "resources"
# Named one by one, since some are imported only when they are first needed.
own_modules = [
    ".".join(path.relative_to(wheel).with_suffix("").parts).removesuffix(".__init__")
    for path in wheel.rglob("*.py")
]

analysis = Analysis(
    [str(Path(SPECPATH) / "frozen_entry.py")],
    pathex=[str(wheel)],
    hiddenimports=[*own_modules, *collect_submodules("imagecodecs"), *collect_submodules("astroscrappy.utils")],
    datas=[
        (str(resources), "deblur_gui/resources"),
        *((str(folder), folder.name) for folder in wheel.glob("*.dist-info")),
    ],
    hooksconfig={"matplotlib": {"backends": ["Agg", "SVG", "PDF"]}},
    # Libraries that others would pull in if they happen to be installed.
    excludes=[
        *("PyQt5", "PyQt6", "PySide2", "tkinter", "IPython", "readline", "pandas", "skimage", "networkx"),
        *("dask", "distributed", "fsspec", "tornado", "pytest", "_pytest", "hypothesis", "mypy"),
        *("torch", "onnx", "sympy"),
    ],
    # numba keeps compiled kernels between runs only for functions that have a source file.
    module_collection_mode={"solvers": "py"},
)
# These must match the user's own C library, graphics drivers and GTK, so the system's are used.
left_to_the_system = re.compile(r"lib(mvec|stdc\+\+|gcc_s|gbm|qgtk3)\.so|lib(atk|cairo|gdk|pango)")
analysis.binaries = [
    entry for entry in analysis.binaries if not left_to_the_system.match(Path(entry[0]).name)
]
archive = PYZ(analysis.pure)
programs = [
    EXE(
        archive,
        analysis.scripts,
        exclude_binaries=True,
        name=name,
        console=name == "deblur",
        icon=None if sys.platform == "linux" else str(resources / "icons" / "deblur-gui.png"),
    )
    for name in ("deblur-gui", "deblur")
]
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="deblur-gui")
collected = analysis.pure + analysis.binaries + analysis.datas
collect_licences([source for _, source, _ in collected if source], Path(folder.name) / "licences")
