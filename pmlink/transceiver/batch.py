"""Many messages through one medium."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from channel.noise import SeededMedium
from pmlink.planning import Ends, Setup
from pmlink.transceiver.values import checked_bits, checked_samples, number_of, rows_of
from protocol import limits
from protocol.arrays import Floats, Integers, Octets, signs_of
from protocol.errors import UsageError
from protocol.loop import Medium, closed_loop
from protocol.seeds import draw_seed


@dataclass(frozen=True, eq=False)
class Sent:
    """What became of each message: a row of `decoded` bits, and an entry in each other array.

    `seed` is that of the channel's own noise, or None if there was a medium.
    """

    decoded: Octets
    uses: Integers
    rounds: Integers
    feedback_bits: Integers
    posterior_error: Floats
    truncated: NDArray[np.bool_]
    seed: int | None


def send_all(
    setup: Setup,
    ends: Ends,
    bits: ArrayLike,
    function: Callable[[Floats], ArrayLike] | None,
    seed: int | None,
) -> Sent:
    message_bits, rows = ends.terms.message_bits, np.atleast_2d(checked_bits("bits", bits))
    if rows.shape[1:] != (message_bits,):
        raise limits.refuse("bits", f"of shape (messages, {message_bits})", np.shape(bits))
    medium: Medium
    if function is None:
        seed = draw_seed() if seed is None else limits.SEED.check("seed", seed)
        medium = SeededMedium(setup.channel, seed)
    elif not callable(function):
        raise limits.refuse("medium", "a function from symbols to samples", function)
    elif seed is not None:
        raise UsageError("seed is for the channel's own noise; with a medium, seed that")
    else:

        def medium(symbols: bytes, numbers: list[int], lengths: list[int]) -> Floats:
            return checked_samples(
                "the medium's samples", function(signs_of(symbols)), len(symbols)
            )

    messages = ((number, number_of(row), False) for number, row in enumerate(rows))
    lanes = setup.loop_lanes
    decoded, counts = [0] * len(rows), np.zeros((3, len(rows)), np.int64)
    errors, truncated = np.zeros(len(rows)), np.zeros(len(rows), bool)
    for outcome in closed_loop(ends.terms, ends.sender(), ends.receiver(), messages, medium, lanes):
        number = outcome.number
        decoded[number], truncated[number] = outcome.decoded, outcome.truncated
        counts[:, number] = outcome.uses, outcome.rounds, outcome.feedback_bits
        errors[number] = outcome.posterior_error
    uses, rounds, feedback_bits = counts
    return Sent(
        rows_of(decoded, message_bits), uses, rounds, feedback_bits, errors, truncated, seed
    )
