"""Whether compiled kernels could be kept on disk. Asking does not import numba."""

is_unusable = False
_is_told = False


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
