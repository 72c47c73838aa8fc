"""The tracker's LLRs against the ideal ones, on media that move as those of GNU Radio do."""

from collections import deque

import numpy as np
import pytest
from scipy.special import expit

from channel.radio.outside import OutsideMedium
from channel.radio.stream import Stream
from channel.radio.tracking.tracker import Tracker
from pmlink import Awgn
from tests.support.flowgraph import Instant
from tests.support.impairments import Agc, Fading, Impaired, Slipping, half_turns, pulses, turning
from tests.support.memory_link import MemoryLink
from tests.support.reference import assert_errors_consistent

ROUND = 1000


def tracked(effect):
    stream = Stream(Instant(effect), timeout=5, seed=1)
    tracker = Tracker(stream)
    tracker.calibrate()
    return tracker, stream


def signed_llrs(effect, rounds=20, size=ROUND):
    """Each LLR times its symbol."""
    tracker, _ = tracked(effect)
    sent = np.random.default_rng(3).choice([-1.0, 1.0], (rounds, size))
    return np.concatenate([symbols * tracker.carry(symbols) for symbols in sent])


def bits(signed):
    """The information that a decoder gets if it believes the LLRs, and its standard error."""
    each = 1 - np.logaddexp(0, -signed) / np.log(2)
    return each.mean(), each.std() / np.sqrt(len(each))


