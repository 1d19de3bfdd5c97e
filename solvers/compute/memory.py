"""How much memory this process may still take."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

import psutil

# For both versions of Linux's control groups: the limit, the use, and what of it is mere cache.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def free_memory() -> int:
    """psutil sees the whole host, even from inside a container or a Slurm job."""
    return min([psutil.virtual_memory().available, *room_in_control_groups(Path("/"))])


def give_back_freed_memory() -> None:
    """glibc keeps what each thread has freed, which adds up over repeated restorations."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def reuse_freed_memory() -> None:
    """Start glibc at the limits that it would grow into. Fresh pages cost a short run a tenth."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def room_in_control_groups(root: Path) -> list[int]:
    rooms = []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller in _FILES:
                own = Path(name.lstrip("/"))
                folders = (
                    root / "sys/fs/cgroup" / controller / each for each in (own, *own.parents)
                )
                rooms += [_room(folder, *_FILES[controller]) for folder in folders]
    return [each for each in rooms if each is not None]


def _room(folder: Path, limit: str, use: str, cache: str) -> int | None:
    try:
        room = int((folder / limit).read_text()) - int((folder / use).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return max(room + int(counts.get(cache, 0)), 0)
    except (OSError, ValueError):  # no such group, or no limit
        return None
