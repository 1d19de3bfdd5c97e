"""Restoring several tiles at once, which keeps the cores busy through each one's serial steps."""

from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from solvers.run.control import Control, Follower

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.05


def side_by_side(
    prepare: Callable[[int, Control], Callable[[], _Result]],
    count: int,
    at_once: int,
    control: Control,
) -> Generator[_Result, None, None]:
    """The results of `count` tasks, in order. Close it to stop those that are running.

    The calling thread prepares every task, and runs those to which it gives `control` itself.
    """
    ahead: dict[int, tuple[Future[_Result], Follower]] = {}
    with ThreadPoolExecutor(max(at_once - 1, 1), thread_name_prefix="tile") as helpers:
        try:
            for number in range(count):
                for later in range(number, min(number + 2 * at_once - 1, count)):
                    if later % at_once and later not in ahead:
                        follower = Follower(control)
                        ahead[later] = helpers.submit(prepare(later, follower)), follower
                if number not in ahead:
                    yield prepare(number, control)()
                    continue
                while not wait([ahead[number][0]], _POLL_SECONDS).done:
                    control.checkpoint()
                yield ahead.pop(number)[0].result()
        finally:
            for future, follower in reversed(ahead.values()):
                future.cancel()
                follower.cancel()
