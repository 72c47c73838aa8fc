"""A pool on a Dask cluster. All waiting is done on the client's own loop, in the background."""

import asyncio
import pickle
import pkgutil
import time
from collections.abc import Coroutine, Iterator
from concurrent import futures
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from pmlink.runs.simulation.chunks import Chunk, Task, run_chunk
from protocol import limits
from protocol.errors import PeerError, PmlinkError, needing_extra, printable

T = TypeVar("T")

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2
_PATIENCE_SECONDS = 30
_SECONDS_BETWEEN_COUNTS = 0.5
_VERSION_NAME = "pmlink:__version__"
# From the standard library, so that it runs where pmlink is missing.
_VERSION_PROBE = (pkgutil.resolve_name, _VERSION_NAME)


class Handle(NamedTuple):
    """A chunk on the cluster: Dask's future for it, and the task that fetches its result.

    We wait for the fetch. Waiting for Dask's future with a time-out would cancel a fetch under way.
    """

    remote: Any
    fetch: futures.Future[Chunk]


class Cluster:
    """A `Pool` on a Dask cluster, which by itself runs the chunks of a lost worker again.

    In the background it keeps counting the workers, and checks that each new one has our version.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._staffed_at = time.monotonic()
        self._checked: set[str] = set()
        self.width = 1
        with self._failures():
            self._start(self._check_scheduler()).result()
            self._start(self._count_workers()).result()
        self._watch = self._start(self._keep_counting())

    def submit(self, task: Task, numbers: range, keep_outcomes: bool) -> Handle:
        if task.engine.is_users:
            pickle.dumps(task)  # our refusal is clearer than Dask's
        with self._failures():
            remote = self._client.submit(run_chunk, task, numbers, keep_outcomes, pure=False)
            return Handle(remote, self._start(_fetch(remote)))

    def wait(self, handle: Handle, seconds: float) -> Chunk | None:
        either: list[futures.Future[Any]] = [handle.fetch, self._watch]
        futures.wait(either, seconds, futures.FIRST_COMPLETED)
        with self._failures():
            if self._watch.done():
                self._watch.result()
            if not handle.fetch.done():
                return None
            if not handle.fetch.cancelled() and handle.fetch.exception():
                # A worker that has only just joined may be the cause.
                self._start(self._count_workers()).result()
            return handle.fetch.result()

    def abandon(self, handles: list[Handle]) -> None:
        for handle in handles:
            handle.remote.release()

    def close(self) -> None:
        """Stop counting the workers."""
        self._watch.cancel()

    def _start(self, work: Coroutine[Any, Any, T]) -> futures.Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    async def _keep_counting(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_COUNTS)
            await self._count_workers()

    async def _count_workers(self) -> None:
        threads = await asyncio.wait_for(self._client.scheduler.ncores(), _PATIENCE_SECONDS)
        joined = sorted(threads.keys() - self._checked)
        if joined:
            await self._check_workers(joined)
        if threads:
            self.width, self._staffed_at = sum(threads.values()), time.monotonic()
        elif time.monotonic() - self._staffed_at > _PATIENCE_SECONDS:
            raise PeerError(
                f"the cluster at {self._address} had no workers for {_PATIENCE_SECONDS} s"
            )

    async def _check_scheduler(self) -> None:
        """It unpickles every task, so it needs pmlink as much as a worker does."""
        asking = self._client.run_on_scheduler(*_VERSION_PROBE)
        try:
            answer = await asyncio.wait_for(asking, _PATIENCE_SECONDS)
        except (ImportError, AttributeError) as error:
            answer = error
        _check_version(f"the scheduler at {self._address}", answer)

    async def _check_workers(self, workers: list[str]) -> None:
        asking = self._client.run(*_VERSION_PROBE, workers=workers, on_error="return")
        # A worker that is dying gives no answer. Dask drops it, or else it is asked again.
        with suppress(TimeoutError):
            for worker, answer in (await asyncio.wait_for(asking, _CONNECT_SECONDS)).items():
                if not isinstance(answer, OSError):
                    _check_version(f"the worker at {printable(worker, 100)}", answer)
                    self._checked.add(worker)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except PmlinkError:
            raise
        except TimeoutError as error:
            raise PeerError(f"the scheduler at {self._address} is silent") from error
        except Exception as error:
            cause = printable(f"{type(error).__name__}: {error}", 200)
            if type(error).__name__ == "KilledWorker":
                cause = (
                    "too many workers died with one chunk (KilledWorker); check that each has "
                    "pmlink, or raise distributed.scheduler.allowed-failures"
                )
            raise PeerError(f"the cluster at {self._address} failed: {cause}") from error


async def _fetch(remote: Any) -> Chunk:
    chunk: Chunk = await remote
    return chunk


def _check_version(who: str, answer: object) -> None:
    ours = pkgutil.resolve_name(_VERSION_NAME)
    if answer == ours:
        return
    if isinstance(answer, AttributeError):
        found = "has an older pmlink"
    elif isinstance(answer, Exception):
        found = f"cannot import pmlink ({printable(str(answer), 100)})"
    else:
        found = f"has pmlink {printable(str(answer), 40)}"
    raise PeerError(
        f"{who} {found}: install pmlink {ours} with its extra, [cluster], on the scheduler "
        "and on every worker, and restart them"
    )


@contextmanager
def open_cluster(address: str) -> Iterator[Cluster]:
    """Connect to the Dask scheduler at `address`, for as long as the context lasts."""
    client = _connect(address)
    try:
        with closing(Cluster(client, address)) as cluster:
            yield cluster
    finally:
        with suppress(TimeoutError):
            client.close(timeout=_CLOSE_SECONDS)


def _connect(address: str) -> Any:
    with needing_extra("--scheduler", "Dask", "cluster"):
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    try:
        get_address_host_port(address)  # a client given a bad address cannot be closed
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise limits.refuse("--scheduler", "an address such as tcp://HOST:8786", address) from error
    except OSError as error:
        raise PeerError(f"no Dask scheduler answered at {address}") from error
