"""`robust` with LLRs that saturate, or are large for another reason."""

import math

import numpy as np
import pytest

from channel.custom.llr_input import LlrInput
from channel.models.built_in import Awgn, Bec, Rayleigh
from channel.noise import SeededMedium
from tests.support.robust import by_burst, robust_terms, send, wrong_deliveries


def gaussian(signs, generator, variance):
    return 2 * generator.normal(signs, variance**0.5) / variance


def saturating(size, share, variance):
    """Gaussian LLRs, of which a share is the right sign times size(generator, count)."""

    def change(signs, _, generator):
        sure, llrs = generator.random(len(signs)) < share, gaussian(signs, generator, variance)
        return np.where(sure, signs * size(generator, len(signs)), llrs)

    return change


def uses_of(change, variance=0.6, count=60):
    expected = LlrInput(Awgn(variance))
    outcomes = send(robust_terms(32, channel=expected), by_burst(change), count, expected)
    assert not any(each.failed for each in outcomes)
    return np.array([each.uses for each in outcomes])


def assert_as_good_as_clipped(change, variance=0.6):
    """Clipping at 10 loses next to nothing, and leaves only ordinary LLRs."""
    clipped = uses_of(lambda *burst: change(*burst).clip(-10, 10), variance)
    assert uses_of(change, variance).mean() < 1.1 * clipped.mean()


@pytest.mark.parametrize(
    ("size", "share", "variance"),
    [
        *((size, 0.2, 0.6) for size in (31, 100, 1000, 32767, 1e300, math.inf)),
        (127, 0.6, 0.6),
        (1000, 0.9, 0.6),
        (1000, 0.2, 0.1),
        (math.inf, 0.2, 4),
        (1000, 0.03, 8),
    ],
)
def test_saturated_llrs_cost_no_uses(size, share, variance):
    assert_as_good_as_clipped(saturating(lambda *_: size, share, variance), variance)


@pytest.mark.parametrize(("low", "high", "share"), [(30, 100, 0.2), (10, 1e5, 0.2), (10, 1e5, 0.6)])
def test_large_llrs_need_not_be_equal(low, high, share):
    def size(generator, count):
        return low * (high / low) ** generator.random(count)

    assert_as_good_as_clipped(saturating(size, share, 0.6))


def test_fading_with_little_noise():
    def fading(signs, _, generator):
        return gaussian(signs, generator, 0.01 / generator.exponential(1, len(signs)))

    assert_as_good_as_clipped(fading)


def test_a_scrambled_z_channel_comes_near_its_floor_of_85_uses():
    def z_channel(signs, _, generator):
        scrambler = generator.choice([-1, 1], len(signs))
        one = (signs == scrambler) & (generator.random(len(signs)) > 0.3)
        return scrambler * np.where(one, math.inf, math.log(0.3))

    assert uses_of(z_channel, count=200).mean() <= 95


@pytest.mark.slow
@pytest.mark.parametrize("size", [1000, math.inf])
@pytest.mark.parametrize("share", [0.2, 0.9])
def test_large_llrs_of_any_sign_keep_the_guarantee(size, share):
    change = saturating(lambda generator, count: generator.choice([-size, size], count), share, 4)
    terms, count = robust_terms(4, "0.1", max_uses=100), 300
    outcomes = send(terms, by_burst(change), count, LlrInput(Awgn(1.0)))
    assert wrong_deliveries(outcomes) <= 0.1 * count + 3 * math.sqrt(0.09 * count)


@pytest.mark.parametrize(
    ("channel", "uses", "rounds"),
    [
        (Rayleigh(0.01), 5170, 394),
        (Rayleigh(0.1, coherence=8), 5392, 388),
        (Bec(0.3), 6331, 665),
        (LlrInput(Bec(0.3)), 6331, 665),
        (LlrInput(Awgn(0.6)), 6978, 651),
        (LlrInput(Awgn(0.1)), 4506, 206),
        (LlrInput(Rayleigh(0.5)), 8016, 719),
    ],
)
def test_samples_and_ordinary_llrs_give_what_release_0_3_0_gave(channel, uses, rounds):
    outcomes = send(robust_terms(32, channel=channel), SeededMedium(channel, 1), 100, channel)
    assert sum(each.uses for each in outcomes) == uses
    assert sum(each.rounds for each in outcomes) == rounds
