"""`simulate --rare`, against error rates that are known exactly. scripts/rare.py goes further."""

import csv
import math

import pytest

import pmlink
from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh
from pmlink.cli.tables import simulation_columns
from pmlink.counts.rare import weighted
from pmlink.counts.scores import Scores
from pmlink.counts.tally import Tally, estimate
from tests.support.channels import ByFormula
from tests.support.rare import (
    Hamming,
    Repetition,
    erasure_error,
    hamming_error,
    repetition_error,
    sequential_error,
)

ONE_BIT = "--bsc 0.11 --message-bits 1 --epsilon 1e-30 --seed 1 --rare"


def rare(channel, bits, deadline, **options):
    defaults = {"epsilon": 1e-30, "messages": 2000, "seed": 1, "workers": 1, "rare": True}
    return pmlink.simulate(channel, bits, deadline=deadline, **defaults | options)


def assert_near(report, truth):
    """Within four standard errors, which are small enough to mean something."""
    assert report.effective_errors > 30
    assert abs(math.log(report.error_rate / truth)) < 4 / math.sqrt(report.effective_errors)


def figures(found):
    names = "messages", "plain_messages", "effective_errors", "error_rate", "lengths"
    return [getattr(found, name) for name in (*names, "error_rate_low", "error_rate_high")]


@pytest.mark.filterwarnings("ignore:more messages were wrong")
@pytest.mark.parametrize(
    ("channel", "bits", "deadline", "scheme", "truth"),
    [
        (Bec(0.5), 64, 200, "paper", 5.7585e-8),
        (Bec(0.5), 64, 260, "paper", 9.024e-18),
        (Bsc(0.11), 1, 41, "paper", 2.178e-10),
        (Awgn(1.0), 1, 49, "stop-feedback", 1.280e-12),
        (ByFormula(Awgn(1.0)), 1, 49, "stop-feedback", 1.280e-12),
        (Awgn(0.2), 8, 40, "chase", repetition_error(Awgn(0.2), 8, 5)),
        (Awgn(0.3), 4, 36, Repetition(), repetition_error(Awgn(0.3), 4, 9)),
        (Bsc(1e-2), 4, 7, Hamming(), hamming_error(1e-2)),
    ],
)
def test_exact_error_rates(channel, bits, deadline, scheme, truth):
    report = rare(channel, bits, deadline, scheme=scheme)
    assert_near(report, truth)
    assert report.error_rate_low < report.error_rate < report.error_rate_high < 2 * truth


@pytest.mark.parametrize("deadline", [5, 25, 301])
def test_errors_at_the_deadline_and_in_early_decisions(deadline):
    assert_near(rare(Bsc(0.11), 1, deadline, epsilon=1e-6), sequential_error(0.11, 1e-6, deadline))


def test_a_message_that_is_cut_off_is_an_error_even_if_it_is_right():
    assert_near(rare(Bec(0.5), 1, 99, max_uses=30), 0.5**30)


def test_skipped_messages_count_though_none_comes():
    report = rare(Bec(0.5), 2, 60, epsilon=1e-9, stop_at_zero=True)
    assert 0 not in report.lengths
    assert report.error_rate == pytest.approx(0.75 * report.epsilon0, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("assumed", "epsilon", "allowed"), [(1.25, 1e-9, 1e-9), (0.5, 1e-22, 2**0.5 * 1e-11)]
)
def test_counting_allows_for_early_decisions_the_more_if_they_are_rash(assumed, epsilon, allowed):
    options = {"epsilon": epsilon, "assume_awgn": assumed, "messages": 4000}
    report = rare(Awgn(1.0), 1, 49, scheme="stop-feedback", **options)
    assert 0.8 * allowed < report.error_rate_high - report.error_rate < 3 * allowed


@pytest.mark.slow
def test_errors_that_come_of_rare_flips_are_found():
    """On average one packet asks for more, and a flip of it stops the sender too soon."""
    assert_near(rare(Bec(0.5), 1, 40, scheme="chase", feedback_flips=1e-9, messages=3000), 1e-9)


def test_the_other_figures_are_those_of_the_plain_messages():
    options = {"epsilon": 1e-3, "messages": 1000, "feedback_loss": 0.2, "levels": 7}
    report, plain = (rare(Laplace(1.0), 8, 25, **options, rare=each) for each in (True, False))
    assert report.messages == 1000 and 200 < report.plain_messages < 300
    assert sum(report.lengths.values()) == report.plain_messages
    assert all(count <= plain.lengths[uses] for uses, count in report.lengths.items())
    assert report.mean_uses_low < plain.mean_uses < report.mean_uses_high
    assert not report.errors_contradict_estimate
    assert (plain.rare, plain.plain_messages, plain.effective_errors) == (False, None, None)


def test_few_hard_scores_are_not_hidden_by_many_early_ones():
    early = {"sent": 1000, "early_sum": 1e-4, "early_squares": 1e-11}

    def highest(hard):
        scores = Scores(**early, hard_sum=hard, hard_squares=hard**2 / 2)
        return weighted(estimate(Tally(), 8), scores, epsilon=1e-6).error_rate_high

    assert highest(1e-20) < 1.1e-7 and highest(1e-6) > 1e-5


