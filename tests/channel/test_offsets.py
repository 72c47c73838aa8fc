"""Offsets of frequency and at DC are measured, and then followed or named."""

import numpy as np
import pytest

from channel.radio.outside import OutsideMedium
from channel.radio.stream import Stream
from pmlink import Awgn
from pmlink.reporting.text import describe
from protocol.errors import PeerError
from protocol.wire.codec import encode
from protocol.wire.frames import Ready, Summary
from tests.support.flowgraph import Instant
from tests.support.impairments import Impaired, turning
from tests.support.memory_link import MemoryLink
from tests.support.reference import assert_errors_consistent

FREQUENCIES = [0.05, -0.035, 0.03, 0.04, -0.125, 0.25, 0.499]


def medium_of(effect, tracking, timeout=5):
    return OutsideMedium(Stream(Instant(effect), timeout, seed=1), Awgn(0.5), tracking=tracking)


def run_through(effect, tracking):
    link = MemoryLink(Awgn(0.5), outside=medium_of(effect, tracking))
    sender, _ = link.tx(scheme="burst", messages=32, lanes=32, max_uses=400), link.rx()
    link.run()
    return sender.report(), sender.role.error


def assert_near_capacity(report):
    assert (report.messages, report.truncated) == (32, 0)
    assert_errors_consistent(vars(report))
    assert report.mean_uses < 1.15 * 64 / 0.7215  # the capacity at variance 0.5


@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_tracking_follows_any_frequency_offset_and_reports_it(frequency):
    report, _ = run_through(Impaired(0.5, turning(frequency)), tracking=True)
    assert report.medium_frequency == pytest.approx(frequency, abs=1e-4)
    assert f"frequency offset {frequency:g} cycles" in " ".join(describe(report).split())
    assert_near_capacity(report)


@pytest.mark.parametrize("frequency", [1e-3, -0.035, 0.499])
def test_without_tracking_it_is_reported_and_ends_the_run(frequency):
    report, error = run_through(Impaired(0.5, turning(frequency)), tracking=False)
    assert report.medium_frequency == pytest.approx(frequency, abs=1e-6)
    assert f"frequency offset of {frequency:g} cycles a symbol; --tracking" in str(error)


@pytest.mark.parametrize("tracking", [False, True])
@pytest.mark.parametrize("offset", [0, 0.5, -30j])
def test_a_dc_offset_is_taken_out_and_named(offset, tracking):
    report, _ = run_through(Impaired(0.5, after=lambda y: 3 * (y + offset)), tracking)
    assert report.medium_dc_offset == pytest.approx(abs(offset), rel=0.15)
    assert report.medium_variance == pytest.approx(0.5, rel=0.15)
    assert ("DC offset" in " ".join(describe(report).split())) == bool(offset)
    assert_near_capacity(report)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"after": lambda y: y + 0.3}, r"DC offset moved after the pilot, by 0\.[23]"),
        ({"after": lambda y: y + 5}, "DC offset moved after the pilot, by 5"),
        ({"gain": turning(0.05)}, r"began to turn: it has a frequency offset of 0\.0[45]"),
    ],
)
def test_without_tracking_an_offset_that_comes_later_is_named(change, words):
    effects = [Impaired(0.5)]
    medium = medium_of(lambda *given: effects[-1](*given), tracking=False)
    medium.calibrate()
    effects.append(Impaired(0.5, **change))
    with pytest.raises(PeerError, match=words):
        for _ in range(100):
            medium.carry(bytes(100))


def test_erasures_of_one_symbol_are_no_dc_offset():
    medium = medium_of(lambda x, random: x * ((x < 0) | (random.random(len(x)) < 0.5)), False)
    assert medium.calibrate().medium_dc_offset == 0
    assert np.count_nonzero(medium.carry(b"\1" * 400)) == pytest.approx(200, abs=40)


def test_tracking_gives_up_on_a_signal_that_never_lasts_for_a_pilot():
    """Each search finds its pilot, and the pilot that follows is cut short."""

    def dropping_out(x, random):
        is_search.append(not is_search[-1])
        signal = x if is_search[-1] else x * (np.arange(len(x)) < 500)
        return signal + random.normal(0, 0.1, len(x))

    is_search = [False]
    with pytest.raises(PeerError, match="no pilot could be followed"):
        medium_of(dropping_out, tracking=True, timeout=0.5).calibrate()


def test_a_run_without_a_medium_sends_none_of_the_new_keys():
    sent = encode(Ready()) + encode(Summary(1, 1, 1, 1, 1, 1))
    assert not any(key in sent for key in (b"frequency", b"dc_offset", b"erasure"))
