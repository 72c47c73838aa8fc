"""What each width of feedback link buys, measured over real sockets."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from channel.feedback import FeedbackLimits
from pmlink.emulation.processes import LinkTest
from pmlink.emulation.side_by_side import side_by_side
from pmlink.reporting.budget import WIDTHS, BudgetRow
from pmlink.reporting.reports import LinkReport
from pmlink.simulation.pools import cores
from protocol.seeds import draw_seed
from receiver.design.choice import choose_quantizer
from receiver.quantizer import Quantizer
from receiver.settings import DESIGNS, QuantizerSettings

SETUPS = [(width, design) for width in WIDTHS for design in DESIGNS]


def measure(test: LinkTest, check: Callable[[], None]) -> Iterator[BudgetRow | None]:
    """One item for each of SETUPS; None where no such quantizer fits the link.

    All rows share a seed, so that they differ by less than independent runs would.
    """
    seed = draw_seed() if test.traffic.seed is None else test.traffic.seed
    test = replace(test, traffic=replace(test.traffic, seed=seed))
    quantizers: list[Quantizer | None] = []
    tests: dict[Quantizer, LinkTest] = {}  # a discrete channel has one quantizer for every row
    for width, name in SETUPS:
        check()
        design = QuantizerSettings(design=name)
        quantizer = choose_quantizer(test.channel, design, width)
        quantizers.append(quantizer if quantizer.lattice.index_bits <= width else None)
        if quantizers[-1]:
            tests.setdefault(
                quantizer, replace(test, design=design, feedback=FeedbackLimits(width))
            )
    measured: dict[Quantizer, LinkReport] = {}
    with closing(side_by_side(list(tests.values()), cores(), check)) as reports:
        for (width, name), fitting in zip(SETUPS, quantizers, strict=True):
            if fitting and fitting not in measured:
                measured[fitting] = next(reports)
            yield BudgetRow(width, name, measured[fitting]) if fitting else None
