"""The receiver of `robust`: what it learns, what it costs, and how it takes wrong bursts."""

import math

import numpy as np
import pytest

from channel.custom.llr_input import LlrInput
from channel.models.built_in import Awgn, Bec, Bsc, Laplace, Rayleigh
from channel.noise import SeededFlips, SeededMedium
from protocol.arrays import signs_of
from protocol.errors import ProtocolError
from receiver.robust.learning import ChannelFit
from tests.support.robust import POINT, by_burst, noisy, robust_receiver, robust_terms, send
from transmitter.robust import RobustSender

LLRS = LlrInput(POINT)


def at_most(values, target):
    """Whether the mean is within three standard errors of meeting the target."""
    return np.mean(values) <= target + 3 * np.std(values) / math.sqrt(len(values))


def impulsive(signs, _, generator):
    return generator.normal(signs, np.where(generator.random(len(signs)) < 0.01, 101**0.5, 1))


@pytest.mark.slow
def test_at_the_point_it_meets_its_targets():
    outcomes = send(robust_terms(), noisy(), 600)
    assert not any(each.failed for each in outcomes)
    assert at_most([each.uses for each in outcomes], 164)
    assert np.mean([each.rounds for each in outcomes]) <= 10
    assert np.mean([each.feedback_bits for each in outcomes]) <= 170


@pytest.mark.parametrize(
    ("medium", "expected", "uses", "rounds"),
    [
        (noisy(2), POINT, 280, 16),
        (noisy(4), POINT, 515, 22),
        (noisy(0.5), POINT, 111, 6.8),
        (noisy(0.1), POINT, 79, 2.7),
        (by_burst(impulsive), POINT, 168, 11.4),
        (noisy(0.665, np.sign), POINT, 175, 17.6),
        (noisy(1, lambda samples: samples.clip(-1.5, 1.5)), POINT, 185, 21.5),
        (noisy(1, lambda samples: samples / 50), LLRS, 180, 10),
        (noisy(1, lambda samples: samples * 200), LLRS, 180, 12),
    ],
    ids=["2", "4", "0.5", "0.1", "impulses", "hard", "clipped", "small LLRs", "large LLRs"],
)
def test_it_learns_a_channel_that_it_does_not_expect(medium, expected, uses, rounds):
    outcomes = send(robust_terms(), medium, 80, expected)
    assert not any(each.failed for each in outcomes)
    assert at_most([each.uses for each in outcomes], uses)
    assert at_most([each.rounds for each in outcomes], rounds)


@pytest.mark.parametrize(("flips", "uses"), [(0.001, 168), (0.01, 176), (0.05, 200)])
def test_wrong_feedback_costs_few_uses(flips, uses):
    outcomes = send(robust_terms(flips=flips), noisy(), 100, return_path=SeededFlips(flips, 1))
    assert not any(each.failed for each in outcomes)
    assert at_most([each.uses for each in outcomes], uses)


@pytest.mark.parametrize("gain", [1e-100, 1e-6, 1e6, 1e100])
def test_the_gain_does_not_matter(gain):
    scaled = send(robust_terms(), noisy(1, lambda samples: gain * samples), 12)
    assert scaled == send(robust_terms(), noisy(), 12)


@pytest.mark.parametrize(("bits", "expected"), [(64, POINT), (9, LLRS), (260, POINT)])
def test_the_other_lanes_change_nothing(bits, expected):
    terms, count = robust_terms(bits, flips=0.02), 1000 // (bits + 10)
    alone, together = (
        send(terms, noisy(1.5), count, expected, lanes=lanes, return_path=SeededFlips(0.02, 1))
        for lanes in (1, 256)
    )
    assert alone == together


