import re
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from channel.custom.formula import dependable
from channel.custom.llr_input import LlrInput
from pmlink import (
    Awgn,
    Bec,
    Bsc,
    Channel,
    Laplace,
    MismatchWarning,
    PmlinkError,
    Rayleigh,
    Transceiver,
)
from pmlink.api.transceiver.causes import likely_cause
from pmlink.api.transceiver.watch import Events, MismatchTest
from protocol.arrays import signs_of
from tests.support.channels import Mixed, TwoBscs
from tests.support.schemes import ALL

GAUSSIAN = Awgn(1.0)


class Noise:
    """Media to build others from."""

    def __init__(self):
        self.generator = np.random.default_rng(1)

    def __call__(self, x, sigma=1):
        return x + self.generator.normal(0, sigma, len(x))

    def sometimes(self, x, share, then, otherwise):
        return np.where(self.generator.random(len(x)) < share, then, otherwise)

    def spells(self, x):
        return self(x, np.where(np.arange(len(x)) % 1000 < 100, 4, 0.6))

    def of(self, channel, x):
        return x * dependable(channel).sample(self.generator.random(len(x)))


def stored(samples, kind):
    return samples.round().astype(np.int64).astype(kind)


def warned(medium, channel=GAUSSIAN, messages=60, message_bits=32, **options):
    """The text of the one warning, or "" if there is none; and which messages were wrong."""
    noise = Noise()
    radio = Transceiver(channel, message_bits, **{"scheme": "burst", "max_uses": 500} | options)
    bits = noise.generator.integers(0, 2, (messages, message_bits))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # of other tests, whenever it is collected
        sent = radio.send(bits, medium and (lambda x: medium(noise, x)), seed=None if medium else 1)
    assert [(each.category, each.filename) for each in caught] in (
        [],
        [(MismatchWarning, __file__)],
    )
    return "".join(str(each.message) for each in caught), (sent.decoded != bits).any(axis=1)


@pytest.mark.parametrize(
    ("medium", "cause"),
    [
        (lambda n, x: -n(x), "the sign is inverted"),
        (lambda n, x: n(x) > 0, r"offset of 0\.5\d?, like bits of 0 and 1"),
        (lambda n, x: n(x) < 0, "inverted.* 0 and 1"),
        (lambda n, x: n(x) - 0.4, r"offset of -0\.[34]"),
        (lambda n, x: 2 * n(x), r"gain of (2|1\.9).*pass llrs=True\)\. "),
        (lambda n, x: 0.5 * n(x), r"gain of 0\.[45]\d*, so divide by that\. "),
        (lambda n, x: n(x / 2), r"gain of 0\.[45].* more noise"),
        (lambda n, x: n(x, 2**0.5), r": there is more noise than assumed, with (2|1\.9)"),
        (lambda n, x: x, "less noise"),
        (lambda n, x: n(0 * x), "no signal"),
        (lambda n, x: 0 * x, "no signal.* 60 are truncated"),
        (lambda n, x: 5e-324 * x, "no signal"),
        (lambda n, x: n(np.roll(x, 3)), "delay of 3,"),
        (lambda n, x: n(x, n.sometimes(x, 0.02, 10, 1)), "impulses"),
        (lambda n, x: np.sign(n(x)), r"hard decisions.* Bsc\(0\.1[567]\)"),
        (lambda n, x: n(x).clip(-1.5, 1.5), r"clipped at 1\.5"),
        (lambda n, x: stored(50 * n(x), np.int8), "wrapped around in an int8, so clip"),
        (lambda n, x: stored(100 * n(x), np.int8) / 100, "wrapped around in an int8"),
        (lambda n, x: stored(1e6 * n(x), np.int16), "wrapped around in an int16"),
        (lambda n, x: stored(20 * n(x), np.uint8), "uint8, which has no sign"),
        (lambda n, x: stored(x, np.uint8), "uint8, which has no sign"),
        (lambda n, x: stored(128 + 60 * n(x), np.uint8), "uint8, so clip"),
        (lambda n, x: stored(20 * n(x), np.int8), "gain of (19|20)"),
        (lambda n, x: stored((90 * n(x)).clip(-128, 127), np.int8), "clipped at 128"),
        (Noise.spells, "memory, since the noise comes in spells"),
        (lambda n, x: x + lfilter([0.5], [1, -0.9], n(0 * x)), "noise is correlated"),
        (lambda n, x: n(x + 0.8 * np.roll(x, 1)), "echo"),
    ],
)
def test_the_warning_names_the_cause_the_errors_and_the_way_out(medium, cause):
    text, wrong = warned(medium)
    assert re.search(cause, text)
    assert f"{wrong.sum()} of 60 messages are wrong, where the posterior errors claim" in text
    assert 'scheme="robust"' in text


@pytest.mark.parametrize(
    ("channel", "medium", "cause"),
    [
        (Bsc(0.05), lambda n, x: n.of(Bsc(0.15), x), r"more noise.* wrong sign, not 5%"),
        (Bsc(0.11), lambda n, x: n.of(Bsc(0.11), x) > 0, "offset"),
        (Bec(0.2), lambda n, x: n.of(Bec(0.5), x), "erased, not 20%"),
        (Rayleigh(1.0, coherence=8), lambda n, x: -n.of(Rayleigh(1.0), x), "inverted"),
        (Rayleigh(1.0, coherence=8), lambda n, x: 0 * x, "no signal"),
    ],
)
def test_other_channels_are_watched_too(channel, medium, cause):
    assert re.search(cause, warned(medium, channel)[0])


