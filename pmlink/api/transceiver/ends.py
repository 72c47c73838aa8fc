"""One message's two ends, stepped by hand. They share nothing but samples and packets.

Each wraps a half of a scheme, with one slot. A frame is a burst or a packet, and its round is the
`rounds` of the end that made it. Lost and repeated frames are dealt with here, and reach no half.
"""

from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pmlink.api.transceiver.caution import LlrLimiter
from pmlink.schemes.planning import HalfFactory
from protocol import limits
from protocol.arrays import Floats, Octets, signs_of
from protocol.errors import LossOfStep, ProtocolError, UnexpectedBurst, UsageError
from protocol.halves import BitBatch
from protocol.replayable import Heard, Replayable
from protocol.values import checked_bits, checked_samples, wrong_count

_ROUNDS = limits.Range(0, limits.MESSAGES.high, whole=True)


@runtime_checkable
class StatelessSender(Protocol):
    """A sending half that can answer a packet without having heard the earlier ones.

    Its receiver never sends an empty packet, and once it has said stop it only says that again.
    """

    def jump(self, slot: int, packet: bytes, round_: int) -> None:
        """Get ready to hear `packet` as that of this round, or refuse the round."""


class End(Replayable[Heard]):
    """One end of the message with this `number`.

    It counts its `rounds`, `uses` and `feedback_bits`. A frame that it ignores adds to none.
    """

    def __init__(self, factory: HalfFactory, number: int) -> None:
        self._factory, self.number = factory, number
        self.rounds = self.uses = self.feedback_bits = 0
        self._replay()

    @cached_property
    def _has_stateless_sender(self) -> bool:
        return isinstance(self._factory.sender(), StatelessSender)

    def _take(self, heard: Heard) -> None:
        """Give a new frame to the half."""
        try:
            self._step(heard)
        except UnexpectedBurst:
            raise
        except LossOfStep:
            self._replay(self._history)  # the half may have taken in a part of the frame
            raise
        self._history.append(heard)


class MessageSender(End[tuple[bytes, int]]):
    """Send `symbols`, pass the packet that comes back to `hear`, and repeat until `done`.

    Here the first packet is lost, so the same burst goes out again:

    >>> from pmlink import Bec, Transceiver
    >>> radio = Transceiver(Bec(0), message_bits=4, scheme="burst")
    >>> sender, receiver = radio.sender(0b1011), radio.receiver()
    >>> lost = receiver.hear(sender.symbols, round=sender.rounds)
    >>> sender.hear(None)
    >>> packet = receiver.hear(sender.symbols, round=sender.rounds)
    >>> sender.hear(packet, round=receiver.rounds)
    >>> sender.done, receiver.decoded, receiver.uses
    (True, 11, 4)
    """

    def __init__(self, factory: HalfFactory, number: int, message: int) -> None:
        self._message = message
        super().__init__(factory, number)

    @property
    def symbols(self) -> Floats:
        """The next burst, as a new array. It is empty once the message has ended."""
        symbols, _ = self._half.bursts()
        return np.array(signs_of(symbols))

    def hear(self, packet: ArrayLike | None, *, round: int | None = None) -> None:
        """Take the receiver's packet, an array of 0 and 1, or None if nothing came.

        `round` is the receiver's `rounds` once it had made the packet. Without it, the packet is
        taken to be the next. None, a packet that was heard already and a refused one change
        nothing, so `symbols` is then the same burst again.

        With the scheme `robust` any bits make a packet, and no bits are the same as None. Its
        sender jumps to the packet's round, however many it has missed.
        """
        given = _ROUNDS.check_optional("round", round)
        if packet is None:
            return
        bits = checked_bits("a packet", packet)
        if bits.ndim > 1:
            raise UsageError("a packet must be a flat array")
        if (self._has_stateless_sender and not bits.size) or self._is_stale(given):
            return
        self._check_running()
        _, [uses] = self._half.bursts()
        rounds = self.rounds + 1 if given is None else given
        try:
            self._take((bits.tobytes(), rounds))
        except ProtocolError as error:
            advice = "" if bits.size else "; pass None if nothing came"
            raise UsageError(f"that is not the receiver's packet: {error}{advice}") from None
        self.rounds = rounds
        self.uses += uses
        self.feedback_bits += bits.size

    def _is_stale(self, round_: int | None) -> bool:
        """Whether a packet has nothing new to say. One that cannot have been made is refused."""
        if round_ is None:
            return False
        meaning = "the receiver's rounds once it has made the packet"
        if not round_:
            raise limits.refuse("round", f"{meaning}, which is at least 1", round_)
        if self._has_stateless_sender:
            return self.done or round_ <= self.rounds
        latest = self.rounds + (not self.done)
        if round_ > latest:
            raise limits.refuse("round", f"{meaning}, which is at most {latest} now", round_)
        return round_ <= self.rounds

    def _begin(self) -> None:
        self._half = self._factory.sender()
        self._outcome = self._half.start(self.number, self._message)
        if self._half.bursts()[1] == [0]:  # even its first burst would pass the limit
            self._outcome = self._half.hear(BitBatch.joined([b""]))[0]

    def _step(self, heard: tuple[bytes, int]) -> None:
        packet, round_ = heard
        if self._has_stateless_sender:
            self._half.jump(0, packet, round_)
        self._outcome = self._half.hear(BitBatch.joined([packet])).get(0)


