"""Copies of unsaved work, and finding those that a crash left behind.

Each window holds a lock beside its copy. A copy whose lock can be taken has lost its owner.
"""

import secrets
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QLockFile

from deblur_gui.files.atomic import remove_leftovers

_COPY = "work.deblur"


class RecoverySlot:
    """A folder that holds at most one copy."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / _COPY
        self._lock = QLockFile(str(folder / "lock"))
        self._lock.setStaleLockTime(0)  # stale only once its process is gone, however old it is

    @classmethod
    def new(cls, root: Path) -> "RecoverySlot":
        return cls(root / secrets.token_hex(8))

    def claim(self) -> bool:
        with suppress(OSError):
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        return self._lock.isLocked() or self._lock.tryLock(0)

    def release(self) -> None:
        """Leave the copy, to be offered at the next start."""
        self._lock.unlock()

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink(missing_ok=True)
            remove_leftovers(self.path.parent)
        self.release()
        with suppress(OSError):
            self.path.parent.rmdir()


def newest_orphan(root: Path) -> RecoverySlot | None:
    """It comes claimed, so that a second window does not offer it too."""
    with suppress(OSError):
        folders = [each for each in root.iterdir() if each.is_dir()]
        for folder in sorted(folders, key=lambda each: each.stat().st_mtime, reverse=True):
            slot = RecoverySlot(folder)
            if slot.claim():
                if slot.path.is_file():
                    return slot
                slot.discard()
    return None
