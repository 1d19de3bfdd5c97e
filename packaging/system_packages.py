"""The Linux system packages that pip cannot bring. Standard library only, for the launcher."""

from __future__ import annotations

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

# What Qt links to, and the Debian or Ubuntu package that holds it.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libX11.so.6": "libx11-6",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgssapi_krb5.so.2": "libgssapi-krb5-2",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-render.so.0": "libxcb-render0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-util.so.1": "libxcb-util1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}


def provide_qt_libraries() -> None:
    """Install what Qt lacks if we may; otherwise say how. Only the window needs it."""
    if sys.platform != "linux":
        return
    libraries = [name for name in QT_LIBRARIES if not _loads(name)]
    font = not _has_font()
    if not libraries and not font:
        return
    if shutil.which("apt-get"):
        packages = [QT_LIBRARIES[name] for name in libraries] + ["fonts-dejavu-core"] * font
        apt_install(packages, "The window needs some system libraries")
    elif shutil.which("dnf"):
        wanted = [f"{name}()(64bit)" for name in libraries] + ["dejavu-sans-fonts"] * font
        print("The window needs some system libraries. Install them with:")
        print(f"  sudo dnf install {shlex.join(wanted)}")
    else:
        wanted = libraries + ["a font"] * font
        print(f"The window needs these from your distribution: {', '.join(wanted)}.")


def apt_install(packages: list[str], reason: str) -> bool:
    """Install as root; print the command for anyone else, or if that fails."""
    install = ["apt-get", "install", "-y", "--no-install-recommends", *packages]
    if os.geteuid() == 0:
        print(f"{reason}: installing {' '.join(packages)}.", flush=True)
        unattended = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        # One unreachable source fails the update, while the install may still succeed.
        subprocess.call(["apt-get", "update", "-qq"], env=unattended)
        if subprocess.call([*install, "-qq"], env=unattended) == 0:
            return True
    print(f"{reason}. Run:\n  sudo apt-get update && sudo {' '.join(install)}", flush=True)
    return False


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _has_font() -> bool:
    folders = (Path("/usr/share/fonts"), Path("/usr/local/share/fonts"))
    return any(any(folder.rglob("*.[ot]t[fc]")) for folder in folders)
