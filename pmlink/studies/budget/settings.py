"""The options that only `budget` has."""

from dataclasses import dataclass

from protocol.declarations import Options, option
from protocol.limits import Range


@dataclass(frozen=True)
class BudgetSettings(Options):
    """How a budget chooses what to recommend."""

    tolerance: float | None = option(
        None,
        "How far below the best rate is near enough, as 5% or 0.05; 2% unless set.",
        "SHARE",
        Range(0, 1, below=True),
        "share",
    )
    percentile: float | None = option(
        None,
        "Recommend by the latency that this percentage of messages keep, such as 99, and not by "
        "the mean.",
        "P",
        Range(1, 100, below=True),
    )
