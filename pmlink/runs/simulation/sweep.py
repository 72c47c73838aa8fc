"""Simulates points. Chunks are counted in order, so the workers never change a result."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from pmlink.counts.tally import Tally
from pmlink.files.delivery import check_distinct, check_writable
from pmlink.files.results.file import ResultsFile, without_overlaps
from pmlink.files.results.rows import StoredChunk
from pmlink.files.trace import TraceWriter
from pmlink.reporting.observer import Observer
from pmlink.reporting.reports import SimulationReport, report_of
from pmlink.runs.simulation.chunks import Chunk
from pmlink.runs.simulation.experiment import Experiment
from pmlink.runs.simulation.pools import Pool, open_pool
from protocol.errors import PmlinkError, UsageError
from protocol.outcome import Outcome
from protocol.seeds import draw_seed

_POLL_SECONDS = 0.2
_CHUNKS_PER_WORKER = 3
# Effective errors can fall as well as rise, so --max-errors looks only every so many messages.
_RARE_STRIDE = 1000


def run_sweep(
    experiments: Sequence[Experiment],
    observer: Observer,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    trace: Path | None = None,
    keep: Callable[[Outcome], None] | None = None,
) -> Iterator[SimulationReport]:
    """The report of each point in turn. All share one pool and one results file, `out`.

    Each message's outcome goes to the `trace`, or else to `keep`, before its point's report.
    """
    if trace:
        if any(experiment.effort.rare for experiment in experiments):
            raise UsageError("--trace cannot go with --rare, whose messages meet other noise")
        if len(experiments) > 1:
            raise UsageError("--trace holds one code, so it cannot be used with a sweep")
        check_distinct({"--trace": trace, "--out": out})
        check_writable(trace, "--trace", replacing=False)
    with ExitStack() as cleanup:
        pool = cleanup.enter_context(open_pool(workers, scheduler))
        results = None
        if out:
            points = {experiment.name: experiment.point for experiment in experiments}
            results = cleanup.enter_context(closing(ResultsFile(out, observer.say, points)))
        seeds = _seeds(experiments, results)
        check = cleanup.enter_context(observer.stoppable())
        for place, experiment in enumerate(experiments, 1):
            if trace:
                writer = TraceWriter(trace, experiment.run_plan)
                keep = cleanup.enter_context(closing(writer)).write
            run = PointRun(experiment, seeds[place - 1], pool, results, keep, check)
            label = f"point {place} of {len(experiments)}"
            try:
                with observer.progress(label, experiment.effort.messages) as advance:
                    report = run.run(advance)
            except (PmlinkError, KeyboardInterrupt) as error:
                vars(error)["report"] = run.report("failure")
                raise
            yield report


def _seeds(experiments: Sequence[Experiment], results: ResultsFile | None) -> list[int]:
    """Each point's seed. Without --seed, a run that is resumed keeps the one that it drew."""
    tasks = {experiment.name for experiment in experiments}
    chunks = [chunk for chunk in (results.chunks if results else ()) if chunk.task in tasks]
    stored, otherwise = {c.task: c.seed for c in chunks}, chunks[-1].seed if chunks else draw_seed()
    return [
        stored.get(each.name, otherwise) if each.effort.seed is None else each.effort.seed
        for each in experiments
    ]


