"""Bursts that are lost, and their preambles: counted, paced, and harmless to every decision."""

import math

import pytest

from pmlink import Awgn, Bsc, simulate
from tests.support.memory_link import MemoryLink, run_in_memory
from tests.support.peers import hello
from tests.support.schemes import ALL, counts

SCHEMES = [*ALL, "chase"]
RUN = {"message_bits": 12, "messages": 25, "seed": 1}
BOTH_WAYS = {"burst_loss": 0.3, "burst_overhead": 7, "feedback_loss": 0.2, "feedback_overhead": 3}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_they_change_only_the_symbols_and_the_rounds(scheme):
    run = RUN | {"scheme": scheme, "messages": 200}
    plain, framed = simulate(Bsc(0.11), **run), simulate(Bsc(0.11), burst_overhead=7, **run)
    assert (
        plain.symbols_per_message == plain.mean_uses and counts(framed)[:-1] == counts(plain)[:-1]
    )
    assert framed.symbols_per_message == pytest.approx(plain.mean_uses + 7 * plain.mean_rounds)
    lossy = simulate(Bsc(0.11), burst_loss=0.3, burst_overhead=7, **run)
    same = "errors", "lengths", "posterior_error", "feedback_bits"
    assert [getattr(lossy, key) for key in same] == [getattr(plain, key) for key in same]
    # Each burst is sent a geometric number of times, with the relative variance 0.3.
    error = math.sqrt(0.3 / plain.rounds)
    assert lossy.rounds * 0.7 == pytest.approx(plain.rounds, rel=4 * error)
    assert lossy.symbols_per_message * 0.7 == pytest.approx(
        framed.symbols_per_message, rel=6 * error
    )


@pytest.mark.parametrize("lanes", [1, 7])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_all_three_roles_count_what_the_simulator_counts(scheme, lanes):
    costs = BOTH_WAYS | ({"feedback_flips": 0.02} if scheme == "chase" else {})
    link = MemoryLink(Bsc(0.11), **costs)
    tx, rx = link.tx(scheme=scheme, lanes=lanes, **RUN), link.rx()
    link.run()
    report, simulated = tx.report(), simulate(Bsc(0.11), scheme=scheme, **RUN, **costs)
    assert counts(report) == counts(simulated) and report.extra_symbols == simulated.extra_symbols
    assert link.records[0].summary.symbols == report.channel_uses + report.extra_symbols
    assert rx.report().mean_rounds == report.mean_rounds


@pytest.mark.parametrize("scheme", [*SCHEMES, "schalkwijk-kailath"])
def test_a_paced_link_takes_the_time_that_they_cost(scheme):
    timing = {"symbol_rate": 1000, "feedback_rate": 2000, "feedback_delay": 0.02}
    channel = Awgn(1.0) if "kailath" in scheme else Bsc(0.11)
    report = run_in_memory(channel, BOTH_WAYS | timing, scheme=scheme, lanes=1, **RUN).report()
    due = report.symbols_per_message / 1000 + report.feedback_bits_per_message / 2000
    assert report.latency_mean_s == pytest.approx(due + 0.02 * report.mean_rounds, rel=1e-6)


@pytest.mark.parametrize("role", ["tx", "rx"])
@pytest.mark.parametrize("option", ["burst_loss", "burst_overhead"])
def test_a_released_client_is_refused(role, option):
    link = MemoryLink(**{option: BOTH_WAYS[option]})
    end = getattr(link, role)()
    link.ports[f"from {role}"].tamper = lambda _: [hello(role, wire=3)]
    link.run()
    assert f"earlier release, which has no --{option.replace('_', '-')}" in str(end.role.error)
