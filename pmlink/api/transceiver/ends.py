"""One message's two ends, stepped by hand. They share nothing but samples and packets.

Each wraps a half of a scheme, with one slot.
"""

import numpy as np
from numpy.typing import ArrayLike

from pmlink.api.transceiver.caution import LlrLimiter
from pmlink.schemes.planning import HalfFactory
from protocol.arrays import Floats, Octets, signs_of
from protocol.errors import PmlinkError, ProtocolError, UnexpectedBurst, UsageError
from protocol.halves import BitBatch
from protocol.replayable import Heard, Replayable
from protocol.values import checked_bits, checked_samples, wrong_count


class End(Replayable[Heard]):
    """One end of the message with this `number`. It counts its `uses` and `feedback_bits`."""

    uses: int
    feedback_bits: int

    def __init__(self, factory: HalfFactory, number: int) -> None:
        self._factory, self.number = factory, number
        self._replay()

    @property
    def rounds(self) -> int:
        """How often this end has heard the other."""
        return len(self._history)

    def _round(self, heard: Heard) -> None:
        try:
            self._step(heard)
        except PmlinkError as error:
            self._replay(self._history)  # the half may have taken in a part of it
            if isinstance(error, ProtocolError):
                raise UsageError(f"that is not the receiver's packet: {error}") from None
            raise
        self._history.append(heard)


class MessageSender(End[bytes]):
    """Send `symbols`, pass the packet that comes back to `hear`, and repeat until `done`."""

    def __init__(self, factory: HalfFactory, number: int, message: int) -> None:
        self._message = message
        super().__init__(factory, number)

    @property
    def symbols(self) -> Floats:
        """The next burst, as −1 and +1. It is empty once the message has ended."""
        return signs_of(self._half.bursts().bits)

    def hear(self, packet: ArrayLike) -> None:
        """Take the receiver's packet, an array of 0 and 1. A refused one changes nothing.

        With the scheme `robust`, any bits at all make a packet.
        """
        self._check_running()
        bits = checked_bits("a packet", packet)
        if bits.ndim > 1:
            raise UsageError("a packet must be a flat array")
        self._round(bits.tobytes())

    def _begin(self) -> None:
        self.uses = self.feedback_bits = 0
        self._half = self._factory.sender()
        self._outcome = self._half.start(self.number, self._message)

    def _step(self, heard: bytes) -> None:
        self.uses += self._half.bursts().lengths[0]
        self.feedback_bits += len(heard)
        self._outcome = self._half.hear(BitBatch.joined([heard])).get(0)


class MessageReceiver(End[Floats]):
    """Pass each burst's samples to `hear`, and its answer to the sender, until `done`."""

    def __init__(
        self, factory: HalfFactory, number: int, caution: LlrLimiter | None = None
    ) -> None:
        self._caution = caution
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

    def hear(self, samples: ArrayLike) -> Octets:
        """The packet to send back, an array of 0 and 1. Refused samples change nothing.

        The scheme `robust` takes any number of samples, and once `done` it repeats its stop.
        """
        heard = checked_samples("the samples", samples)
        is_due = self._caution and len(heard) == self.expected
        try:
            self._round(self._caution(heard) if self._caution and is_due else heard)
        except UnexpectedBurst:
            self._check_running()
            raise wrong_count("the samples", heard, self.expected) from None
        return np.frombuffer(self._packet, np.uint8).copy()

    def _guess(self) -> tuple[int, float]:
        if self._outcome is not None:
            return self._outcome.decoded, self._outcome.posterior_error
        decoded, error = self._half.guess(0)
        return decoded, error

    def _begin(self) -> None:
        self.uses = self.feedback_bits = 0
        self._half = self._factory.receiver()
        self._outcome = self._half.start(self.number)

    def _step(self, heard: Floats) -> None:
        self.uses += max(len(heard), self.expected)
        self._packet: bytes = self._half.hear(heard, [len(heard)]).bits
        self._outcome = self._half.outcome(0) if self._half.stopped() else None
        self.feedback_bits += len(self._packet)
