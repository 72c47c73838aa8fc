"""The options of the link between the two ends: what it does to feedback, and how fast it is."""

from dataclasses import dataclass

from protocol.declarations import Options, option
from protocol.limits import Range

_RATE = Range(0.001, 1e12)


@dataclass(frozen=True, kw_only=True)
class LinkCosts(Options):
    """What the link does to packets and bursts. These change counts, so results store them."""

    feedback_loss: float = option(
        0.0,
        "Lose each packet with this probability; it is sent again a round later.",
        "P",
        Range(0, 0.99),
        "share",
    )
    feedback_overhead: int = option(
        0,
        "Bits that each packet costs besides, for a header and a CRC.",
        "N",
        Range(0, 10**6, whole=True),
    )
    feedback_flips: float = option(
        0.0,
        "Each bit of feedback arrives wrong with this probability. Only robust can bear it.",
        "P",
        Range(0, 0.05),
        "share",
        otherwise="a CRC would turn wrong packets into lost ones, so model that with "
        "--feedback-overhead and --feedback-loss",
    )
    burst_loss: float = option(
        0.0,
        "Lose each burst of symbols with this probability; it is sent again a round later.",
        "P",
        Range(0, 0.99),
        "share",
    )
    burst_overhead: int = option(
        0,
        "Symbols that each burst costs besides, for a preamble.",
        "N",
        Range(0, 10**6, whole=True),
    )

    @property
    def is_lossy(self) -> bool:
        return self.feedback_loss > 0

    @property
    def adds_bits(self) -> bool:
        """Whether the link carries more bits than the packets hold."""
        return self.is_lossy or self.feedback_overhead > 0

    @property
    def adds_symbols(self) -> bool:
        """Whether more symbols go on the air than the bursts hold."""
        return self.burst_loss > 0 or self.burst_overhead > 0


@dataclass(frozen=True)
class ReturnLink(LinkCosts):
    """All of the link that matters to the simulator, which keeps no time.

    `feedback_bits` is here the link's width, and in a report the total that it carried.
    """

    feedback_bits: int | None = option(
        None, "Most feedback bits a channel use.", "N", Range(1, 64, whole=True)
    )


@dataclass(frozen=True)
class TimedLink(ReturnLink):
    """The whole link, with the rates both ways and the delay."""

    feedback_rate: float | None = option(
        None, "Pace the feedback, such as 9600 or 64k.", "BITS_PER_SECOND", _RATE
    )
    feedback_delay: float = option(
        0.0, "Delay all feedback, such as 10ms.", "TIME", Range(0, 3600), "seconds"
    )
    symbol_rate: float | None = option(
        None, "Pace the forward symbols, such as 1M.", "PER_SECOND", _RATE
    )

    def latency(self, symbols: float, feedback_bits: float, rounds: float) -> float:
        """The seconds that a message with these costs takes, when it has the link to itself."""
        forward = symbols / self.symbol_rate if self.symbol_rate else 0.0
        back = feedback_bits / self.feedback_rate if self.feedback_rate else 0.0
        return forward + back + rounds * self.feedback_delay
