"""The burst code against Bayes' rule, and against a sender written from the protocol page."""

from fractions import Fraction
from functools import partial
from operator import mul

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmlink import Code, Lattice, PmlinkError
from protocol.posterior.burst.code import BurstCode
from protocol.posterior.burst.kernels import burst_kernel
from protocol.posterior.burst.lane import BurstLane
from protocol.posterior.lanes import Lanes
from tests.support.manual_bursts import ManualBursts

GAIN = 300_000
SETTINGS = {
    "bits": st.integers(1, 8),
    "base": st.sampled_from(["2", "3/2", "89/11", "83921/61883"]),
    "labels": st.sampled_from([(-1, 1), (-1, 0, 1), (-5, -2, 2, 5), (-17, -4, -1, 0, 1, 4, 17)]),
    "epsilon": st.sampled_from(["2/5", "1/10", "1/1000"]),
    "haste": st.sampled_from([0, 1, 4]),
    "random": st.randoms(use_true_random=True),
}


def every_sender(code, haste=1):
    """A sender for each possible message, and a decoder."""
    senders, decoder = (
        Lanes(code, partial(burst_kernel, haste=haste, confirm_gain=GAIN)) for _ in "ab"
    )
    for message in range(2**code.message_bits):
        senders.start(message, message)
    decoder.start(0, None)
    return senders, decoder


def words_of(senders):
    bits, [length, *_] = senders.bursts()
    return [bits[first : first + length] for first in range(0, len(bits), length)]


def hear(code, labels, senders, decoder):
    indices = bytes(map(code.lattice.index_of, labels))
    return senders.advance(indices * len(senders)), decoder.advance(indices).get(0)


@pytest.mark.slow
@settings(max_examples=15)
@given(slope=st.sampled_from([None, None, -1, 0.4]), **SETTINGS)
def test_decisions_and_posteriors_are_those_of_bayes_rule(
    kernel, bits, base, labels, epsilon, haste, slope, random
):
    prior = slope and [round(slope * weight) for weight in range(bits + 1)]
    code = Code(Lattice(labels, base), bits, epsilon, max_uses=40, prior=prior)
    senders, decoder = every_sender(code, haste)
    # Only to learn which messages were dropped, and not what any is worth.
    watchers = [
        BurstLane(BurstCode(code, haste, GAIN), code.start.position_of(m)) for m in range(2**bits)
    ]
    weights = {
        m: code.lattice.base ** (prior[m.bit_count()] if prior else 0) for m in range(2**bits)
    }
    dropped, decision = Fraction(0), decoder.start(1, None) if not len(decoder) else None
    while True:
        whole = sum(weights.values())
        weights = {m: weight for m, weight in weights.items() if not watchers[m].is_dropped}
        dropped += 1 - sum(weights.values()) / whole
        decoded, error = (
            (decision.decoded, decision.posterior_error) if decision else decoder.guess(0)
        )
        assert weights[decoded] == max(weights.values())
        bayes = 1 - weights[decoded] / sum(weights.values())
        assert error == pytest.approx(float(bayes + dropped), rel=1e-6, abs=1e-9 * code.epsilon)
        assert dropped <= code.epsilon * 2.65 / 1000
        if decision:
            break
        words = words_of(senders)
        heard = [random.choice(labels) for _ in words[0]]
        for message in weights:
            weights[message] *= code.lattice.base ** sum(map(mul, heard, words[message]))
            watchers[message].observe(heard)
        ended, decision = hear(code, heard, senders, decoder)
        assert [outcome.decoded for outcome in ended.values()] == (
            [decision.decoded] * 2**bits if decision else []
        )
    assert decision.truncated or error <= code.epsilon


@pytest.mark.slow
@settings(max_examples=25)
@given(**SETTINGS)
def test_a_sender_written_from_the_protocol_page(bits, base, labels, epsilon, haste, random):
    code = Code(Lattice(labels, base), bits, epsilon)
    senders, decoder = every_sender(code, haste)
    manual = ManualBursts(bits, base, epsilon, haste, GAIN)
    plays = list(range(2**bits))
    while (words := manual.words()) and manual.rounds < 8:
        plays = [message if message in words else manual.groups[0][0] for message in plays]
        assert ["".join(map(str, w)) for w in words_of(senders)] == [words[m] for m in plays]
        heard = [random.choice(labels) for _ in words[plays[0]]]
        manual.update(words, heard)
        _, decision = hear(code, heard, senders, decoder)
    assert (decision is None) == bool(words)
    assert (decision.decoded if decision else decoder.guess(0)[0]) == manual.groups[0][0]


def test_a_dropped_sender_plays_on_and_its_message_fails(kernel):
    code = Code(Lattice([-17, -1, 1, 17], 2), 2, "1/10")
    senders, decoder = every_sender(code)
    hear(code, [17, 1], senders, decoder)  # messages 0 and 1 are now 2^17 times less likely
    assert words_of(senders) == [b"\1", b"\1", b"\0", b"\1"]
    ended, decision = hear(code, [17], senders, decoder)
    assert (decision.decoded, [outcome.failed for outcome in ended.values()]) == (
        3,
        [True, True, True, False],
    )


def test_conclusive_feedback_against_the_message_is_a_loss_of_step(kernel):
    code = Code(Lattice([-1, 0, 1], None), 2)
    with pytest.raises(PmlinkError, match="rules out the message"):
        hear(code, [1, 0], *every_sender(code))
