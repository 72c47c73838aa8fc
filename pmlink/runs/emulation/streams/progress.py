"""How far a stream has come at one end, as a line of status and as the figures of a report."""

from typing import Any, NamedTuple

from pmlink.reporting.stream import StreamFigures
from protocol.records import RecordTally


class StreamProgress(NamedTuple):
    """Of the records that were `offered`, some are in the `tally` and some are still `queued`.

    >>> StreamProgress(offered=5, tally=RecordTally(2, latest_latency=0.25), queued=1).status
    'records 2, dropped 2, queued 1, latency 250 ms'
    """

    offered: int
    tally: RecordTally
    queued: int

    @property
    def status(self) -> str:
        records, latency = self.tally.records, self.tally.latest_latency
        dropped = max(self.offered - records - self.queued, 0)
        shown = "n/a" if latency is None else f"{1000 * latency:.0f} ms"
        return f"records {records}, dropped {dropped}, queued {self.queued}, latency {shown}"


def figures_of(progress: StreamProgress | None) -> dict[str, Any]:
    """The fields of a report, if there was a stream. What is still queued is now dropped too."""
    if progress is None:
        return {}
    offered, tally, _ = progress
    figures = StreamFigures(
        records=tally.records,
        records_dropped=max(offered - tally.records, 0),  # wrong messages can make records up
        record_bytes=tally.size,
        record_latency_mean_s=tally.latency_mean,
        record_latency_max_s=tally.latency_max,
    )
    return vars(figures)


def as_delivered(tx: dict[str, Any], rx: dict[str, Any]) -> dict[str, Any]:
    """The report of tx, with the counts of rx, which alone knows what it could write.

    >>> as_delivered({"records": 9, "records_dropped": 1}, {"records": 7, "record_bytes": 70})
    {'records': 7, 'records_dropped': 3, 'record_bytes': 70}
    """
    if tx.get("records") is None or rx.get("records") is None:
        return tx
    dropped = max(tx["records"] + tx["records_dropped"] - rx["records"], 0)
    return tx | {
        "records": rx["records"],
        "records_dropped": dropped,
        "record_bytes": rx["record_bytes"],
    }
