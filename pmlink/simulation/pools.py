"""Where chunks run: on threads here, or on a Dask cluster."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from pmlink.simulation.chunks import Chunk, Task, run_chunk
from pmlink.simulation.cluster import open_cluster
from protocol import limits
from protocol.errors import UsageError


class Pool(Protocol):
    @property
    def width(self) -> int:
        """How many chunks can run at once."""

    def submit(self, task: Task, numbers: range, keep_outcomes: bool) -> Any:
        """Start a chunk, and return a handle to it."""

    def wait(self, handle: Any, seconds: float) -> Chunk | None:
        """The chunk, or None if it is not ready in time."""

    def abandon(self, handles: list[Any]) -> None: ...


class Threads:
    """The compiled kernel releases the interpreter lock, so threads use every core. Unlike
    processes they need no `__main__` guard, and cannot outlive the program."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.executor = ThreadPoolExecutor(width)
        self._stop = threading.Event()

    def submit(self, task: Task, numbers: range, keep_outcomes: bool) -> Future[Chunk | None]:
        return self.executor.submit(run_chunk, task, numbers, keep_outcomes, self._stop)

    def wait(self, handle: Future[Chunk | None], seconds: float) -> Chunk | None:
        try:
            return handle.result(seconds)
        except TimeoutError:
            return None

    def abandon(self, handles: list[Future[Chunk | None]]) -> None:
        for handle in handles:
            handle.cancel()
        self._stop.set()
        self._stop = threading.Event()


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    workers = limits.WORKERS.check_optional("--workers", workers)
    if scheduler is None:
        threads = Threads(workers or cores())
        with threads.executor:
            yield threads
    elif workers is not None:
        raise UsageError("--workers is for this machine; with --scheduler the cluster has its own")
    else:
        with open_cluster(scheduler) as cluster:
            yield cluster


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
