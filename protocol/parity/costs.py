"""Rough forecasts of what a message costs, to size lanes and chunks. They need no clock."""

from protocol.footprint import Footprint
from protocol.parity.checks import memory_for
from protocol.parity.parameters import ParityParameters
from protocol.terms import Terms


def expected_uses(terms: Terms) -> float:
    """The mean length of a message."""
    return float(min(ParityParameters.of(terms).mean_uses, terms.limit))


def footprint(terms: Terms) -> Footprint:
    """The receiver's memory for each message in flight, apart from the trellis that they share."""
    uses = expected_uses(terms)
    lane_bytes = 2048 + 32 * terms.message_bits + round(100 * _checks(terms))
    return Footprint(terms.message_bits, uses, lane_bytes / uses)


def message_seconds(terms: Terms) -> float:
    """The time of both halves, with the compiled kernel. It fixes where stored chunks begin."""
    bits = terms.message_bits
    passes, branches = 1 + bits.bit_length() ** 2 / 6, bits << (memory_for(bits) + 1)
    # A long trellis does not fit the processor's cache.
    trellises = passes * branches * 3e-10 * min(1 + bits / 512, 3)
    return 1e-4 + trellises + 2e-6 * _checks(terms) + 2e-8 * expected_uses(terms)


def _checks(terms: Terms) -> float:
    return expected_uses(terms) / ParityParameters.of(terms).repeat
