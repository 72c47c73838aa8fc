"""Rough forecasts, for sizing work. They need no clock."""

from protocol.checks.code import memory_for
from protocol.checks.parameters import Parameters
from protocol.rounds import Terms


def expected_uses(terms: Terms) -> float:
    return float(min(Parameters.of(terms).mean_uses, terms.limit))


def lane_bytes(terms: Terms) -> int:
    """The receiver's memory for each message in flight. All of them share one trellis."""
    return 2048 + 32 * terms.message_bits + round(100 * _checks(terms))


def message_seconds(terms: Terms) -> float:
    """With the compiled kernel, for both halves."""
    bits = terms.message_bits
    trellises = (4 + bits.bit_length()) * bits * (1 << memory_for(bits)) * 3e-10
    return 1e-4 + trellises + 1e-6 * _checks(terms) + 2e-8 * expected_uses(terms)


def _checks(terms: Terms) -> float:
    return expected_uses(terms) / Parameters.of(terms).repeat
