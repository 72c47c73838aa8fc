"""The rival of every scheme: one burst of a block code, with no feedback at all."""

from dataclasses import dataclass

from channel.models.base import Channel
from pmlink.settings import CodeSettings
from pmlink.studies.budget.latencies import takes_time
from pmlink.theory.comparisons import fixed_block
from protocol.link import TimedLink


@dataclass(frozen=True)
class BlockCode:
    """The best code of a fixed length, by the normal approximation. pmlink does not run it.

    `symbols` are its `uses` and one preamble. `latency_s` is None if nothing takes time.
    """

    uses: int
    symbols: int
    latency_s: float | None


def block_code(channel: Channel, code: CodeSettings, link: TimedLink) -> BlockCode | str:
    """The block code that keeps ε on this link, or else the reason why there is none.

    Nothing asks for a lost burst again. So if the link loses the share p of them, the code itself
    may err only with the probability (ε − p)/(1 − p).

    >>> from channel.models.built_in import Awgn
    >>> block_code(Awgn(1.0), CodeSettings(), TimedLink(symbol_rate=1000, burst_overhead=3))
    BlockCode(uses=197, symbols=200, latency_s=0.2)
    >>> block_code(Awgn(1.0), CodeSettings(), TimedLink(burst_loss=0.01))
    'one burst cannot keep ε at this --burst-loss'
    """
    if not channel.is_memoryless:
        return "its approximation does not hold on a channel with memory"
    allowed = (float(code.epsilon) - link.burst_loss) / (1 - link.burst_loss)
    if allowed <= 0:
        return "one burst cannot keep ε at this --burst-loss"
    uses = fixed_block(channel.law, code.message_bits, allowed)
    if code.deadline and uses > code.deadline:
        return f"one burst cannot keep ε within --deadline: it needs about {uses} uses"
    symbols = uses + link.burst_overhead
    return BlockCode(uses, symbols, link.latency(symbols, 0, 0) if takes_time(link) else None)
