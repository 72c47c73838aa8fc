"""What each width of feedback link buys, measured over real sockets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from channel.feedback import FeedbackLimits
from pmlink.emulation.processes import LinkTest, run_link
from pmlink.observer import Observer
from pmlink.reports import LinkReport
from protocol.seeds import draw_seed
from receiver.design.choice import choose_quantizer
from receiver.settings import DESIGNS, QuantizerSettings

WIDTHS = range(1, 7)
SETUPS = [(width, design) for width in WIDTHS for design in DESIGNS]


@dataclass(frozen=True)
class BudgetRow:
    width: int
    design: str
    report: LinkReport

    @property
    def rate(self) -> float:
        return self.report.rate or 0.0

    @property
    def capacity_kept(self) -> float:
        return self.report.lattice_capacity_nats / self.report.channel_capacity_nats

    @property
    def feedback_bits_per_information_bit(self) -> float:
        return self.report.feedback_bits / (self.report.messages * self.report.message_bits)


def measure(test: LinkTest, observer: Observer) -> Iterator[BudgetRow | None]:
    """One item for each of SETUPS; None where no such quantizer fits the link.

    All rows share a seed, so that they differ by less than independent runs would.
    """
    seed = draw_seed() if test.traffic.seed is None else test.traffic.seed
    test = replace(test, traffic=replace(test.traffic, seed=seed))
    measured: dict[object, LinkReport] = {}
    for width, name in SETUPS:
        design = QuantizerSettings(design=name)
        quantizer = choose_quantizer(test.channel, design, width)
        if quantizer.lattice.index_bits > width:
            yield None
            continue
        if quantizer not in measured:  # a discrete channel has one quantizer for every row
            narrowed = replace(test, design=design, feedback=FeedbackLimits(width))
            measured[quantizer] = run_link(narrowed, observer)
        yield BudgetRow(width, name, measured[quantizer])


def sufficient_rate(rows: list[BudgetRow], tolerance: float) -> float:
    return (1 - tolerance) * max(row.rate for row in rows)


def narrowest(rows: list[BudgetRow], tolerance: float) -> BudgetRow:
    """The best row of the narrowest link that comes within `tolerance` of the best rate."""
    enough = sufficient_rate(rows, tolerance)
    return min((row for row in rows if row.rate >= enough), key=lambda row: (row.width, -row.rate))
