"""Where work runs: in this process, in processes on this machine, or on a dask scheduler."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from importlib.metadata import version
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from solvers.errors import InputError
from solvers.run.control import Control

Value = TypeVar("Value")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_WATCH_SECONDS = 2
_BEFORE_A_PAUSE = 0.8  # of its memory limit, a dask worker takes no more work
_LOST = "The connection to the dask scheduler was lost."
_POLL_SECONDS = 0.1
_MOST_PROCESSES = 61 if os.name == "nt" else 4096  # Windows cannot wait for more


def finished(
    futures: Any, control: Control, watch: Callable[[], None] = lambda: None
) -> set[Future[Any]]:
    """Wait until at least one is done, or raise `Cancelled`."""
    while True:
        control.checkpoint()
        watch()
        if done := wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done:
            return done


@contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    """The workers end when the block does, in mid-task if need be, or when we are killed."""
    context = multiprocessing.get_context("spawn")  # forking a process with threads can hang
    lifeline, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(
        min(count, _MOST_PROCESSES), context, initializer=_hold, initargs=(lifeline,)
    )
    with lifeline, pool, our_end:
        yield pool


def _hold(lifeline: Connection) -> None:
    def watch() -> None:
        try:
            lifeline.recv()
        except (EOFError, OSError):
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends Ctrl+C to all of us
    threading.Thread(target=watch, daemon=True).start()


class Cluster:
    """A running dask scheduler that has workers."""

    def __init__(self, client: Any, address: str, control: Control) -> None:
        self._client, self._address, self._control = client, address, control
        self._seen_at = time.monotonic()
        self.executor: Executor = client.get_executor(pure=False)
        self.slots: int = sum(client.nthreads().values())  # tasks that can run at once
        rooms = [each for each in client.run(_room_for_a_task).values() if each]
        self.memory: int | None = min(rooms, default=None)  # for one task, on any worker

    def finished(self, futures: Any) -> set[Future[Any]]:
        return finished(futures, self._control, self._watch)

    def _watch(self) -> None:
        """With no worker left, the scheduler would hold the tasks for ever."""
        if time.monotonic() - self._seen_at > _WATCH_SECONDS:
            try:
                _await_worker(self._client, self._address, self._control)
            except OSError:
                raise InputError(_LOST) from None
            self._seen_at = time.monotonic()


def _room_for_a_task(dask_worker: Any) -> int | None:
    limit = dask_worker.memory_manager.memory_limit
    return int(_BEFORE_A_PAUSE * limit / dask_worker.state.nthreads) if limit else None


@contextmanager
def cluster(address: str, control: Control) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask: pip install 'deblur-gui[cluster]'.") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No dask scheduler answers at {address}; an address looks like tcp://HOST:8786."
        ) from None
    with client:
        _await_worker(client, address, control)
        _check_versions(client)
        yield Cluster(client, address, control)


def cluster_result(future: Future[Value]) -> Value | None:
    """None if the task killed every worker that took it."""
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return None
    except (CancelledError, OSError):
        raise InputError(_LOST) from None


def _await_worker(client: Any, address: str, control: Control) -> None:
    for _ in range(_WORKER_SECONDS):
        control.checkpoint()
        try:
            return client.wait_for_workers(1, timeout=1)
        except TimeoutError:
            continue
    raise InputError(f"The scheduler has no workers: start one with 'dask worker {address}'.")


def _check_versions(client: Any) -> None:
    ours = version("deblur-gui")
    for worker, theirs in client.run(version, "deblur-gui", on_error="return").items():
        if isinstance(theirs, str | ImportError) and theirs != ours:
            has = f"deblur-gui {theirs}" if isinstance(theirs, str) else "no deblur-gui"
            raise InputError(f"The worker at {worker} has {has}, and needs version {ours}.")
