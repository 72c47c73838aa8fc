"""`steered` and `stop-feedback` from end to end."""

import math

import numpy as np
import pytest

from channel.models.built_in import Awgn, Bec, Bsc, Laplace, Rayleigh
from protocol.parity.costs import expected_uses
from receiver.parity.receiver import ParityReceiver
from tests.support.steering import (
    POINT,
    SCHEMES,
    Noise,
    as_given,
    constants,
    random_messages,
    run,
    signs,
    terms_for,
)
from transmitter.parity import ParitySender


def mean_and_error(values):
    return np.mean(values), np.std(values) / math.sqrt(len(values))


def steadied_uses(outcomes, noise, channel=POINT):
    """By Wald's identity, adding the excess information density changes only the variance."""
    return [each.uses + noise.density[each.number] / constants(channel)[0] for each in outcomes]


def assert_errors_as_forecast(outcomes):
    chances = np.array([outcome.posterior_error for outcome in outcomes])
    errors = sum(outcome.decoded != outcome.message for outcome in outcomes)
    assert abs(errors - chances.sum()) < 3.5 * math.sqrt(chances @ (1 - chances))


@pytest.mark.parametrize(
    ("options", "uses", "bits", "rounds"),
    [
        ({}, 137.5, 170, 12),
        ({"haste": 2, "steering_bits": 3}, 140, 100, 8),
        ({"steering_bits": 0}, 146.7, 82, 10.8),
        ({"scheme": "stop-feedback"}, 178, 12, 12),
    ],
)
def test_the_costs_at_variance_one(options, uses, bits, rounds):
    outcomes = run(terms_for(64, **options), 400, noise := Noise())
    for values, most in [
        (steadied_uses(outcomes, noise), uses),
        ([len(outcome.feedback) for outcome in outcomes], bits),
        ([len(outcome.packets) for outcome in outcomes], rounds),
    ]:
        mean, error = mean_and_error(values)
        assert mean < most + 2 * error


def test_stop_feedback_sends_one_bit_a_round():
    for outcome in run(terms_for(32, scheme="stop-feedback"), 20):
        assert outcome.feedback == b"\1" * (len(outcome.packets) - 1) + b"\0"


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_errors_are_as_many_as_the_posterior_says(scheme):
    outcomes = run(terms_for(12, "0.1", scheme=scheme), 2000)
    assert max(outcome.posterior_error for outcome in outcomes) <= 0.1
    assert_errors_as_forecast(outcomes)


@pytest.mark.slow
def test_collisions_are_charged_to_the_posterior():
    """With a hash of two bits and answers beyond doubt, every error is a real collision."""
    sure = {"extra_answers": 12_000_000, "wasted_answers": 12_000_000}
    outcomes = run(terms_for(12, "0.1", hash_bits=2, **sure), 2000)
    assert max(outcome.posterior_error for outcome in outcomes) <= 0.1
    assert_errors_as_forecast(outcomes)
    fooled = [o for o in outcomes if o.failed and o.sent.endswith(b"\1" * 12)]
    assert len(fooled) > 50


@pytest.mark.slow
@pytest.mark.parametrize("channel", [POINT, Bec(0.5)])
def test_no_message_does_better_or_worse_than_a_random_one(channel):
    terms, results = terms_for(12, "0.1", channel), []
    for messages in random_messages(12, 700), [0] * 700, [0xFFF] * 700:
        outcomes = run(terms, messages, noise := Noise(channel))
        assert_errors_as_forecast(outcomes)
        results.append(mean_and_error(steadied_uses(outcomes, noise, channel)))
    for mean, error in results[1:]:
        assert abs(mean - results[0][0]) < 3.5 * math.hypot(error, results[0][1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_lanes_and_rests_change_nothing(scheme):
    terms, messages = terms_for(20, scheme=scheme), random_messages(20, 12)
    expected = run(terms, messages, lanes=1)
    assert run(terms, messages, lanes=5) == expected
    sender, receiver, noise = ParitySender(terms), ParityReceiver(terms, as_given), Noise()
    numbers, generator, outcomes = list(reversed(range(12))), np.random.default_rng(0), []
    for number in numbers:
        sender.start(number, messages[number])
        receiver.start(number)
    while numbers:
        bits, lengths = sender.bursts()
        assert receiver.lengths() == lengths
        receiver.guess(0)
        awake = generator.random(len(numbers)) < 0.5
        resting, samples = np.flatnonzero(~awake).tolist(), signs(bits)[awake.repeat(lengths)]
        if awake.any():
            samples = noise(samples, *(np.compress(awake, x).tolist() for x in (numbers, lengths)))
        packets = receiver.hear(samples, (awake * lengths).tolist(), resting)
        read = sender.cut(packets.bits, resting).lengths
        decisions, ended = receiver.close(receiver.stopped()), sender.hear(packets, resting)
        assert read == packets.lengths
        assert [length > 0 for length in read] == awake.tolist()
        assert decisions.keys() == ended.keys()
        for slot, decision in decisions.items():
            assert (decision.uses, decision.packets) == (ended[slot].uses, ended[slot].packets)
            outcomes.append(ended[slot].decided_as(*decision[2:4], terms))
        numbers = [number for slot, number in enumerate(numbers) if slot not in ended]
    assert sorted(outcomes) == expected


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "channel", [Awgn(1e-10), Bsc(0), Bec(0.9), Bsc(0.11), Laplace(1), Rayleigh(1), Awgn(3e3)]
)
def test_every_channel_at_the_smallest_epsilon(scheme, channel):
    for bits in 1, 3, 11, 40:
        terms = terms_for(bits, "1e-30", channel, scheme)
        for outcome in run(terms, 2, Noise(channel)):
            assert not outcome.failed
            assert outcome.posterior_error <= 1e-30
            assert len(outcome.packets) < 100
            if constants(channel)[2] < 1e-9:
                assert (outcome.uses, outcome.feedback) == (bits, b"\0")


@pytest.mark.parametrize(("scheme", "most"), [("steered", 1.12), ("stop-feedback", 2.1)])
@pytest.mark.parametrize("bits", [1024, 4096])
def test_a_long_message(scheme, most, bits):
    terms = terms_for(bits, scheme=scheme)
    [outcome] = run(terms, 1)
    assert not outcome.failed
    assert outcome.uses < most * bits * math.log(2) / 0.33683
    assert outcome.uses == pytest.approx(expected_uses(terms), rel=0.25)
    assert len(outcome.packets) < 60


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("limit", [1, 10, 28])
def test_at_the_limit_a_message_is_guessed_or_fails(scheme, limit):
    guessed = run(terms_for(12, scheme=scheme, deadline=limit), 200)
    assert max(outcome.uses for outcome in guessed) == limit
    assert not any(outcome.truncated for outcome in guessed)
    if limit > 1:
        assert_errors_as_forecast(guessed)
    cut = run(terms_for(12, scheme=scheme, max_uses=limit), 20)
    assert cut == [each._replace(truncated=each.posterior_error > 1e-3) for each in guessed[:20]]
