"""Gather the licences of everything that goes into a frozen folder."""

import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_PREFACE = """\
This folder of programs contains the software listed below, each under its own licence.
The licence texts that came with them are in the folders beside this file.

ducc0 is under the GNU General Public License. Whoever passes the folder on must do so under its
version 3, with the source code of the whole. Qt, PySide6, sep and LibRaw are used under the GNU
Lesser General Public License; they are separate shared libraries, which you may replace.
PyInstaller's licence makes an exception for the parts that it bundles.
"""


def collect_licences(sources: Iterable[str], folder: Path) -> None:
    """`sources` are the paths on this machine of the files that were bundled."""
    unclaimed = {Path(source).absolute() for source in sources}
    python = [
        Path(sysconfig.get_path("stdlib")) / "LICENSE.txt",
        Path(sys.base_prefix) / "LICENSE.txt",
    ]
    _copy(python, folder / "Python")
    _copy(Path("/usr/share/common-licenses").glob("*GPL-[23]*"), folder / "GNU")
    lines = [_PREFACE, f"Python {sys.version.split()[0]}: PSF-2.0"]
    for package in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        files = {Path(str(package.locate_file(file))): file for file in package.files or ()}
        if unclaimed.isdisjoint(files) or package.name == "deblur-gui":
            continue
        unclaimed -= files.keys()
        lines.append(f"{package.name} {package.version}: {_licence_name(package)}")
        for path, name in files.items():
            if _LICENCE_FILE.search(str(name)) and path.suffix not in (".py", ".pyc"):
                _copy([path], folder / package.name / Path(*name.parts[1:-1]))
    libraries = sorted(
        path for path in unclaimed if path.name.startswith("lib") and ".so" in path.suffixes
    )
    if libraries:
        lines += ["", "System libraries of the machine that built it:"]
    for library in libraries:
        owner = _debian_package(library)
        lines.append(f"{library.name} ({owner})" if owner else library.name)
        if owner:
            _copy([Path("/usr/share/doc") / owner / "copyright"], folder / "system" / owner)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "README.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _licence_name(package: metadata.Distribution) -> str:
    about = package.metadata
    classifiers = [each for each in about.get_all("Classifier", []) if each.startswith("License")]
    names = [
        *about.get_all("License-Expression", []),
        *(text for text in about.get_all("License", []) if 0 < len(text) < 80),
        *(each.split(" :: ")[-1] for each in classifiers),
    ]
    return names[0] if names else "see its folder"


def _debian_package(library: Path) -> str | None:
    if not shutil.which("dpkg-query"):
        return None
    query = ["dpkg-query", "--search", f"*/{library.resolve().name}"]
    return subprocess.run(query, capture_output=True, text=True).stdout.partition(":")[0] or None


def _copy(files: Iterable[Path], folder: Path) -> None:
    for file in filter(Path.is_file, files):
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, folder / file.name)