def ideal_bits(medium):
    """The same for a receiver that is told the gain and the variance, by Gauss-Hermite."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    snr = np.abs(np.concatenate(medium.gains)[::10, np.newaxis]) ** 2 / medium.variance
    losses = np.logaddexp(0, -2 * snr - 2 * np.sqrt(snr) * nodes) @ weights / weights.sum()
    return 1 - losses.mean() / np.log(2)


def assert_not_overconfident(signed):
    for low, high in [(0, 1), (1, 3), (3, 6), (6, np.inf)]:
        chosen = signed[(low < np.abs(signed)) & (np.abs(signed) <= high)]
        claimed = expit(-np.abs(chosen)).sum()
        assert (chosen < 0).sum() <= 1.1 * claimed + 4 * np.sqrt(claimed) + 3


MEDIA = {
    "noise": (lambda: Impaired(1), 0.98),
    "much noise": (lambda: Impaired(8), 0.92),
    "real noise": (lambda: Impaired(1, after=np.real), 0.97),
    "DC offset": (lambda: Impaired(0.5, after=lambda y: y + 3 - 1j), 0.98),
    "pulses": (lambda: Impaired(0.5, before=pulses()), 0.98),
    "offset 1e-4": (lambda: Impaired(0.5, turning(1e-4)), 0.98),
    "offset 1e-2": (lambda: Impaired(0.5, turning(1e-2)), 0.98),
    "offset 0.05": (lambda: Impaired(0.5, turning(0.05)), 0.98),
    "offset that drifts": (lambda: Impaired(0.5, lambda n: turning(1e-6 * n)(n)), 0.96),
    "half turns": (lambda: Impaired(0.5, half_turns(2500)), 0.96),
    "Rayleigh 1e-5": (lambda: Impaired(0.5, Fading(1e-5)), 0.96),
    "Rayleigh 1e-4": (lambda: Impaired(0.5, Fading(1e-4)), 0.95),
    "Rayleigh 3e-3": (lambda: Impaired(0.5, Fading(3e-3)), 0.93),
    "Rician": (lambda: Impaired(0.5, Fading(1e-4, direct=4)), 0.96),
    "slow AGC": (lambda: Impaired(0.5, after=Agc(1e-4, 0.1)), 0.98),
    "fast AGC on fading": (lambda: Impaired(0.5, Fading(3e-4), after=Agc(1e-2)), 0.93),
    "slips of timing": (lambda: Impaired(0.5, after=Slipping(1e-3)), 0.9),
}


@pytest.mark.parametrize("name", MEDIA)
def test_the_llrs_are_honest_and_nearly_ideal(name):
    make, share = MEDIA[name]
    signed = signed_llrs(medium := make())
    found, error = bits(signed)
    assert found > share * ideal_bits(medium) - 3 * error
    assert_not_overconfident(signed)


def robust_through(medium, expected, messages):
    outside = OutsideMedium(Stream(Instant(medium), timeout=5, seed=1), expected, tracking=True)
    link = MemoryLink(expected, outside=outside)
    sender, _ = link.tx(scheme="robust", messages=messages, lanes=64), link.rx()
    link.run()
    assert sender.role.error is None
    report = sender.report()
    assert (report.messages, report.truncated, report.tracking) == (messages, 0, True)
    assert_errors_consistent(vars(report))
    assert report.medium_symbols == sum(map(len, medium.gains))
    return report


@pytest.mark.parametrize("name", [name for name in MEDIA if "noise" not in name])
def test_robust_delivers_through_it(name):
    medium = MEDIA[name][0]()
    report = robust_through(medium, Awgn(0.5), messages=16)
    floor = (64 + np.log2(1000)) / ideal_bits(medium)
    assert report.mean_uses < 1.35 * floor


@pytest.mark.slow
def test_tracking_costs_robust_few_uses_and_few_symbols():
    report = robust_through(Impaired(1), Awgn(1.0), messages=200)
    assert report.mean_uses < 1.06 * 165.6  # the scheme's reference mean, with no medium
    assert report.medium_symbols < 2 * report.channel_uses


def test_it_pulls_in_a_timing_loop_that_has_run_away():
    locked = [True]

    def timing_loop(x, random):
        locked[0] |= np.tile([1.0, 1, -1, -1], 1000).tobytes() in x.tobytes()
        return x if locked[0] else x[np.arange(len(x)) % 10 > 0]

    tracker, _ = tracked(timing_loop)
    tracker.carry(np.ones(ROUND))
    locked[0] = False
    assert not tracker.carry(np.ones(10)).any()
    assert (tracker.carry(np.ones(ROUND)) > 10).all()


@pytest.mark.parametrize("jump", [0.05, -0.12, 0.25, 0.5])
def test_a_jump_in_frequency_costs_a_few_frames_at_most(jump):
    medium = Impaired(0.5, lambda n: turning(jump * (n > 8000))(n))
    signed = signed_llrs(medium, rounds=12)[6 * ROUND :]
    found, error = bits(signed)
    assert found > 0.98 * ideal_bits(medium) - 3 * error
    assert_not_overconfident(signed)


def test_short_frames_lose_nothing_to_a_dc_offset():
    medium = Impaired(0.5, after=lambda y: y + 0.5)
    found, error = bits(signed_llrs(medium, rounds=150, size=30))
    assert found > 0.97 * ideal_bits(medium) - 3 * error


def test_hard_decisions_get_the_llr_of_their_crossover():
    signed = signed_llrs(lambda x, random: np.where(random.random(len(x)) < 0.11, -x, x))
    assert np.median(np.abs(signed)) == pytest.approx(np.log(0.89 / 0.11), rel=0.1)


def test_impulses_cost_little_more_than_the_samples_that_they_hit():
    def impulsive(x, random):
        return x + random.normal(0, np.where(random.random(len(x)) < 0.01, 30, 0.5**0.5))

    signed = signed_llrs(impulsive)
    found, error = bits(signed)
    assert found > 0.97 * 0.7215 - 3 * error  # the capacity at variance 0.5
    assert_not_overconfident(signed)


@pytest.mark.parametrize("gain", [1e-20, 1, 1e20])
@pytest.mark.parametrize("size", [1, 2, 3073])
def test_without_noise_every_llr_is_right_large_and_finite(gain, size):
    signed = signed_llrs(lambda x, _: gain * x, rounds=2, size=size)
    assert (signed > 10).all() and (signed < 21).all()


@pytest.mark.parametrize("variance", [1e-9, 0.5])
def test_what_is_sent_while_the_signal_is_gone_gets_llrs_of_zero(variance):
    medium = Impaired(variance, lambda n: 1.0 * (n // 3000 % 2 == 0))
    signed = signed_llrs(medium)
    assert 0.1 < (signed == 0).mean() < 0.6
    assert_not_overconfident(signed[signed != 0])


def test_the_llrs_come_from_the_samples_and_not_from_what_was_sent():
    """Two trackers hear the same samples, though they have sent opposite data."""
    heard = deque()

    def recorded(x, random):
        heard.append(x + random.normal(size=len(x)))
        return heard[-1]

    symbols = np.random.default_rng(1).choice([-1.0, 1.0], ROUND)
    llrs = tracked(recorded)[0].carry(symbols)
    assert llrs.any()
    np.testing.assert_array_equal(tracked(lambda *_: heard.popleft())[0].carry(-symbols), llrs)


@pytest.mark.parametrize("delay", [0, 40_000, 2**16])
def test_it_finds_any_delay_behind_the_longest_padding(delay):
    line = [np.zeros(delay)]

    def delayed(x, _):
        samples, line[0] = np.split(np.concatenate([line[0], x]), [len(x)])
        return samples

    stream = Stream(Instant(delayed), timeout=30, seed=1)
    stream.padding.size = 2**16  # or it would be learnt from silences, in real time
    assert Tracker(stream).calibrate().medium_delay == delay


def test_a_medium_may_insert_more_than_a_flood_over_a_long_run():
    def with_gaps(x, random):
        gap = 30_000 * (len(x) < 1000)  # after a round, and not after a pilot
        return np.concatenate([x[:-1], random.normal(size=gap), x[-1:]])

    tracker, stream = tracked(with_gaps)
    llrs = [tracker.carry(np.ones(100)) for _ in range(8)]
    assert stream.received - stream.sent > 2**16
    assert np.mean(np.concatenate(llrs) > 10) > 0.4
