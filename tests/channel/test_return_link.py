"""Losses, overhead and pacing, on a hand-moved clock."""

import math

import pytest

from pmlink import Bsc, UsageError, simulate
from tests.support.memory_link import MemoryLink, run_in_memory
from tests.support.schemes import ALL, counts

SETTING = {"message_bits": 12, "messages": 25, "seed": 1}
LOSSY = {"feedback_loss": 0.3, "feedback_overhead": 16}


@pytest.mark.parametrize("lanes", [1, 8])
@pytest.mark.parametrize("scheme", ALL)
def test_losses_cost_rounds_and_bits_and_change_no_symbol(tmp_path, scheme, lanes):
    link = MemoryLink(Bsc(0.11), feedback_delay=0.01, **LOSSY)
    tx, rx = link.tx(lanes=lanes, scheme=scheme, trace=tmp_path / "lossy", **SETTING), link.rx()
    link.run()
    lossy = tx.report()
    ideal = simulate(Bsc(0.11), scheme=scheme, trace=tmp_path / "ideal", **SETTING)
    assert (tmp_path / "lossy").read_text() == (tmp_path / "ideal").read_text()
    assert counts(lossy) == counts(simulate(Bsc(0.11), scheme=scheme, **SETTING, **LOSSY))
    assert lossy.mean_rounds == rx.report().mean_rounds > ideal.mean_rounds
    # A lane waits for its own packets, and for no other's.
    assert lossy.latency_mean_s == pytest.approx(0.01 * lossy.mean_rounds)


def test_a_packet_is_sent_until_it_arrives_and_pays_its_overhead_each_time():
    ideal = simulate(Bsc(0.11), 12, seed=1)
    lossy, packets = simulate(Bsc(0.11), 12, seed=1, **LOSSY), ideal.channel_uses
    assert abs(1000 * lossy.mean_rounds - packets / 0.7) < 4 * math.sqrt(packets * 0.3) / 0.7
    assert lossy.feedback_bits == round(17 * 1000 * lossy.mean_rounds)


def test_a_link_that_loses_nearly_everything_is_refused():
    with pytest.raises(UsageError, match=r"feedback_loss must be a number from 0 to 0\.99"):
        simulate(Bsc(0.1), feedback_loss=0.999999)
    assert (
        run_in_memory(Bsc(0), {"feedback_loss": 0.99}, messages=2, scheme="burst").report().messages
        == 2
    )


@pytest.mark.parametrize("scheme", ALL)
def test_the_symbol_rate_is_reached_and_never_passed(scheme):
    report = run_in_memory(Bsc(0.11), {"symbol_rate": 500}, scheme=scheme, **SETTING).report()
    assert 0.95 * 500 < report.channel_uses / report.elapsed_s <= 500 * (1 + 1e-9)
    assert report.symbol_utilisation == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("scheme", ALL)
def test_symbols_packets_and_delay_take_their_time_in_turn(scheme):
    link = LOSSY | {"symbol_rate": 4000, "feedback_rate": 9600, "feedback_delay": 0.003}
    found = run_in_memory(Bsc(0.11), link, lanes=1, scheme=scheme, **SETTING).report()
    seconds = (
        found.mean_uses / 4000 + found.feedback_bits_per_message / 9600 + 0.003 * found.mean_rounds
    )
    assert found.latency_mean_s == pytest.approx(seconds)