@pytest.mark.parametrize(
    "channel",
    [Bsc(0.11), Bsc(0), Bec(0.5), Bec(0), Laplace(1), Rayleigh(1), Awgn(1e-9), Awgn(300)],
    ids=repr,
)
@pytest.mark.parametrize(("bits", "epsilon"), [(1, "1e-30"), (2, "1e-3"), (24, "1e-6")])
def test_it_comes_near_the_floor_on_every_channel(channel, bits, epsilon):
    outcomes = send(robust_terms(bits, epsilon, channel), SeededMedium(channel, 1), 8, channel)
    floor = (bits * math.log(2) - math.log(float(epsilon))) / channel.law.capacity
    assert not any(each.failed for each in outcomes)
    assert at_most([each.uses for each in outcomes], 1.3 * floor + 3)


@pytest.mark.parametrize(
    ("bits", "options", "rounds"),
    [(4096, {}, 30), (500, {"flips": 0.03}, 25), (64, {"name_bits": 0}, 20), (64, {"haste": 8}, 8)],
)
def test_long_messages_and_other_options_take_few_rounds(bits, options, rounds):
    return_path = SeededFlips(options.get("flips", 0), 1)
    outcomes = send(
        robust_terms(bits, **options), noisy(), 1 + 640 // bits, return_path=return_path
    )
    assert not any(each.failed for each in outcomes)
    assert np.mean([each.rounds for each in outcomes]) <= rounds
    assert np.mean([each.uses for each in outcomes]) < 1.15 * (bits + 20) / 0.486


def test_the_python_kernel_gives_the_same_messages(monkeypatch):
    compiled = send(robust_terms(12), noisy(), 4)
    monkeypatch.setenv("PMLINK_KERNEL", "python")
    plain = send(robust_terms(12), noisy(), 4)
    assert [(o.decoded, o.feedback) for o in plain] == [(o.decoded, o.feedback) for o in compiled]


@pytest.mark.parametrize(("expected", "depth"), [(POINT, 0), (LLRS, 0), (LLRS, 1e-4)])
@pytest.mark.parametrize("start", [0, 40, 140])
def test_it_recovers_from_a_long_fade(expected, depth, start):
    def fading(signs, uses, generator):
        power = np.where((start <= uses) & (uses < start + 2000), depth, 1)
        return 2 * generator.normal(power * signs, np.sqrt(power))

    outcomes = send(robust_terms(), by_burst(fading), 4, expected)
    assert not any(each.failed for each in outcomes)
    assert max(each.uses for each in outcomes) < 3000


@pytest.mark.parametrize(
    "expected", [POINT, LLRS, Bec(0.5), Rayleigh(1e-9)], ids=lambda channel: type(channel).__name__
)
@pytest.mark.parametrize(
    "values",
    [
        [0.0],
        [1.0],
        [math.inf, -math.inf],
        [1e308, -1e308, 1, 0],
        [5e-324, -1e-300],
        [1e-130, 1e130],
    ],
    ids=str,
)
def test_senseless_samples_end_at_the_limit_without_a_warning(expected, values):
    medium = by_burst(lambda signs, _, generator: generator.choice(values, len(signs)))
    for outcome in send(robust_terms(8, "1e-9", max_uses=100), medium, 2, expected):
        assert outcome.truncated and outcome.uses == len(outcome.sent) == 100
        assert 0 <= outcome.decoded < 2**8 and 0 <= outcome.posterior_error <= 1


@pytest.mark.parametrize("bits", [1, 64])
def test_on_a_hopeless_medium_the_work_is_in_proportion_to_the_limit(bits, monkeypatch):
    looked_at, begin = [], ChannelFit.__init__

    def counted(fit, *arguments):
        begin(fit, *arguments)
        looked_at.append(len(fit.samples))

    monkeypatch.setattr(ChannelFit, "__init__", counted)
    nothing = by_burst(lambda signs, _, generator: generator.normal(0 * signs))
    for limit in (1000, 100_000):
        looked_at.clear()
        [outcome] = send(robust_terms(bits, "1e-9", max_uses=limit), nothing, 1)
        assert outcome.truncated and outcome.uses == limit
        assert max(looked_at) < 1.3 * limit and sum(looked_at) < 25 * limit