def test_with_few_effective_errors_there_is_no_interval(cli):
    report = rare(Bsc(0.11), 1, 41, messages=60)
    assert 0 < report.effective_errors < 10 and report.error_rate
    assert report.error_rate_low is report.error_rate_high is None
    for line in ("--messages 60", "--messages 1", "--messages 60,61"):
        text = " ".join(cli(f"simulate {ONE_BIT} --deadline 41 {line}").out.split())
        assert "needs more --messages" in text and "95% confidence" not in text


@pytest.mark.slow
def test_workers_resuming_and_the_file_change_nothing(tmp_path):
    point, out = (Bec(0.5), 16, 90), tmp_path / "results.csv"
    whole = rare(*point, messages=9000, max_errors=200)
    assert whole.stopped_by == "max_errors" and whole.effective_errors >= 200
    assert rare(*point, messages=whole.messages - 1000).effective_errors < 200
    for messages in (1, 2, 1234):
        rare(*point, messages=messages, out=out)
    resumed = rare(*point, messages=9000, max_errors=200, out=out, workers=2)
    assert resumed.resumed_messages == 1234
    [stored] = pmlink.read_results(out)
    assert figures(whole) == figures(resumed) == figures(stored) and stored.rare


def test_rare_and_plain_counts_stay_apart_in_a_file(tmp_path):
    out = tmp_path / "results.csv"
    reports = [rare(Bec(0.5), 16, 40, messages=300, out=out, rare=each) for each in (False, True)]
    assert [*map(figures, pmlink.read_results(out))] == [*map(figures, reports)]
    assert reports[1].resumed_messages == 0
    assert reports[1].error_rate_low < erasure_error(0.5, 16, 40) < reports[1].error_rate_high


@pytest.mark.parametrize("keeps_backup", [True, False])
def test_scores_that_a_spreadsheet_rounded_are_restored_or_refused(tmp_path, keeps_backup):
    out = tmp_path / "results.csv"
    report = rare(Bsc(0.11), 1, 41, messages=1000, out=out)
    [row] = csv.DictReader(out.read_text().splitlines())
    row |= {"hard_squares": "0.00"} | ({} if keeps_backup else {"backup": ""})
    out.write_text(f"{','.join(row)}\n{','.join(row.values())}\n")
    if keeps_backup:
        with pytest.warns(UserWarning, match="restored"):
            assert figures(*pmlink.read_results(out)) == figures(report)
    else:
        with pytest.raises(pmlink.PmlinkError, match="hard_squares"):
            pmlink.read_results(out)


def test_the_check_and_the_bounds_go_by_the_weighted_rate(cli):
    [late] = cli(f"simulate {ONE_BIT} --deadline 41 --check --json", status=3).results
    assert late["errors"] == 0 and late["check_errors_p"] < 1e-9
    assert "converse" in late["not_applicable"]
    [kept] = cli(f"simulate {ONE_BIT} --deadline 41 --epsilon 1e-6 --check --json").results
    assert kept["check_passed"] and "converse" not in kept["not_applicable"]


def test_a_sweep_shows_weighted_rates_and_effective_errors(cli):
    rows = cli(f"simulate {ONE_BIT} --deadline 21,41 --out results.csv").out.splitlines()
    [errors] = (c for c in simulation_columns(False, with_feedback=False) if c.heading == "errors")
    for point in pmlink.read_results("results.csv"):
        cells = [str(point.deadline), "1000", f"{point.error_rate:.2g}"]
        assert cells in [row.split()[:3] for row in rows]
        assert errors.cell(point) == f"~{int(point.effective_errors)}"


@pytest.mark.parametrize(
    ("channel", "options", "reason"),
    [
        (Awgn(1.0), {"deadline": None}, "needs a deadline"),
        (Rayleigh(1.0, coherence=5), {}, "without memory"),
        (Awgn(1.0), {"scheme": "schalkwijk-kailath", "epsilon": 1e-3}, "symbols of -1 and"),
        (Awgn(1.0), {"trace": "trace.jsonl"}, "other noise"),
    ],
)
def test_refusals(channel, options, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pmlink.UsageError, match=reason):
        rare(channel, 8, **{"deadline": 50} | options)


def test_only_simulate_takes_it():
    for function in (pmlink.link, pmlink.Transceiver):
        with pytest.raises((TypeError, pmlink.UsageError), match="rare"):
            function(Awgn(1.0), rare=True)


def test_a_withheld_estimate_points_to_it_where_it_can_help():
    def reason(channel, **options):
        return rare(channel, 8, 150, messages=50, **options).not_applicable["posterior_error"]

    assert "--rare" in reason(Rayleigh(1.0), rare=False)
    assert "--rare" not in reason(Rayleigh(0.3, coherence=2), rare=False) + reason(Rayleigh(1.0))
