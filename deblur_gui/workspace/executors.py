"""Where work runs: in this process, in processes on this machine, or on a dask scheduler."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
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
_FIRST_WORKER_SECONDS = 60
_POLL_SECONDS = 0.1


def finished(futures: Any, control: Control) -> set[Future[Any]]:
    """Wait until at least one is done, or raise `Cancelled`."""
    while True:
        control.checkpoint()
        if done := wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done:
            return done


@contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    """The workers end when the block does, in mid-task if need be, or when we are killed."""
    context = multiprocessing.get_context("spawn")  # forking a process with threads can hang
    lifeline, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, initializer=_hold, initargs=(lifeline,))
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


@contextmanager
def cluster(address: str, control: Control) -> Iterator[tuple[Executor, int]]:
    """An executor on a running scheduler, and how many tasks its workers can run at once."""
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
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def cluster_result(future: Future[Value]) -> Value | None:
    """None if the task killed every worker that took it."""
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return None
    except (CancelledError, OSError):
        raise InputError("The connection to the dask scheduler was lost.") from None


def _await_worker(client: Any, address: str, control: Control) -> None:
    for _ in range(_FIRST_WORKER_SECONDS):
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
            raise InputError(f"The worker at {worker} does not have deblur-gui {ours} installed.")
