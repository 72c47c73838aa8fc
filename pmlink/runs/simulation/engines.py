"""Two ways to run a range of messages. They give the same outcomes as a link does."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from channel.models.base import Channel
from channel.noise import BLOCK, NewUniforms, SeededFlips, SeededMedium, Uniforms
from pmlink.schemes import SCHEMES
from pmlink.schemes.planning import HalfFactory
from protocol.arrays import Floats, Symbols
from protocol.kernels import kernel_name
from protocol.link import ReturnLink
from protocol.loop import closed_loop
from protocol.outcome import Outcome
from protocol.posterior.lanes import Lanes
from protocol.terms import Terms
from transmitter.sources import RandomMessages

_PYTHON_STRIDE = 2  # uses between looks at the stop signal

_per_thread = threading.local()


@dataclass(frozen=True)
class BothHalves:
    """Runs the sender against the receiver, which works for any scheme and channel."""

    factory: HalfFactory
    channel: Channel
    lanes: int

    @property
    def is_users(self) -> bool:
        """Whether it runs a scheme that is written on the public interface."""
        return self.factory.scheme.is_own

    def run(
        self,
        source: RandomMessages,
        link: ReturnLink,
        numbers: range,
        check: Callable[[], None],
        uniforms: NewUniforms = Uniforms,
    ) -> Iterator[Outcome]:
        # Its chunks begin at multiples of their size, so a small one needs no whole page of noise.
        rows = len(numbers) if self.is_users else None
        noise = SeededMedium(self.channel, source.seed, rows, uniforms)
        bursts: defaultdict[int, list[int]] = defaultdict(list)

        def medium(symbols: Symbols, numbers: list[int], lengths: list[int]) -> Floats:
            check()
            if link.burst_loss:
                for number, length in zip(numbers, lengths, strict=True):
                    bursts[number].append(length)
            return noise(symbols, numbers, lengths)

        messages = ((n, source.message(n), source.skips(n)) for n in numbers)
        halves = self.factory.sender(), self.factory.receiver()
        flips = SeededFlips(link.feedback_flips, source.seed, uniforms)
        for outcome in closed_loop(*halves, messages, medium, self.lanes, flips):
            yield outcome._replace(bursts=bursts[outcome.number]) if bursts else outcome


@dataclass(frozen=True)
class SenderAlone:
    """Runs only a sender that hears every lattice index, since it knows all the receiver does.

    `cumulative` is the chance, when + is sent, of a sample below each of the thresholds. The link
    turns a uniform number into a sample and compares that with the thresholds. Comparing the
    uniform number with these gives the same label, and needs no channel on a cluster.
    """

    terms: Terms
    cumulative: tuple[float, ...]
    is_users = False

    def run(
        self,
        source: RandomMessages,
        link: ReturnLink,
        numbers: range,
        check: Callable[[], None],
        uniforms: NewUniforms = Uniforms,
    ) -> Iterator[Outcome]:
        outcomes = self._outcomes(source, numbers, check, uniforms(source.seed, "noise"))
        lattice = self.terms.lattice
        if not (link.burst_loss and lattice):
            return outcomes
        width = lattice.index_bits  # a packet has an index for each symbol of its burst
        return (each._replace(bursts=[size // width for size in each.packets]) for each in outcomes)

    def _outcomes(
        self, source: RandomMessages, numbers: range, check: Callable[[], None], uniforms: Uniforms
    ) -> Iterator[Outcome]:
        # A kernel's table of weights takes a while to fill, so a thread keeps its last one.
        terms, lanes = vars(_per_thread).pop(kernel_name(), (None, None))
        if terms != self.terms:
            lanes = SCHEMES[self.terms.scheme].sender(self.terms)
        assert isinstance(lanes, Lanes)
        yield from filter(
            None, (lanes.start(n, source.message(n), skip=source.skips(n)) for n in numbers)
        )
        cumulative, block = np.array(self.cumulative), 0
        stride = BLOCK if kernel_name() == "native" else _PYTHON_STRIDE
        while len(lanes):
            draws = uniforms.block(block, numbers)
            for use in range(0, BLOCK, stride):
                check()
                flying = draws[np.array(lanes.numbers, int) - numbers.start, use : use + stride]
                yield from lanes.advance(_places(cumulative, flying), mirror=True).values()
            block += 1
        vars(_per_thread)[kernel_name()] = self.terms, lanes


def _places(cumulative: Floats, uniforms: Floats) -> bytes:
    """The index of the label for each uniform number."""
    if len(cumulative) > 40:  # for fewer, comparisons beat a search and its mispredicted branches
        return cumulative.searchsorted(uniforms, side="right").astype(np.uint8).tobytes()
    places = np.zeros(uniforms.shape, np.uint8)
    for edge in cumulative:
        places += (uniforms >= edge).view(np.uint8)
    return places.tobytes()