class MessageReceiver(End[Floats]):
    """Pass each burst's samples to `hear`, and its answer to the sender, until that is `done`."""

    def __init__(
        self, factory: HalfFactory, number: int, caution: LlrLimiter | None = None
    ) -> None:
        self._caution, self._packet = caution, b""
        super().__init__(factory, number)

    @property
    def expected(self) -> int:
        """How many samples the receiver has asked for. It is 0 once `done`."""
        return sum(self._half.lengths())

    @property
    def decoded(self) -> int:
        """The likeliest message so far."""
        return self._guess()[0]

    @property
    def posterior_error(self) -> float:
        """The chance that `decoded` is wrong, if the medium is the assumed channel."""
        return self._guess()[1]

    @property
    def truncated(self) -> bool:
        """Whether `max_uses` ended the message before it was decided."""
        return self._outcome is not None and self._outcome.truncated

    def hear(self, samples: ArrayLike | None, *, round: int | None = None) -> Octets | None:
        """Take a burst's samples, or None if nothing came. Returns the packet, of 0 and 1.

        `round` is the sender's `rounds` when it made the burst. Without it, the burst is taken to
        be the next. None and a burst that was heard already change nothing, and are answered with
        the last packet, even once `done`, or with None if there is none yet. Refused samples
        change nothing either.

        The scheme `robust` takes any number of samples, and once `done` it repeats its stop.
        """
        given = _ROUNDS.check_optional("round", round)
        if samples is not None:
            heard = checked_samples("the samples", samples)
            if given in (None, self.rounds):
                self._answer(heard)
            elif given > self.rounds:
                meaning = f"the sender's rounds, which is at most {self.rounds} now"
                raise limits.refuse("round", meaning, given)
        return np.frombuffer(self._packet, np.uint8).copy() if self.rounds else None

    def _answer(self, samples: Floats) -> None:
        """Count a new burst, and make its packet."""
        expected = self.expected
        if not (len(samples) or self.done or self._has_stateless_sender):
            raise UsageError("the samples must not be empty; pass None if nothing came")
        if not (self.done and self._has_stateless_sender):  # otherwise the stop stands
            is_due = self._caution and len(samples) == expected
            try:
                self._take(self._caution(samples) if self._caution and is_due else samples)
            except UnexpectedBurst:
                self._check_running()
                raise wrong_count("the samples", samples, expected) from None
        self.rounds += 1
        self.uses += max(len(samples), expected)
        self.feedback_bits += len(self._packet)

    def _guess(self) -> tuple[int, float]:
        if self._outcome is not None:
            return self._outcome.decoded, self._outcome.posterior_error
        decoded, error = self._half.guess(0)
        return decoded, error

    def _begin(self) -> None:
        self._half = self._factory.receiver()
        self._outcome = self._half.start(self.number)

    def _step(self, heard: Floats) -> None:
        self._packet = self._half.hear(heard, [len(heard)]).bits
        self._outcome = self._half.outcome(0) if self._half.stopped() else None
