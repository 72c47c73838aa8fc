"""Where chunks run: on this machine's threads and processes, or on a Dask cluster."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from pmlink.host.machine import cores
from pmlink.host.workers import Worker, can_send
from pmlink.runs.simulation.chunks import USERS_CODE, Chunk, Task, run_chunk
from pmlink.runs.simulation.engines import BothHalves
from protocol import limits
from protocol.errors import PmlinkError, UsageError

if TYPE_CHECKING:
    from pmlink.runs.simulation.cluster import Cluster

_SECONDS_BEFORE_WORKERS = 0.25
_SECONDS_BETWEEN_LOOKS = 0.02


class LocalPool:
    """Runs each chunk on a thread, which hands it to a worker process if one is free.

    Threads share one interpreter lock. That hardly matters to `SenderAlone`, which spends its time
    in a compiled kernel without the lock. But `BothHalves` holds it for about half of the time, so
    once such a run has proved to be long, all threads but one get a process each. The threads go on
    by themselves while those start, if they cannot start, and for a channel of the user's class.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self._threads = ThreadPoolExecutor(width)
        self._stop = threading.Event()
        self._workers: list[Worker] = []
        self._free: deque[Worker] = deque()
        self._vacancies = min(width, cores()) - 1
        self._hire_at: float | None = None
        self._task: Task | None = None
        self._for_workers = False

    def submit(self, task: Task, numbers: range, keep_outcomes: bool) -> Future[Chunk | None]:
        """Start a chunk, and return a handle to it."""
        if task is not self._task:
            self._task = task
            self._for_workers = isinstance(task.engine, BothHalves) and can_send(task)
        if not self._for_workers:
            return self._threads.submit(run_chunk, task, numbers, keep_outcomes, self._stop)
        self._hire_when_due(task)
        return self._threads.submit(self._run_anywhere, task, numbers, keep_outcomes, self._stop)

    def wait(self, handle: Future[Chunk | None], seconds: float) -> Chunk | None:
        """The chunk, or None if it is not ready in time."""
        return handle.result() if wait([handle], seconds).done else None

    def abandon(self, handles: list[Future[Chunk | None]]) -> None:
        """Give up chunks that are no longer wanted."""
        for handle in handles:
            handle.cancel()
        self._stop.set()
        self._stop = threading.Event()

    def close(self) -> None:
        """End the worker processes, and wait for the threads."""
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()

    def _hire_when_due(self, task: Task) -> None:
        self._hire_at = self._hire_at or time.monotonic() + _SECONDS_BEFORE_WORKERS
        while self._vacancies and time.monotonic() >= self._hire_at:
            self._vacancies -= 1
            with suppress(PmlinkError):
                self._workers.append(Worker())
                threading.Thread(target=self._try_out, args=(self._workers[-1], task)).start()

    def _try_out(self, worker: Worker, task: Task) -> None:
        """An empty chunk makes it import what it needs, so that no real one waits for that."""
        with suppress(PmlinkError):
            worker.call(partial(run_chunk, task), range(0), False)
            self._free.append(worker)

    def _run_anywhere(
        self, task: Task, numbers: range, keep_outcomes: bool, stop: threading.Event
    ) -> Chunk | None:
        while True:
            with suppress(IndexError):
                worker = self._free.popleft()
                break
            if not task.engine.is_users:
                return run_chunk(task, numbers, keep_outcomes, stop)
            if USERS_CODE.acquire(timeout=_SECONDS_BETWEEN_LOOKS):  # a worker may be free sooner
                try:
                    return run_chunk(task, numbers, keep_outcomes, stop)
                finally:
                    USERS_CODE.release()
        try:
            return worker.call(partial(run_chunk, task), numbers, keep_outcomes)
        finally:
            self._free.append(worker)


Pool: TypeAlias = "LocalPool | Cluster"
"""Either runs `width` chunks at once, and has the methods `submit`, `wait` and `abandon`."""


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    """The cluster of a Dask `scheduler`; or else so many `workers` here, by default one a core."""
    workers = limits.WORKERS.check_optional("--workers", workers)
    if scheduler is None:
        with closing(LocalPool(workers or cores())) as pool:
            yield pool
    elif workers is not None:
        raise UsageError("--workers is for this machine; with --scheduler the cluster has its own")
    else:
        from pmlink.runs.simulation.cluster import open_cluster  # asyncio is slow to import

        with open_cluster(scheduler) as cluster:
            yield cluster
