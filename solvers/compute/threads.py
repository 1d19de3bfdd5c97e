"""Each run's own team of threads.

Work is cut into pieces that depend on its size alone, and sums are taken in a fixed order, so a
result never depends on how many threads made it.
"""

import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from solvers.arrays import Array

PIECE_PIXELS = 1 << 17  # below this, waking a thread costs more than it saves
MOST_PIECES = 16

_team: ContextVar[tuple[ThreadPoolExecutor | None, int]] = ContextVar("team", default=(None, 1))


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Within this block `spread` uses `count` threads, the caller's included; None is all cores."""
    count = count or available_cores()
    with ThreadPoolExecutor(max(count - 1, 1), thread_name_prefix="solver") as helpers:
        token = _team.set((helpers, count))
        try:
            yield
        finally:
            _team.reset(token)


@contextmanager
def alongside(work: Callable[[], None] | None) -> Iterator[None]:
    """Have a helper do `work` during the block. Without a free one, it is done afterwards."""
    helpers, count = _team.get()
    share = helpers.submit(work) if work and helpers and count > 1 else None
    try:
        yield
    finally:
        begun = share is not None and not share.cancel()
        if share is not None and begun:
            share.result()
    if work is not None and not begun:
        work()


def spread(
    work: Callable[[int, int], Any], pieces: int, most_threads: int | None = None
) -> list[Any]:
    """Call `work(piece, member)` for every piece. `member` numbers the calling thread."""
    helpers, count = _team.get()
    count = min(count, pieces, most_threads or count)
    if helpers is None or count <= 1:
        return [work(piece, 0) for piece in range(pieces)]
    results: list[Any] = [None] * pieces
    tickets = itertools.count()

    def take_pieces(member: int) -> None:
        while (piece := next(tickets)) < pieces:
            results[piece] = work(piece, member)

    shares = [helpers.submit(take_pieces, member) for member in range(1, count)]
    try:
        take_pieces(0)
    finally:
        # A helper that has not woken by now has nothing left to do.
        shares = [share for share in shares if not share.cancel()]
        wait(shares)
    for share in shares:
        share.result()
    return results


def by_rows(work: Callable[..., None], like: Array, *arguments: Any) -> None:
    """Call `work(*arguments, first, last)` on bands of the rows of an array like this one."""
    rows = len(like)
    pieces = min(max(like.size // PIECE_PIXELS, 1), rows, MOST_PIECES)
    spread(lambda at, _: work(*arguments, rows * at // pieces, rows * (at + 1) // pieces), pieces)
