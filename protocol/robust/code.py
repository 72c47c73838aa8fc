"""The symbols that a packet asks for: checks as `steered` has them, or seal symbols."""

import hashlib
from collections.abc import Sequence

from protocol import limits
from protocol.parity.checks import GENERATORS, Check, ParityChecks
from protocol.robust.packets import Kind, PacketFormat, Part
from protocol.robust.parameters import RobustParameters
from protocol.terms import Terms

PLACES = 21 * len(GENERATORS)
"""The evenly spread places in the cycle of fixed checks at which a burst can begin."""


class RobustCode:
    """The checks and the seal rows that a request stands for in a given round. It has no state.

    >>> from fractions import Fraction
    >>> parameters = vars(RobustParameters.tuned(8, 1e-3, 0.337, haste=1, name_bits=5, flips=0))
    >>> code = RobustCode(Terms("robust", 8, Fraction(1, 1000), 1000, parameters=parameters))
    >>> list(code.seal(0xA5, number=0, round_=1, count=8))
    [1, 0, 0, 1, 0, 0, 0, 0]
    """

    def __init__(self, terms: Terms) -> None:
        self.parameters = parameters = RobustParameters.of(terms)
        self.message_bits = terms.message_bits
        self.parity = ParityChecks(
            terms.message_bits, parameters.zones, parameters.low_margin, parameters.high_margin
        )
        self.packets = PacketFormat(parameters)
        longest = limits.LONGEST_BURST // parameters.repeat
        self.opening = [Part(Kind.FIXED, min(parameters.opening, longest))]

    def first_fixed(self, place: int) -> int:
        """The index, in the sequence of fixed checks, at which a place begins."""
        return place * self.parity.period // PLACES

    def steered(self, parts: Sequence[Part], round_: int) -> list[Check]:
        """The checks that a request names, zone by zone."""
        checks: list[Check] = []
        for zone, part in enumerate(parts):
            width, serial = self.packets.name_bits[part.kind], first_serial(round_) + len(checks)
            checks += self.parity.steered(zone, width, serial, part.names)
        return checks

    def seal(self, message: int, number: int, round_: int, count: int) -> bytes:
        """Seal symbols ⟨a, m⟩ + b modulo 2 for the message m, each with a row (a, b) of its own.

        The rows are cut from SHAKE128 of the message's number and the round's, so none is used
        twice. For two messages, the symbols of one row are independent fair coins.
        """
        size = self.message_bits // 8 + 1
        rows = hashlib.shake_128(b"seal %d %d" % (number, round_)).digest(count * size)
        affine = message << 1 | 1
        starts = range(0, len(rows), size)
        chosen = [int.from_bytes(rows[start : start + size], "little") & affine for start in starts]
        return bytes([bits.bit_count() & 1 for bits in chosen])


def first_serial(round_: int) -> int:
    """The serial number of a round's first steered check.

    >>> first_serial(2)
    131072
    """
    return round_ * limits.LONGEST_BURST
