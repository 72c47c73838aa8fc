"""The sender of the `steered` and `stop-feedback` schemes: parities and a hash, in integers."""

from collections.abc import Collection

from protocol.errors import ProtocolError, UsageError
from protocol.halves import BitBatch, check_packets
from protocol.outcome import UNKNOWN, Outcome
from protocol.parity.checks import cyclic_slice
from protocol.parity.code import ParityCode
from protocol.parity.packets import STOP, Ask, PacketReader, Request
from protocol.parity.schedule import BurstSchedule
from protocol.terms import Terms


class _Message:
    """One message in flight: its next `burst`, and a record of all that went to and fro."""

    def __init__(self, code: ParityCode, number: int, value: int) -> None:
        self._code, self._number, self._value = code, number, value
        self._codeword = code.codeword(value)
        self._schedule = BurstSchedule(code)
        self._answer = b""
        self._sent, self._feedback = bytearray(), bytearray()
        self._packets: list[int] = []
        self._prepare()

    def read(self, reader: PacketReader) -> Request:
        """The packet that answers the burst. Nothing changes yet."""
        schedule = self._schedule
        one_bit = self._code.parameters.growth > 0 or schedule.unfinished or schedule.at_limit
        request = reader.read(one_bit)
        if schedule.at_limit and request is not STOP:
            raise ProtocolError("feedback that asks for more uses than the limit")
        if type(request) is Ask and request.hash is None and not self._answer:
            raise ProtocolError("feedback that repeats a question which was never asked")
        return request

    def obey(self, request: Request, packet: bytes) -> Outcome | None:
        """Prepare the next burst; or after a stop, return how the message ended."""
        self._sent += self.burst
        self._feedback += packet
        self._packets.append(len(packet))
        if request is STOP:
            sent, feedback = bytes(self._sent), bytes(self._feedback)
            return Outcome(
                self._number, self._value, UNKNOWN, 0.0, len(sent), sent, feedback, self._packets
            )
        self._schedule.follow(request)
        if type(request) is Ask and request.hash is not None:
            own = self._code.hash(self._value, self._number, self._schedule.uses)
            self._answer = b"\1" if own == request.hash else b"\0"
        self._prepare()
        return None

    def _prepare(self) -> None:
        schedule, checks = self._schedule, self._schedule.checks
        if isinstance(checks, range):
            self.burst = cyclic_slice(self._codeword, checks.start, schedule.width)
        elif checks:
            self.burst = self._code.parities(self._value, checks)
        else:
            self.burst = self._answer * schedule.width
        if schedule.offset or schedule.length != schedule.width:
            self.burst = cyclic_slice(self.burst, schedule.offset, schedule.length)


class ParitySender:
    """The `SendingHalf`. It only computes what it is asked for, and keeps no posterior.

    A check of value 1, and the answer yes, are sent as +.
    """

    def __init__(self, terms: Terms) -> None:
        self._code = ParityCode(terms)
        self._messages: list[_Message] = []
        # Reading is much of the work, so the packets that `cut` gave are not read again.
        self._last_cut: tuple[BitBatch | None, dict[int, Request]] = None, {}

    def __len__(self) -> int:
        return len(self._messages)

    def start(self, number: int, message: int, *, skip: bool = False) -> Outcome | None:
        if message >> self._code.message_bits:
            raise UsageError(f"a message must be from 0 to 2^{self._code.message_bits} - 1")
        self._messages.append(_Message(self._code, number, message))
        return None

    def bursts(self) -> BitBatch:
        return BitBatch.joined([message.burst for message in self._messages])

    def cut(self, bits: bytes, resting: Collection[int] = ()) -> BitBatch:
        reader, requests = PacketReader(bits, self._code), {}
        lengths = [0] * len(self._messages)
        for slot, message in enumerate(self._messages):
            if slot not in resting:
                start, requests[slot] = reader.position, message.read(reader)
                lengths[slot] = reader.position - start
        self._last_cut = BitBatch(bits[: reader.position], lengths), requests
        return self._last_cut[0]

    def hear(self, packets: BitBatch, resting: Collection[int] = ()) -> dict[int, Outcome]:
        """All packets are read before any is obeyed, so if it raises, no message has moved."""
        if packets is not self._last_cut[0]:
            given, packets = packets, self.cut(packets.bits, resting)
            check_packets(given, len(packets.bits))
        requests, ended, end = self._last_cut[1], {}, 0
        self._last_cut = None, {}
        for slot, request in requests.items():
            start, end = end, end + packets.lengths[slot]
            if outcome := self._messages[slot].obey(request, packets.bits[start:end]):
                ended[slot] = outcome
        for slot in reversed(ended):
            del self._messages[slot]
        return ended