@pytest.mark.parametrize("start", [0, 20, 45])
def test_a_message_that_drags_on_keeps_only_its_latest_samples(start, monkeypatch):
    monkeypatch.setattr("receiver.robust.belief.MOST_KEPT", 200)
    kept, begin = [], ChannelFit.__init__
    monkeypatch.setattr(
        ChannelFit, "__init__", lambda fit, *a: begin(fit, *a) or kept.extend(fit.lengths)
    )

    def gap(signs, uses, generator):
        return generator.normal(signs) * ((uses < start) | (uses > 2000))

    outcomes = send(robust_terms(16), by_burst(gap), 4)
    assert not any(each.failed for each in outcomes)
    assert max(kept) < 400 < 2000 < max(each.uses for each in outcomes)


@pytest.mark.parametrize("limit", [1, 65, 150])
def test_at_a_deadline_it_guesses_and_at_the_limit_it_is_truncated(limit):
    cut = send(robust_terms(max_uses=limit), noisy(), 40)
    guessed = send(robust_terms(deadline=limit), noisy(), 40)
    assert max(each.uses for each in cut) == limit
    assert any(each.truncated for each in cut)
    assert guessed == [each._replace(truncated=False) for each in cut]
    doubts = np.array([each.posterior_error for each in guessed])
    wrong = sum(each.failed for each in guessed)
    assert abs(wrong - doubts.sum()) < 1 + 4 * math.sqrt((doubts * (1 - doubts)).sum())


class TestByHand:
    """One message on a clean channel, with its bursts tampered with."""

    MESSAGE = 0xC0FFEE

    def setup_method(self):
        terms = robust_terms(24, flips=0.01)
        self.sender, self.receiver = RobustSender(terms), robust_receiver(terms)
        self.sender.start(3, self.MESSAGE)
        self.receiver.start(3)

    def hear(self, change=lambda samples: samples):
        samples = change(signs_of(self.sender.bursts().bits))
        return self.receiver.hear(samples, [len(samples)])

    def finish(self):
        while any((packet := self.hear()).bits):
            self.sender.hear(packet)
        return packet

    @pytest.mark.parametrize(("length", "cost"), [(0, 26), (10, 26), (40, 40)])
    def test_a_burst_of_the_wrong_length_costs_the_longer(self, length, cost):
        assert self.receiver.lengths() == [26]
        self.sender.hear(self.hear(lambda samples: np.resize(samples, length)))
        assert self.receiver.outcome(0).uses == cost
        self.finish()
        assert self.receiver.close([0])[0].decoded == self.MESSAGE

    def test_a_missed_stop_is_said_again_and_its_burst_is_counted(self):
        stop, before = self.finish(), self.receiver.outcome(0)
        assert self.receiver.lengths() == [0] and stop.bits == bytes(3)
        assert not self.sender.hear(stop._replace(bits=b"\0\1\0"))
        assert self.hear() == stop
        after = self.receiver.outcome(0)
        assert after == before._replace(uses=before.uses + 1, packets=[*before.packets, 3])
        assert self.sender.hear(stop)[0].uses == after.uses

    def test_a_false_stop_truncates_even_a_right_guess(self):
        assert self.receiver.outcome(0).truncated
        self.hear()
        outcome = self.receiver.close([0])[0]
        assert outcome.truncated and outcome.decoded == self.MESSAGE
        assert not len(self.receiver)

    def test_a_resting_slot_stays_as_it_is(self):
        before = self.sender.bursts()
        packets = self.receiver.hear(np.zeros(0), [0], resting={0})
        assert packets == (b"", [0])
        assert not self.sender.hear(packets, resting={0})
        assert self.sender.bursts() == before and self.receiver.outcome(0).uses == 0

    @pytest.mark.parametrize(
        ("samples", "lengths"), [([1, 1], [3]), ([1, 1], [1, 1]), ([np.nan], [1])]
    )
    def test_bad_samples_are_refused_and_change_nothing(self, samples, lengths):
        with pytest.raises(ProtocolError):
            self.receiver.hear(np.array(samples, float), lengths)
        assert self.receiver.outcome(0).uses == 0
