"""Many messages through one medium, and the warning if that is not the assumed channel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from channel.custom.llr_input import LlrInput
from pmlink.api.transceiver.causes import likely_cause
from pmlink.api.transceiver.watch import FALSE_ALARM, MismatchTest
from pmlink.counts.tally import chance_of_errors
from pmlink.schemes.planning import HalfFactory, RunPlan
from protocol.arrays import Floats, Integers, Octets, Symbols, signs_of
from protocol.loop import Medium, ReturnPath, closed_loop
from protocol.packing import number_bits, number_of
from protocol.values import checked_samples

_NOTABLE_EXCESS = 1.5  # of errors over those claimed
_HEADLINE = "the medium is not the assumed channel"


@dataclass(frozen=True, eq=False)
class Sent:
    """What became of each message: a row of `decoded` bits, and an entry in each other array.

    `uses`, `rounds` and `feedback_bits` are what the message cost. `posterior_error` is the chance
    that it is wrong, as the receiver reckons it, or NaN if it states none.
    A `truncated` one ended before it was decided.
    `seed` repeats the channel's own noise and the flips of feedback, or is None if there were none.
    `number` is that of the first message.
    """

    decoded: Octets
    uses: Integers
    rounds: Integers
    feedback_bits: Integers
    posterior_error: Floats
    truncated: NDArray[np.bool_]
    seed: int | None
    number: int = 0


def send_all(
    factory: HalfFactory,
    rows: Octets,
    first: int,
    medium: Medium,
    return_path: ReturnPath,
    lanes: int,
    seed: int | None,
) -> Sent:
    """Send each row of bits as one message, `lanes` at a time. Row i has the number `first` + i."""
    messages = ((first + i, number_of(row.tobytes()), False) for i, row in enumerate(rows))
    uses, rounds, feedback_bits = np.zeros((3, len(rows)), np.int64)
    decoded, errors, truncated = np.zeros_like(rows), np.zeros(len(rows)), np.zeros(len(rows), bool)
    halves = factory.sender(), factory.receiver()
    for outcome in closed_loop(*halves, messages, medium, lanes, return_path):
        i = outcome.number - first
        decoded[i] = np.frombuffer(
            number_bits(outcome.decoded, factory.terms.message_bits), np.uint8
        )
        uses[i], rounds[i], feedback_bits[i] = outcome.uses, outcome.rounds, outcome.feedback_bits
        errors[i], truncated[i] = outcome.posterior_error, outcome.truncated
    return Sent(decoded, uses, rounds, feedback_bits, errors, truncated, seed, first)


def users_medium(function: Callable[[Floats], ArrayLike]) -> Medium:
    """A function from symbols of ±1 to samples, as the closed loop wants it."""

    def medium(symbols: Symbols, numbers: list[int], lengths: list[int]) -> Floats:
        if not len(symbols):
            return np.zeros(0)
        return checked_samples("the medium's samples", function(signs_of(symbols)), len(symbols))

    return medium


def mismatch_warning(
    run_plan: RunPlan, watch: MismatchTest, rows: Octets, sent: Sent
) -> str | None:
    """The warning's text, if one is due, for the messages `rows` and what became of them."""
    channel, is_sealed, claimed = watch.channel, run_plan.scheme.sealed, sent.posterior_error
    wrong = (sent.decoded != rows).any(axis=1)
    has_failures = (wrong | sent.truncated).any()
    symbols, samples = watch.finish()
    if not len(symbols) or (is_sealed and not has_failures):
        return None
    if channel.is_memoryless:
        has_another_law = watch.tails.are_beyond_chance or watch.pairs.are_beyond_chance
    else:  # a deep fade can look like almost anything
        has_another_law = not samples.any()
    is_contradicted = watch.signs.are_beyond_chance or _too_many_errors(run_plan, wrong, claimed)
    if not (has_another_law or is_contradicted):
        return None

    cause = likely_cause(channel, symbols, samples)
    if is_sealed and cause.is_learnt:
        return None
    # Exact LLRs may have any law, since the channel then only says what to expect.
    if isinstance(channel, LlrInput) and not (is_contradicted or (cause.is_fatal and has_failures)):
        return None
    text = f"{_HEADLINE}: {cause.words}. {wrong.sum()} of {len(wrong)} messages are wrong"
    if not np.isnan(claimed).any():
        text += f", where the posterior errors claim {claimed.sum():.3g}"
    if sent.truncated.any():
        text += f", and {sent.truncated.sum()} are truncated"
    return text if is_sealed else f'{text}. scheme="robust" keeps epsilon on any medium'


def why_out_of_step(watch: MismatchTest) -> str:
    """For a run that broke off, because the medium did what the assumed channel never does."""
    return f"{_HEADLINE}: {likely_cause(watch.channel, *watch.finish()).words}"


def _too_many_errors(run_plan: RunPlan, wrong: NDArray[np.bool_], claimed: Floats) -> bool:
    """Claims are averages over all messages, and the user's may not be random. So ε is allowed."""
    epsilon = float(run_plan.settings.epsilon)
    decided = claimed <= epsilon
    allowed = max(_NOTABLE_EXCESS * claimed[decided].sum(), epsilon * decided.sum())
    return chance_of_errors(int(wrong[decided].sum()), allowed) < FALSE_ALARM
