"""The rows of a feedback budget, and the choice among them."""

from dataclasses import dataclass

from pmlink.reporting.reports import LinkReport

WIDTHS = range(1, 7)


@dataclass(frozen=True)
class BudgetRow:
    width: int
    design: str
    report: LinkReport

    @property
    def rate(self) -> float:
        """A link so poor that its messages are cut off must not win by their shortness."""
        return (self.report.delivered_rate if self.report.truncated else self.report.rate) or 0.0

    @property
    def capacity_kept(self) -> float:
        return (self.report.lattice_capacity_nats or 0) / self.report.channel_capacity_nats

    @property
    def feedback_bits_per_information_bit(self) -> float:
        return self.report.feedback_bits / (self.report.messages * self.report.message_bits)


def sufficient_rate(rows: list[BudgetRow], tolerance: float) -> float:
    return (1 - tolerance) * max(row.rate for row in rows)


def narrowest(rows: list[BudgetRow], tolerance: float) -> BudgetRow:
    """The best row of the narrowest link that comes within `tolerance` of the best rate."""
    enough = sufficient_rate(rows, tolerance)
    return min((row for row in rows if row.rate >= enough), key=lambda row: (row.width, -row.rate))
