"""How one message ended, and what it cost."""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from protocol.arrays import Symbols
from protocol.terms import Terms

UNKNOWN = -1


class Outcome(NamedTuple):
    """How one message ended, as far as one half knows.

    A receiver knows neither `message` nor `sent`. A sender that cannot know the decision leaves
    `decoded` UNKNOWN. `packets` has the size of each packet in bits, and `feedback` their content:
    a byte for each lattice index if there is a lattice, and otherwise a byte for each bit.
    `extra_rounds`, `extra_bits` and `extra_symbols` are what the link added. A sender is `cut` if
    it stopped because its next burst would have passed the limit. `posterior_error` is NaN if the
    receiver states none. Only on a link that loses any are the lengths of its `bursts` noted.
    """

    number: int
    message: int | None
    decoded: int
    posterior_error: float
    uses: int = 0
    sent: Symbols = b""
    feedback: bytes = b""
    packets: Sequence[int] = ()
    truncated: bool = False
    skipped: bool = False
    extra_rounds: int = 0
    extra_bits: int = 0
    extra_symbols: int = 0
    cut: bool = False
    bursts: Sequence[int] = ()

    @property
    def failed(self) -> bool:
        return self.truncated or self.decoded != self.message

    @property
    def rounds(self) -> int:
        return len(self.packets) + self.extra_rounds

    @property
    def feedback_bits(self) -> int:
        return sum(self.packets) + self.extra_bits

    @property
    def symbols(self) -> int:
        """All that went on the air: the uses, and the preambles and repeats of their bursts."""
        return self.uses + self.extra_symbols

    def as_aired(self, repeats: Sequence[int], overhead: int) -> "Outcome":
        """The outcome with the rounds and symbols that the forward link adds. It comes last.

        Burst j is lost `repeats[j]` times, and has a preamble of `overhead` symbols each time that
        it is sent.

        >>> aired = Outcome(0, 5, 5, 0.0, 7, packets=[4, 1], bursts=[5, 2]).as_aired([1, 0], 10)
        >>> aired.rounds, aired.symbols
        (3, 42)
        """
        extra = overhead * (len(self.packets) + sum(repeats)) + sum(map(mul, self.bursts, repeats))
        return self._replace(extra_rounds=self.extra_rounds + sum(repeats), extra_symbols=extra)

    def as_carried(self, repeats: Sequence[int], overhead: int, verdict_bits: int = 0) -> "Outcome":
        """The outcome with the rounds and bits that a return link adds.

        Packet j is lost `repeats[j]` times, and costs `overhead` more bits each time that it is
        sent. The last packet also carries `verdict_bits`.

        >>> carried = Outcome(0, 5, 5, 0.0, packets=[4, 1]).as_carried([1, 0], overhead=10)
        >>> carried.rounds, carried.feedback_bits
        (3, 39)
        """
        sizes = [size + overhead for size in self.packets]
        if sizes:
            sizes[-1] += verdict_bits
        carried = sum(sizes) + sum(map(mul, sizes, repeats))
        return self._replace(extra_rounds=sum(repeats), extra_bits=carried - sum(self.packets))

    def decided_as(self, decoded: int, posterior_error: float, terms: Terms) -> "Outcome":
        """A sender's outcome, completed by the decision that the receiver reports."""
        cut = terms.limit_fails and self.uses == terms.limit and posterior_error > terms.epsilon
        return self._replace(decoded=decoded, posterior_error=posterior_error, truncated=cut)

    def judged_by(self, verdict: "Outcome") -> "Outcome":
        """A sender's outcome, completed by the receiver's, which also counts the uses."""
        return self._replace(
            decoded=verdict.decoded,
            posterior_error=verdict.posterior_error,
            truncated=verdict.truncated,
            uses=verdict.uses,
        )