class PointRun:
    """One experiment with one seed. Chunks that the results file holds are not run again."""

    def __init__(
        self,
        experiment: Experiment,
        seed: int,
        pool: Pool,
        results: ResultsFile | None,
        keep: Callable[[Outcome], None] | None,
        check: Callable[[], None],
    ) -> None:
        self._check = check
        self._experiment, self._seed, self._effort = experiment, seed, experiment.effort
        self._task = replace(experiment.task, messages=experiment.run_plan.messages(seed))
        self._pool, self._results, self._keep_outcome = pool, results, keep
        self._tally = Tally()
        self._resumed = 0
        self._message_seconds: float | None = None
        self._began_at = self._counted_at = time.monotonic()
        allowed = self._effort.max_time
        self._deadline = math.inf if allowed is None else self._began_at + allowed
        stored = results.chunks if results else []
        own = (chunk for chunk in stored if (chunk.task, chunk.seed) == (experiment.name, seed))
        self._stored = {chunk.numbers.start: chunk for chunk in without_overlaps(own)}

    def report(self, stopped_by: str) -> SimulationReport:
        run_plan, elapsed = self._experiment.run_plan, self._counted_at - self._began_at
        common = report_of(
            run_plan, self._task.link, self._tally, self._seed, elapsed, rare=self._effort.rare
        )
        values = vars(common) | self._experiment.point.settings
        return SimulationReport(**values, stopped_by=stopped_by, resumed_messages=self._resumed)

    def run(self, advance: Callable[[int], None]) -> SimulationReport:
        ranges = self._ranges()
        queue: deque[tuple[range, Any]] = deque()
        try:
            while True:
                room = _CHUNKS_PER_WORKER * self._pool.width - len(queue)
                for due in islice(ranges, max(room, 0)):
                    queue.append((due, None if self._is_reusable(due) else self._submit(due)))
                if not queue:
                    return self.report("messages")
                if not self._count(*queue[0]):
                    return self.report("max_time")
                advance(len(queue.popleft()[0]))
                if self._errors_left <= 0 or self._has_enough_effective_errors:
                    return self.report("max_errors")
        finally:
            self._pool.abandon([handle for _, handle in queue if handle is not None])

    @property
    def _errors_left(self) -> float:
        wanted = None if self._effort.rare else self._effort.max_errors
        return (wanted or math.inf) - self._tally.errors

    @property
    def _has_enough_effective_errors(self) -> bool:
        scores, wanted = self._tally.scores, self._effort.max_errors or math.inf
        return scores.sent % _RARE_STRIDE == 0 and scores.effective_errors >= wanted

    def _ranges(self) -> Iterator[range]:
        """The stored ranges, and the gaps between them cut at multiples of the chunk size."""
        run_plan, total = self._experiment.run_plan, self._effort.messages
        stored_starts, first = deque(self._stored), 0
        while first < total:
            if stored_starts and stored_starts[0] == first:
                stop = self._stored[stored_starts.popleft()].numbers.stop
            else:
                size = run_plan.scheme.chunk_size(
                    run_plan.terms, run_plan.expected_uses, self._message_seconds
                )
                next_stored = stored_starts[0] if stored_starts else total
                stop = min(first - first % size + size, next_stored)
                if self._effort.rare:
                    stop = min(stop, first - first % _RARE_STRIDE + _RARE_STRIDE)
            yield range(first, min(stop, total))
            first = stop

    def _is_reusable(self, numbers: range) -> bool:
        stored = self._stored.get(numbers.start)
        return stored is not None and stored.numbers == numbers and not self._keep_outcome

    def _submit(self, numbers: range) -> Any:
        return self._pool.submit(self._task, numbers, self._keep_outcome is not None)

    def _await(self, handle: Any) -> Chunk | None:
        chunk = None
        while chunk is None and time.monotonic() < self._deadline:
            self._check()
            left = max(self._deadline - time.monotonic(), 0)
            chunk = self._pool.wait(handle, min(left, _POLL_SECONDS))
        return chunk

    def _count(self, numbers: range, handle: Any) -> bool:
        """Add one range, up to the error that reaches --max-errors. False if time ran out first."""
        stored = self._stored[numbers.start].tally if handle is None else None
        if stored and stored.errors < self._errors_left:
            self._tally += stored
            self._resumed += len(numbers)
            return True
        chunk = self._await(self._submit(numbers) if handle is None else handle)
        if chunk and len(chunk.failures) >= self._errors_left:
            last = chunk.failures[int(self._errors_left) - 1]
            chunk = self._await(self._submit(range(numbers.start, last + 1)))
        if chunk:
            self._keep(chunk)
        return chunk is not None

    def _keep(self, chunk: Chunk) -> None:
        self._tally += chunk.tally
        self._counted_at, self._message_seconds = (
            time.monotonic(),
            chunk.seconds / len(chunk.numbers),
        )
        if self._results and chunk.numbers.start not in self._stored:
            name, point = self._experiment.name, self._experiment.point
            self._results.append(StoredChunk(name, point, self._seed, chunk.numbers, chunk.tally))
        if self._keep_outcome:
            for outcome in chunk.outcomes:
                self._keep_outcome(outcome)
