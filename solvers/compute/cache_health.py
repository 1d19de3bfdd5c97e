"""Whether kernels are being compiled, and could be kept on disk. Asking does not import numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

is_unusable = False
has_announced = False
_is_told = False
_announce: Callable[[str], None] | None = None


@contextmanager
def announcing(say: Callable[[str], None] | None) -> Iterator[None]:
    """Within the block, the process's first compilation is announced through `say`."""
    global _announce
    before, _announce = _announce, say
    try:
        yield
    finally:
        _announce = before


def begin_compiling() -> None:
    global has_announced
    if _announce and not has_announced:
        has_announced = True
        _announce("Compiling for this computer, which makes only this first run slow.")


def advice() -> str | None:
    """Only the first caller gets it."""
    global _is_told
    if _is_told or not is_unusable:
        return None
    _is_told = True
    return (
        "The compiled code cannot be kept, so every start compiles it again: set NUMBA_CACHE_DIR "
        "to a folder that you can write to, and that has room."
    )
