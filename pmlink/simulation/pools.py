"""Where chunks run: on threads here, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from pmlink.simulation.chunks import Chunk, Task, run_chunk
from protocol import limits
from protocol.errors import PeerError, PmlinkError, UsageError, printable

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2
_PATIENCE_SECONDS = 30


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


class Cluster:
    """Dask runs the chunks of a lost worker again by itself."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._staffed_at = time.monotonic()
        self.width = 1
        self._count_workers()

    def submit(self, task: Task, numbers: range, keep_outcomes: bool) -> Any:
        with self._failures():
            return self._client.submit(run_chunk, task, numbers, keep_outcomes, pure=False)

    def wait(self, handle: Any, seconds: float) -> Chunk | None:
        with self._failures():
            try:
                chunk: Chunk = handle.result(seconds)
            except TimeoutError:
                self._count_workers()
                return None
        self._staffed_at = time.monotonic()
        return chunk

    def abandon(self, handles: list[Any]) -> None:
        for handle in handles:
            handle.release()

    def _count_workers(self) -> None:
        client = self._client
        try:
            asked = client.sync(client.scheduler.ncores, callback_timeout=_PATIENCE_SECONDS)
        except TimeoutError as error:
            raise PeerError(f"the scheduler at {self._address} is silent") from error
        if threads := sum(asked.values()):
            self.width, self._staffed_at = threads, time.monotonic()
        elif time.monotonic() - self._staffed_at > _PATIENCE_SECONDS:
            raise PeerError(
                f"the cluster at {self._address} had no workers for {_PATIENCE_SECONDS} s"
            )

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except PmlinkError:
            raise
        except Exception as error:
            cause = printable(f"{type(error).__name__}: {error}", 200)
            raise PeerError(f"the cluster at {self._address} failed: {cause}") from error


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    limits.WORKERS.check_optional("--workers", workers)
    if scheduler is None:
        threads = Threads(workers or _cores())
        with threads.executor:
            yield threads
    elif workers is not None:
        raise UsageError("--workers is for this machine; with --scheduler the cluster has its own")
    else:
        client = _connect(scheduler)
        try:
            yield Cluster(client, scheduler)
        finally:
            with suppress(TimeoutError):
                client.close(timeout=_CLOSE_SECONDS)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError as error:
        raise UsageError(
            "--scheduler needs Dask: install pmlink with its extra, [cluster]"
        ) from error
    try:
        get_address_host_port(address)  # a client given a bad address cannot be closed
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise limits.refuse("--scheduler", "an address such as tcp://HOST:8786", address) from error
    except OSError as error:
        raise PeerError(f"no Dask scheduler answered at {address}") from error
