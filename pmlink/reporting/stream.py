"""What a run of live traffic reports."""

from collections.abc import Iterator
from dataclasses import dataclass

from pmlink.reporting.layout import shown


@dataclass(frozen=True, kw_only=True)
class StreamFigures:
    """The records of a stream, as one end counts them. Without a stream all are None."""

    records: int | None = None
    records_dropped: int | None = None
    record_bytes: int | None = None
    record_latency_mean_s: float | None = None
    record_latency_max_s: float | None = None


def stream_lines(figures: StreamFigures) -> Iterator[tuple[str, str]]:
    """Labelled lines of a report."""
    if figures.records is not None:
        dropped = f"{figures.records_dropped} dropped"
        yield "records", f"{figures.records}, of {figures.record_bytes} bytes in all; {dropped}"
    if figures.records:
        mean, longest = figures.record_latency_mean_s, figures.record_latency_max_s
        yield "latency", f"{shown(mean, '.3g')} s a record, at most {shown(longest, '.3g')} s"