@pytest.mark.parametrize(
    ("medium", "cause"),
    [
        (lambda n, x: -2 * n(x), "inverted, so negate the LLRs"),
        (lambda n, x: 6 * n(x), r"(3|2\.[89])[.\d]* times too large"),
        (lambda n, x: n(x), r"(2|1\.[89])[.\d]* times too small"),
        (lambda n, x: np.inf * n(x), "infinite, and yet wrong"),
        (lambda n, x: 0 * x, "no signal"),
        (lambda n, x: n(x, 2**0.5), "^$"),
        (lambda n, x: Bec(0.4).llrs(n.of(Bec(0.4), x)), "^$"),
    ],
)
def test_llrs_must_be_exact_but_may_have_any_law(medium, cause):
    assert re.search(cause, warned(medium, llrs=True)[0])


@pytest.mark.parametrize("scheme", ALL)
@pytest.mark.parametrize("llrs", [False, True])
def test_one_message_is_enough_to_show_an_inverted_sign(scheme, llrs):
    text, _ = warned(lambda n, x: -2 * n(x), messages=1, message_bits=64, scheme=scheme, llrs=llrs)
    assert "inverted" in text


def test_true_llrs_are_not_said_to_have_the_wrong_scale():
    noise, symbols = Noise(), np.resize([1.0, -1.0], 100)
    for variance in [1e-12, 0.05, *[1.0] * 20]:
        llrs = 2 * noise(symbols, variance**0.5) / variance
        assert "too" not in likely_cause(LlrInput(Awgn(1e-12)), symbols, llrs).words


def test_robust_is_silent_about_what_it_learns():
    text, wrong = warned(lambda n, x: 50 * n(x, 1.5), message_bits=8, scheme="robust", deadline=30)
    assert (text, wrong.any()) == ("", True)
    text, _ = warned(lambda n, x: n(0 * x), messages=2, scheme="robust")
    assert "no signal" in text
    assert "robust" not in text


def test_the_channels_own_noise_is_watched_if_another_is_assumed():
    assert "more noise" in warned(None, Awgn(2.0), assume_awgn=1.0)[0]


@pytest.mark.slow
def test_memory_is_seen_where_the_law_is_right():
    noise, symbols = Noise(), np.resize([1.0, -1.0], 20_000)
    channel = Channel.from_samples(symbols, noise(symbols, noise.sometimes(symbols, 0.1, 4, 0.6)))
    assert "spells" in warned(Noise.spells, channel, 200, scheme="steered")[0]
    assert "more noise" in warned(lambda n, x: n(x, 1.5), channel, scheme="steered")[0]


def test_a_run_that_breaks_off_is_given_its_cause():
    with pytest.raises(PmlinkError, match=r"loss of step.* inverted"):
        warned(lambda n, x: -x, Bec(0.1))


@pytest.mark.parametrize(
    ("channel", "scheme"),
    [
        (Awgn(1.0), "paper"),
        (Awgn(0.05), "burst"),
        (Bsc(1e-3), "paper"),
        (Laplace(1), "steered"),
        (TwoBscs(0.25, 0.1), "burst"),
        (Mixed(Awgn(1), Bec(0.4)), "stop-feedback"),
    ],
)
def test_the_assumed_channel_raises_no_warning(channel, scheme):
    channel = dependable(channel)
    for messages in (1, 500):
        text, _ = warned(
            lambda n, x: n.of(channel, x), channel, messages, 4, scheme=scheme, epsilon=0.1
        )
        assert text == ""


def watch_of(medium, uses):
    noise = Noise()
    watch = MismatchTest(lambda symbols, *_: medium(noise, signs_of(symbols)), GAUSSIAN, 1e-3)
    for _ in range(uses // 5000):
        watch(noise.generator.integers(0, 2, 5000, np.uint8).tobytes(), [], [])
    watch.finish()
    return any(each.are_beyond_chance for each in (watch.signs, watch.tails, watch.pairs))


@pytest.mark.slow
def test_a_long_run_shows_a_small_difference_but_not_a_negligible_one_and_is_not_kept():
    assert watch_of(lambda n, x: n(x, 1.2**0.5), 200_000)
    tracemalloc.start()
    assert not watch_of(lambda n, x: 1.01 * n(x, 1.01) + 0.01, 1_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6  # the symbols and samples are 16 MB


def test_counts_keep_their_promise_when_a_run_stops_at_its_worst_moment():
    def alarms(chance):
        events = np.random.default_rng(1).random((1000, 2000)) < chance
        seen, expected = events.cumsum(axis=1), 0.1 * np.arange(1, 2001)
        for row, stop in enumerate((np.abs(seen - expected) / np.sqrt(expected)).argmax(axis=1)):
            counts = Events()
            counts.add(seen[row, stop], expected[stop], expected[stop])
            yield counts.are_beyond_chance

    assert sum(alarms(0.1)) == 0
    assert sum(alarms(0.16)) > 950
