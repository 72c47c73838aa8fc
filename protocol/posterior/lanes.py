"""The messages in flight of a posterior scheme, stepped by a kernel."""

from collections.abc import Collection
from functools import cached_property

from protocol.errors import ProtocolError, UsageError
from protocol.halves import BitBatch, check_packets
from protocol.outcome import Outcome
from protocol.packing import indices_of
from protocol.posterior.code import Code
from protocol.posterior.kernel import Kernel, NewKernel
from protocol.posterior.paper.kernels import paper_kernel
from protocol.terms import Terms


def code_of(terms: Terms) -> Code:
    """The code that these terms stand for, or a UsageError if they have no lattice."""
    if terms.lattice is None:
        raise UsageError(f"the scheme {terms.scheme} needs a lattice")
    rule = "sed" if terms.rule is None else terms.rule
    return Code(terms.lattice, terms.message_bits, terms.epsilon, rule, terms.limit, terms.prior)


class Lanes:
    """The `SendingHalf` of a posterior scheme.

    The receiver follows the same posterior, so it uses this class too, with None for the message.
    """

    def __init__(
        self,
        code: Code,
        new_kernel: NewKernel = paper_kernel,
        *,
        limit_fails: bool = True,
    ) -> None:
        self.code = code
        self._new_kernel, self._limit_fails = new_kernel, limit_fails
        self._kernel = new_kernel(code)
        self._flying: list[tuple[int, int | None]] = []
        self._valid_indices = bytes(range(code.lattice.levels))
        self._index_bits = code.lattice.index_bits
        probe = new_kernel(code)
        probe.start(None)
        self._guess_at_start = code.start.message_at(0), probe.guess(0)[1]
        self._decided_at_start = bool(probe.advance(b"", [0], False))

    def __len__(self) -> int:
        return len(self._flying)

    @property
    def numbers(self) -> list[int]:
        return [number for number, _ in self._flying]

    def start(self, number: int, message: int | None, *, skip: bool = False) -> Outcome | None:
        if skip or self._decided_at_start:
            return Outcome(number, message, *self._guess_at_start, skipped=skip)
        self._kernel.start(None if message is None else self.code.start.position_of(message))
        self._flying.append((number, message))
        return None

    def bursts(self) -> BitBatch:
        return BitBatch(*self._kernel.bursts())

    def shares(self, resting: Collection[int]) -> list[int]:
        """How many uses each slot has in this round."""
        lengths = self._kernel.bursts()[1]
        for slot in resting:
            lengths[slot] = 0
        return lengths

    def cut(self, bits: bytes, resting: Collection[int] = ()) -> BitBatch:
        sizes = [share * self._index_bits for share in self.shares(resting)]
        return BitBatch(bits[: sum(sizes)], sizes)

    def hear(self, packets: BitBatch, resting: Collection[int] = ()) -> dict[int, Outcome]:
        shares, width = self.shares(resting), self._index_bits
        indices = indices_of(packets.bits, width, sum(shares))
        if indices.translate(None, self._valid_indices):
            raise ProtocolError("a feedback index outside the lattice")
        check_packets(packets, len(indices) * width)
        return self.advance(indices, shares)

    def advance(
        self, indices: bytes, shares: list[int] | None = None, *, mirror: bool = False
    ) -> dict[int, Outcome]:
        """Give each slot its share of the indices, and return by slot the messages that ended.

        The shares are equal unless given. `mirror` is as in `Kernel.advance`.
        """
        if shares is None:
            shares = [len(indices) // len(self) for _ in self._flying]
        ended: dict[int, Outcome] = {}
        for stop in self._kernel.advance(indices, shares, mirror):
            slot, position, cut, error, sent, feedback, packets = stop
            number, message = self._flying.pop(slot - len(ended))
            if position is None:  # an encoder keeps no history
                decoded = self.decode(feedback)
            else:
                decoded = self.code.start.message_at(position) if message is None else message
            record = len(sent), sent, feedback, packets, cut and self._limit_fails
            ended[slot] = Outcome(number, message, decoded, error, *record)
        return ended

    def guess(self, slot: int) -> tuple[int, float]:
        position, error = self._kernel.guess(slot)
        assert position is not None
        return self.code.start.message_at(position), error

    def decode(self, indices: bytes) -> int:
        """The decision that a whole message's feedback leads to."""
        self._tracer.start(None)
        position = self._tracer.advance(indices, [len(indices)], False)[0][1]
        assert position is not None
        return self.code.start.message_at(position)

    @cached_property
    def _tracer(self) -> Kernel:
        return self._new_kernel(self.code)
