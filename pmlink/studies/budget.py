"""What each width of feedback link buys, measured over real sockets."""

from collections.abc import Iterator
from dataclasses import replace

from channel.feedback import FeedbackLimits
from pmlink.emulation.processes import LinkTest
from pmlink.emulation.together import run_together
from pmlink.observer import Observer
from pmlink.reporting.budget import WIDTHS, BudgetRow
from pmlink.reporting.reports import LinkReport
from protocol.seeds import draw_seed
from receiver.design.choice import choose_quantizer
from receiver.settings import DESIGNS, QuantizerSettings

SETUPS = [(width, design) for width in WIDTHS for design in DESIGNS]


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
            measured[quantizer] = run_together(narrowed, observer)
        yield BudgetRow(width, name, measured[quantizer])
