"""Sharing out the frames of a batch: among this machine's cores, or on a cluster."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass, replace
from pathlib import Path

from deblur_gui.workspace.batch.frame import Attempt, attempt_frame, attempt_table
from deblur_gui.workspace.batch.plan import Task
from deblur_gui.workspace.budget import Resources
from deblur_gui.workspace.executors import cluster, cluster_result, finished, local_processes
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.restore_file import frames_that_fit
from solvers.run.control import Control

# Each task with what became of it, in the order in which they end.
Attempts = Generator[tuple[Task, Attempt], None, None]
_DIED = Attempt(
    error="The process that was restoring this frame died; it may have run out of memory."
)


@dataclass(frozen=True)
class Work:
    recipe: Recipe
    staging: Path
    resources: Resources
    control: Control
    started: Callable[[Task], object] = lambda task: None

    def staged(self, task: Task) -> Path:
        return self.staging / task.output.name

    def here(self, tasks: Sequence[Task], jobs: int | None) -> Attempts:
        from solvers.compute.threads import available_cores

        cores = available_cores()
        jobs = min(jobs or cores, len(tasks))
        if jobs > 1:
            sources = [task.source for task in tasks]
            jobs = min(jobs, frames_that_fit(sources, self.recipe, self.resources.max_memory))
        if jobs > 1:
            yield from self._in_processes(deque(tasks), jobs, max(cores // jobs, 1))
            return
        for task in tasks:
            self.control.checkpoint()
            self.started(task)
            arguments = (task.source, self.staged(task), self.recipe, self.resources, self.control)
            yield task, _maker(task)(*arguments)

    def on_cluster(self, tasks: Sequence[Task], address: str) -> Attempts:
        """The scheduler gives a dead worker's frames to another."""
        if not tasks:
            return
        with cluster(address, self.control) as workers:
            caps = filter(None, (self.resources.max_memory, workers.memory))
            work = replace(
                self, resources=replace(self.resources, max_memory=min(caps, default=None))
            )
            running = {work._submit(workers.executor, task, threads=1): task for task in tasks}
            told: set[Task] = set()
            while running:
                # The scheduler takes them in about this order.
                for task in set(list(running.values())[: workers.slots]) - told:
                    told.add(task)
                    self.started(task)
                for future in workers.finished(running):
                    yield running.pop(future), _from_cluster(future)

    def _in_processes(self, waiting: deque[Task], jobs: int, threads: int) -> Attempts:
        """When a process dies, the frames then under way are tried again, each on its own."""
        while waiting:
            running: dict[Future[Attempt], Task] = {}
            try:
                with local_processes(jobs) as executor:
                    while waiting or running:
                        while waiting and len(running) < jobs:
                            future = self._submit(executor, waiting[0], threads)
                            running[future] = waiting.popleft()
                            self.started(running[future])
                        for future in finished(running, self.control):
                            attempt = future.result()
                            yield running.pop(future), attempt
            except BrokenExecutor:
                for task in running.values():
                    if jobs == 1:
                        yield task, _DIED
                    else:
                        yield from self._in_processes(deque([task]), 1, threads * jobs)

    def _submit(self, executor: Executor, task: Task, threads: int) -> Future[Attempt]:
        resources = replace(self.resources, threads=threads)
        return executor.submit(_maker(task), task.source, self.staged(task), self.recipe, resources)


def _maker(task: Task) -> Callable[..., Attempt]:
    return attempt_table if task.is_table else attempt_frame


def _from_cluster(future: Future[Attempt]) -> Attempt:
    attempt = cluster_result(future) or _DIED
    if attempt.cannot_write:
        cause = attempt.error.removesuffix(".")
        return replace(
            attempt,
            error=f"{cause} (on a worker, which must be able to reach the file at that same path).",
        )
    return attempt
