"""Schemes side by side: what each costs, and which suits a given link."""

from dataclasses import dataclass

from pmlink.reporting.reports import SimulationReport


@dataclass(frozen=True)
class Candidate:
    """A scheme at one setting. `latency_s` is one message's, if anything of the link takes time."""

    report: SimulationReport
    tx_options: str
    rx_options: str
    latency_s: float | None

    @property
    def costs(self) -> tuple[float, float, float]:
        report = self.report
        return report.mean_uses or 0, report.feedback_bits_per_message or 0, report.mean_rounds or 0

    @property
    def keeps_epsilon(self) -> bool:
        return "converse" not in self.report.not_applicable

    def beats(self, other: "Candidate") -> bool:
        pairs = zip(self.costs, other.costs, strict=True)
        return self.costs != other.costs and all(own <= theirs for own, theirs in pairs)


@dataclass(frozen=True)
class Comparison:
    """`converse` and `no_feedback` are mean lengths on the channel as it is, not quantized."""

    candidates: list[Candidate]
    converse: float
    no_feedback: int | None

    @property
    def _contenders(self) -> list[Candidate]:
        """A row whose messages are cut short must not win by their shortness."""
        return [row for row in self.candidates if row.keeps_epsilon] or self.candidates

    def is_unbeaten(self, row: Candidate) -> bool:
        contenders = self._contenders
        return row in contenders and not any(other.beats(row) for other in contenders)

    @property
    def recommended(self) -> Candidate:
        """The quickest, and among equals the one with the fewest uses."""
        return min(self._contenders, key=lambda row: (row.latency_s or 0, row.costs))
