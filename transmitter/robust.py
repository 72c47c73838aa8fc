"""The sender of the `robust` scheme. A wrong packet spoils one burst, and nothing after it."""

from collections.abc import Collection, Sequence

from protocol import limits
from protocol.halves import BitBatch
from protocol.outcome import UNKNOWN, Outcome
from protocol.parity.checks import cyclic_slice
from protocol.robust.code import RobustCode
from protocol.robust.packets import Kind, Part
from protocol.terms import Terms


class _RobustMessage:
    """A message in flight, with a record of what was sent and heard for it."""

    def __init__(self, code: RobustCode, limit: int, number: int, value: int) -> None:
        self._code, self._limit, self._number, self._value = code, limit, number, value
        self._codeword = code.parity.codeword(value)
        self._sent, self._feedback = bytearray(), bytearray()
        self._packets: list[int] = []
        self._round = 0
        self._prepare(code.opening)

    def jump(self, packet: bytes, round_: int) -> None:
        packets = self._code.packets
        # Every round costs the receiver a use. So after the limit only stops come, perhaps flipped.
        if (
            round_ > self._limit
            and len(packet) > len(packets.stop)
            and packets.read(packet, round_)
        ):
            raise limits.refuse("round", f"at most {self._limit}, the most uses", round_)
        self._round = round_ - 1

    def hear(self, packet: bytes) -> Outcome | None:
        self._sent += self.burst
        self._feedback += packet
        self._packets.append(len(packet))
        self._round += 1
        if parts := self._code.packets.read(packet, self._round):
            self._prepare(parts)
            return None
        sent, feedback = bytes(self._sent), bytes(self._feedback)
        return Outcome(
            self._number, self._value, UNKNOWN, 0.0, len(sent), sent, feedback, self._packets
        )

    def _prepare(self, parts: Sequence[Part]) -> None:
        code, round_, first = self._code, self._round, parts[0]
        if first.kind is Kind.SEAL:
            symbols = code.seal(self._value, self._number, round_, first.symbols)
        elif first.kind is Kind.FIXED:
            symbols = cyclic_slice(self._codeword, code.first_fixed(first.place), first.symbols)
        else:
            symbols = code.parity.parities(self._value, code.steered(parts, round_))
        burst = symbols * code.parameters.repeat
        # The receiver counts no fewer uses, so a burst that is cut at the limit is its last.
        self.burst = burst[: max(self._limit - len(self._sent), 1)]


class RobustSender:
    """A `SendingHalf` that answers each packet with checks or seal symbols.

    Any bits at all make a packet. Its length says nothing: zeros are read beyond its end.
    """

    def __init__(self, terms: Terms) -> None:
        self._code, self._limit = RobustCode(terms), terms.limit
        self._messages: list[_RobustMessage] = []

    def __len__(self) -> int:
        return len(self._messages)

    def start(self, number: int, message: int, *, skip: bool = False) -> Outcome | None:
        message = limits.check_message("a message", message, self._code.message_bits)
        self._messages.append(_RobustMessage(self._code, self._limit, number, message))
        return None

    def bursts(self) -> BitBatch:
        return BitBatch.joined([message.burst for message in self._messages])

    def jump(self, slot: int, packet: bytes, round_: int) -> None:
        """Get ready to hear `packet` as the receiver's answer to its burst number `round_`, from 1.

        That has no bearing on the seal. Whatever round this end is in, it uses a row only for its
        own message's symbol, which says nothing of the symbol that the row gives any other.
        """
        self._messages[slot].jump(packet, round_)

    def hear(self, packets: BitBatch, resting: Collection[int] = ()) -> dict[int, Outcome]:
        ended, end = {}, 0
        for slot, (message, length) in enumerate(zip(self._messages, packets.lengths, strict=True)):
            start, end = end, end + length
            if slot not in resting and (outcome := message.hear(packets.bits[start:end])):
                ended[slot] = outcome
        for slot in reversed(ended):
            del self._messages[slot]
        return ended
