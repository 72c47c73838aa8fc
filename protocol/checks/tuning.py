"""Chooses the parameters for a channel. The constants were found by simulation.

A channel is known here by its capacity C, its mean LLR C₁, both in nats, and its Bhattacharyya
parameter Z.
"""

import math
from dataclasses import asdict, replace
from fractions import Fraction

from protocol import limits
from protocol.checks.parameters import MOST_CHECKS, ONE, Parameters

STEERING_BITS = 5
"""The default."""

_OPTION = limits.Range(0, 8, whole=True)
# Repeating symbols until they carry this many nats loses at most as large a share of capacity.
_FAINTEST = 0.01


def steered_parameters(
    message_bits: int,
    epsilon: Fraction | float,
    capacity: float,
    c1: float,
    z: float,
    haste: int,
    steering_bits: int | None,
) -> dict[str, int]:
    _OPTION.check_optional("--steering-bits", steering_bits)
    fine_bits = STEERING_BITS if steering_bits is None else steering_bits
    return asdict(_steered(message_bits, float(epsilon), capacity, c1, z, haste, fine_bits))


def stop_feedback_parameters(
    message_bits: int, epsilon: Fraction | float, capacity: float, c1: float, z: float, haste: int
) -> dict[str, int]:
    base = _steered(message_bits, float(epsilon), capacity, c1, z, haste, 0)
    opening = max(base.opening, round(1.05 * message_bits * math.log(2) / (capacity * base.repeat)))
    return asdict(
        replace(
            base,
            opening=min(opening, MOST_CHECKS),
            growth=round(0.02 * (1 + haste) * ONE),
            mean_uses=round(1.4 * base.mean_uses),
        )
    )


def _steered(
    bits: int, epsilon: float, capacity: float, c1: float, z: float, haste: int, fine_bits: int
) -> Parameters:
    _OPTION.check("--haste", haste)
    repeat = min(max(1, int(_FAINTEST / capacity)), 10**8)
    per_bit = min(math.log(2) / (capacity * repeat), 200)
    per_nat = min(1 / (c1 * repeat), 200)
    opening = max(bits, round(0.76 * bits * per_bit))
    clean = opening < 1.2 * bits
    return Parameters(
        opening=opening,
        repeat=repeat,
        low_margin=0 if clean else 4,
        high_margin=10 if clean else 4,
        growth=0,
        zones=max(1, round(bits / 64)) if fine_bits else 1,
        count_order=2 if bits < 96 else 0,
        many=max(1, round(5 * per_bit / 2.058)),
        coarse_bits=min(2, fine_bits),
        fine_bits=fine_bits,
        hash_bits=max(8, math.ceil(-math.log2(epsilon)) + 3),
        checks_per_bit=round(0.29 * per_bit * ONE),
        extra_checks=round((haste - 1.5) * per_bit / 2.058 * ONE),
        overlap=round(max(z ** (1.4 * repeat), 0.01) * ONE),
        lead=round(0.45 * ONE),
        answers_per_nat=round(0.5 * per_nat * ONE),
        extra_answers=round(per_bit / 2.058 * ONE),
        wasted_answers=round(per_bit * ONE),
        mean_uses=math.ceil(1.03 * bits * math.log(2) / capacity - math.log(epsilon) / c1),
    )
