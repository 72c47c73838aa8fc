"""The code of the schemes `steered` and `stop-feedback`: parity checks, and a hash to confirm."""

from protocol.parity.checks import ParityChecks, mix
from protocol.parity.parameters import ParityParameters
from protocol.terms import Terms


class ParityCode(ParityChecks):
    """The checks and the hash that the terms of a run define. Both ends build the same one."""

    def __init__(self, terms: Terms) -> None:
        self.parameters = given = ParityParameters.of(terms)
        super().__init__(terms.message_bits, given.zones, given.low_margin, given.high_margin)
        self.limit = terms.limit
        self.hash_bits = min(given.hash_bits, terms.message_bits)
        self.opening = min(given.opening, terms.limit)
        """How many fixed checks are sent before any feedback."""

    def name_bits(self, count: int) -> int:
        """The length of each name, in a zone that asks for `count` checks."""
        parameters = self.parameters
        return parameters.coarse_bits if count >= parameters.many else parameters.fine_bits

    def hash(self, message: int, number: int, uses: int) -> int:
        """A Toeplitz hash of the message; or the message itself, if it is no longer than that.

        Bit j is the parity of the message under a pseudo-random row, shifted by j. The row is new
        for each message `number` and count of `uses`. The hash is linear, so whether two messages
        collide depends only on their difference.
        """
        if self.hash_bits == self.message_bits:
            return message
        key, row, value = mix(number) + (uses << 8), 0, 0
        for index in range((self.message_bits + self.hash_bits + 63) // 64):
            row |= mix(key + index) << 64 * index
        for j in range(self.hash_bits):
            if (row >> j & message).bit_count() & 1:
                value |= 1 << j
        return value
