"""What each width of feedback link buys, measured over real sockets."""

import asyncio
import secrets
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import product
from queue import SimpleQueue
from typing import Any

from channel.models.base import Channel
from channel.relay.hub import Hub
from channel.relay.server import address_of, bind_listener, serving
from pmlink.host.machine import cores
from pmlink.host.workers import Worker
from pmlink.reporting.observer import Observer
from pmlink.reporting.reports import LinkReport
from pmlink.runs.emulation.link import LinkTest
from pmlink.runs.emulation.receive import Reception
from pmlink.runs.emulation.transmit import Transmission
from protocol.link import TimedLink
from protocol.seeds import draw_seed
from protocol.wire.address import Address
from protocol.wire.client import ClientSettings
from protocol.wire.frames import Offer
from receiver.quantizer.choice import choose_quantizer
from receiver.quantizer.quantizer import Quantizer
from receiver.settings import DESIGNS, QuantizerSettings

WIDTHS = range(1, 7)
_SECONDS_BETWEEN_CHECKS = 0.1


@dataclass(frozen=True)
class BudgetRow:
    """One link test, with `width` feedback bits a channel use and a quantizer of this design."""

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
    """The rate that lies the share `tolerance` below the best."""
    return (1 - tolerance) * max(row.rate for row in rows)


def narrowest(rows: list[BudgetRow], tolerance: float) -> BudgetRow:
    """The best row of the narrowest link that comes within `tolerance` of the best rate."""
    enough = sufficient_rate(rows, tolerance)
    return min((row for row in rows if row.rate >= enough), key=lambda row: (row.width, -row.rate))


def measure(test: LinkTest, observer: Observer, workers: int | None) -> Iterator[BudgetRow]:
    """A row for each width and design, where such a quantizer fits the link.

    All rows share a seed, so that they differ by less than independent runs would.
    """
    if test.traffic.seed is None:
        test = replace(test, traffic=replace(test.traffic, seed=draw_seed()))
    fitting: dict[tuple[int, str], Quantizer] = {}
    tests: dict[Quantizer, LinkTest] = {}  # a discrete channel has one quantizer for every row
    measured: dict[Quantizer, LinkReport] = {}
    with observer.stoppable() as check:
        for width, name in product(WIDTHS, DESIGNS):
            check()
            design = QuantizerSettings(design=name)
            quantizer = choose_quantizer(test.channel, design, width)
            if quantizer.lattice.index_bits > width:
                observer.say(f"{width}-bit link, {name} design: none fits")
                continue
            fitting[width, name] = quantizer
            tests.setdefault(quantizer, replace(test, design=design, feedback=TimedLink(width)))
        with closing(_side_by_side(tests, workers or cores(), check)) as reports:
            for (width, name), quantizer in fitting.items():
                if quantizer not in measured:
                    measured[quantizer] = next(reports)
                observer.say(f"{width}-bit link, {name} design: done")
                yield BudgetRow(width, name, measured[quantizer])


def _side_by_side(
    tests: Mapping[Quantizer, LinkTest], workers: int, check: Callable[[], None]
) -> Generator[LinkReport, None, None]:
    """Run the tests at once, each in a worker process, and yield their reports in order.

    `check` is called often, and raises if the user wants to stop.
    """
    free: SimpleQueue[Worker] = SimpleQueue()

    def run(quantizer: Quantizer, test: LinkTest) -> LinkReport:
        worker = free.get()
        try:
            return worker.call(run_together, test, quantizer)
        finally:
            free.put(worker)

    # The workers end first, which frees the threads that wait for them.
    with ThreadPoolExecutor(workers) as threads, ExitStack() as cleanup:
        for _ in range(min(workers, len(tests))):
            free.put(cleanup.enter_context(closing(Worker())))
        for future in [threads.submit(run, *each) for each in tests.items()]:
            while not wait([future], _SECONDS_BETWEEN_CHECKS).done:
                check()
            yield future.result()


class _DesignedReception(Reception):
    """rx with a quantizer that the parent has designed already, which saves seconds."""

    def __init__(self, quantizer: Quantizer, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._quantizer = quantizer

    def offer(self, channel: Channel, width: int | None) -> Offer:
        self._channel = channel
        return self._quantizer.offer


def run_together(test: LinkTest, quantizer: Quantizer) -> LinkReport:
    """A link test of random messages, over real sockets but on one event loop."""
    listener = bind_listener(Address("127.0.0.1", 0))
    token, silent = secrets.token_bytes(32), Observer()
    client = ClientSettings(str(address_of(listener)), timeout=test.timeout)
    hub = Hub(
        test.channel,
        test.feedback,
        say=silent.say,
        on_run=lambda _: None,
        token=token,
        timeout=test.timeout,
    )
    tx = Transmission(test.code, test.traffic, client, token, silent)
    rx = _DesignedReception(quantizer, test.design, client, token, silent)

    async def run() -> None:
        async with serving(hub, listener):
            for error in await asyncio.gather(tx.run(), rx.run(), return_exceptions=True):
                if error:
                    raise error

    with listener:
        asyncio.run(run())
    report = tx.report()
    assert report
    return report
