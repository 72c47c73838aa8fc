import re
import shlex
import signal

import numpy as np
import pytest

import pmlink
from pmlink import Awgn, Bsc
from pmlink.reporting.layout import filled
from pmlink.studies.budget.commands import pastable
from tests.support.processes import is_gone, wait_until
from transmitter.sources import RandomMessages

LINE = "budget --bsc 0.11 --message-bits 16 --messages 20 --seed 1"
COSTS = ["mean_uses", "feedback_bits_per_message", "mean_rounds"]


@pytest.mark.slow
def test_the_quickest_is_recommended_and_the_unbeaten_are_marked(cli):
    link = "--symbol-rate 10k --feedback-rate 2k --feedback-delay 1ms --feedback-overhead 8"
    rows = cli(f"{LINE} --scheme all {link} --json").results
    assert {row["scheme"] for row in rows} == {
        "paper",
        "burst",
        "steered",
        "stop-feedback",
        "robust",
    }
    assert len({(row["tx_options"], row["rx_options"]) for row in rows}) == len(rows)
    costs = [[row[key] for key in COSTS] for row in rows]
    for row, (uses, bits, rounds) in zip(rows, costs, strict=True):
        assert row["latency_s"] == pytest.approx(uses / 10_000 + bits / 2000 + rounds / 1000)
        rivals = [c for c in costs if c[0] <= uses and c[1] <= bits and c[2] <= rounds]
        assert row["unbeaten"] == all(rival == [uses, bits, rounds] for rival in rivals)
    [best] = [row for row in rows if row["recommended"]]
    assert best["latency_s"] == min(row["latency_s"] for row in rows)
    options = f"{best['tx_options']} {best['rx_options']} --feedback-overhead 8"
    [again] = cli(f"simulate --bsc 0.11 --messages 20 --seed 1 {options} --json").results
    assert [again[key] for key in COSTS] == [best[key] for key in COSTS]


@pytest.mark.slow
def test_the_prediction_holds_on_a_real_paced_link(cli):
    link = "--symbol-rate 1k --feedback-rate 1k --feedback-delay 5ms --feedback-loss 0.2"
    [row] = cli(f"{LINE} --scheme burst --haste 3 {link} --json").results
    report = pmlink.link(
        Bsc(0.11), 16, scheme="burst", haste=3, messages=20, seed=1, lanes=1,
        symbol_rate=1000, feedback_rate=1000, feedback_delay=0.005, feedback_loss=0.2,
    )  # fmt: skip
    assert [getattr(report, key) for key in COSTS] == [row[key] for key in COSTS]
    # A busy machine can only slow it down. On the hand-moved clock the two are equal.
    assert row["latency_s"] <= report.latency_mean_s < 1.5 * row["latency_s"]


@pytest.mark.slow
def test_a_comparison_for_people(cli, tmp_path):
    shown = cli(f"{LINE} --scheme paper,burst --feedback-delay 10ms --plot b.svg").out
    assert "tx --message-bits 16 --scheme burst --haste" in shown
    assert max(map(len, shown.splitlines())) <= 80
    assert b"<svg" in (tmp_path / "b.svg").read_bytes()


def test_schemes_that_cannot_take_the_source_are_left_out(cli):
    found = cli(f"{LINE} --scheme all --source-bias 0.2 --json")
    assert {row["scheme"] for row in found.results} == {"paper", "burst"}
    assert "steered is left out: it has no --source-bias" in found.err
    assert sum(row["recommended"] for row in found.results) == 1


@pytest.mark.slow
def test_without_a_scheme_identical_rows_are_shown_once_and_a_link_is_refused(cli):
    assert len(cli(f"{LINE} --json").results) == 12
    assert cli(LINE).out.count("100.00%") == 1
    assert "add --scheme all" in cli(f"{LINE} --feedback-delay 1ms", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("fault", [signal.SIGINT, signal.SIGKILL], ids=lambda fault: fault.name)
def test_a_budget_that_is_stopped_leaves_nothing_running(processes, fault):
    budget = processes.start("pmlink budget --bsc 0.11 --messages 1e12")
    processes.adopted += wait_until(budget.process.children)
    budget.process.send_signal(fault)
    budget.exits(130 if fault == signal.SIGINT else -9)
    wait_until(lambda: all(map(is_gone, processes.adopted)), seconds=5)


def printed_commands(shown):
    """The lines of channel, rx and tx, as a shell would join them."""
    return re.findall(r"(?m)^ +((?:channel|rx|tx)\b.*)$", shown.replace("\\\n", ""))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["steered", "paper,burst"])
def test_the_printed_commands_give_the_promised_latency(cli, processes, scheme):
    link = "--symbol-rate 2k --feedback-rate 2400 --feedback-delay 20ms --feedback-overhead 8"
    link += " --burst-overhead 16 --burst-loss 0.1"
    shown = cli(
        f"budget --awgn 0.5 --message-bits 16 --messages 12 --seed 1 --scheme {scheme} {link}"
    )
    assert max(map(len, shown.out.splitlines())) <= 80
    promised = float(re.search(r"at (\S+) ms for one message", shown.out)[1]) / 1000
    channel, rx, tx = printed_commands(shown.out)
    _, address = processes.channel(channel.removeprefix("channel"))
    processes.start(f"{rx} --connect {address}")
    report = processes.start(f"{tx} --connect {address} --seed 1 --json").report()
    assert report["messages"] == 12
    assert 0.99 * promised < report["latency_mean_s"] < 1.5 * promised


def test_a_latency_that_computing_would_spoil_comes_with_a_warning(cli):
    line = f"{LINE} --scheme burst --haste 1"
    assert "computing is not counted" in cli(f"{line} --symbol-rate 1M").out
    assert "computing is not counted" not in cli(f"{line} --feedback-delay 50ms").out


def test_json_has_the_commands_and_no_number_ends_in_a_point(cli):
    line = f"{LINE} --scheme burst --haste 1 --feedback-bits 2 --symbol-rate 0.002"
    [row] = cli(f"{line} --json").results
    assert row["channel_command"] == "channel --bsc 0.11 --feedback-bits 2 --symbol-rate 0.002"
    assert row["tx_command"] == f"tx {row['tx_options']} --messages 20 --lanes 1"
    assert 10_000 < row["latency_s"] < 100_000
    assert f" {row['latency_s']:.0f} " in cli(line).out


POINT = "budget --awgn 1 --scheme steered --haste 8 --steering-bits 1 --messages 20 --seed 1"
SLOW_RETURN = "--symbol-rate 9600 --feedback-rate 1200 --feedback-delay 20ms --feedback-overhead 48"


@pytest.mark.slow
def test_the_budget_says_first_when_no_feedback_is_quickest(cli):
    [row] = cli(f"{POINT} {SLOW_RETURN} --json").results
    assert (row["no_feedback_uses"], row["no_feedback_latency_s"]) == (197, 197 / 9600)
    assert row["recommended"]
    _, verdict, table, notes, _ = cli(f"{POINT} {SLOW_RETURN}").out.split("\n\n")
    verdict = " ".join(verdict.split())
    assert verdict.startswith(
        "No feedback is quickest: a block code of 197 symbols takes about 20.5"
    )
    assert f"({1 - row['mean_uses'] / 197:.0%} less energy)" in verdict
    assert re.search(r"no feedback .* 197.0 .* 20.521 +~", table)
    assert "pmlink does not run it" in notes
    assert "No feedback is" not in cli(f"{POINT} --symbol-rate 9600").out
    assert "saves no symbols" in cli(f"{POINT} {SLOW_RETURN} --burst-overhead 100").out


def test_the_latency_counts_preambles_and_no_feedback_has_one(cli):
    [row] = cli(f"{POINT} --symbol-rate 1k --burst-overhead 30 --json").results
    assert row["latency_s"] == pytest.approx((row["mean_uses"] + 30 * row["mean_rounds"]) / 1000)
    assert (row["no_feedback_uses"], row["no_feedback_latency_s"]) == (197, 0.227)
    [untimed] = cli(f"{POINT} --burst-loss 0.0009 --json").results
    # Losses leave the code a tenth of ε. By the normal approximation that takes 215 uses.
    assert (untimed["no_feedback_uses"], untimed["no_feedback_latency_s"]) == (215, None)


@pytest.mark.parametrize(
    "options",
    ["--awgn 1 --burst-loss 0.001", "--awgn 1 --deadline 40", "--rayleigh 0.5 --coherence 4"],
)
def test_no_feedback_has_no_row_where_one_burst_cannot_keep_epsilon(cli, options):
    line = f"budget {options} --message-bits 16 --scheme stop-feedback --haste 4 --messages 5"
    [row] = cli(f"{line} {SLOW_RETURN} --json").results
    assert row["no_feedback_uses"] is row["no_feedback_latency_s"] is None
    assert "has no row" in cli(f"{line} {SLOW_RETURN}").out


@pytest.mark.slow
def test_a_percentile_is_of_each_messages_own_costs_and_decides(cli):
    line = "budget --awgn 1 --message-bits 16 --scheme steered --messages 100 --seed 5 --json"
    rows = cli(f"{line} --symbol-rate 1k --feedback-rate 2k --feedback-delay 2ms --percentile 90")
    assert "too few" not in rows.err
    rows, messages = rows.results, RandomMessages(5, 16)
    bits = [[int(b) for b in f"{messages.message(n):016b}"] for n in range(100)]
    for row in rows[:2]:
        radio = pmlink.Transceiver(Awgn(1.0), 16, scheme="steered", haste=row["haste"])
        sent = radio.send(bits, seed=5)
        seconds = sent.uses / 1000 + sent.feedback_bits / 2000 + sent.rounds * 0.002
        assert row["latency_percentile_s"] == pytest.approx(np.sort(seconds)[89])
    [best] = [row for row in rows if row["recommended"]]
    assert best["latency_percentile_s"] == min(row["latency_percentile_s"] for row in rows)
    assert best["latency_s"] > min(row["latency_s"] for row in rows)


@pytest.mark.slow
def test_a_percentile_needs_enough_messages_and_a_link_that_takes_time(cli):
    line = f"{POINT} {SLOW_RETURN} --percentile 99"
    shown, found = cli(line).out, cli(f"{line} --json")
    assert "too few messages" in shown
    assert "too few messages" in found.err
    assert found.results[0]["too_few_messages"] is True
    assert "nothing takes time" in cli(f"{POINT} --percentile 99", status=2).err
    assert "from 1 to below 100" in cli(f"{POINT} --percentile 0.99", status=2).err
    assert "add --scheme all" in cli(f"{LINE} --percentile 99", status=2).err


def test_robust_with_no_steering_stands_in_for_hybrid_arq_under_flips(cli):
    line = f"{LINE} --scheme all --feedback-flips 0.01 --haste 4 --steering-bits 3"
    rows = cli(f"{line} --json").results
    assert sorted((row["scheme"], row["steering_bits"]) for row in rows) == [
        ("robust", 0),
        ("robust", 3),
    ]
    assert "hybrid ARQ" in cli(line).out


@pytest.mark.slow
def test_a_users_scheme_has_a_row_for_each_setting_and_must_win_fairly(cli, tmp_path):
    scheme = "--scheme tests.support.own_schemes:Repeat"
    line = f"budget --awgn 1 --message-bits 8 --messages 20 --seed 1 --symbol-rate 1k {scheme}"
    line += " --set copies=1,20 --set gain=1,5"
    rows = cli(f"{line} --json").results
    assert [row["latency_s"] for row in rows] == [0.008, 0.008, 0.16, 0.16]
    assert [row["recommended"] for row in rows] == [False, False, True, False]
    shown = cli(f"{line} --plot b.svg").out
    _, rx, tx = (" ".join(command.split()) for command in printed_commands(shown))
    assert rx == f"rx {scheme}"
    assert f"{scheme} --set copies=20 --set gain=1 " in tx
    assert "Repeat copies=1 gain=5: the mean power is 25" in shown
    assert "mean latency (ms)" in (tmp_path / "b.svg").read_text()


def test_a_scheme_that_refuses_the_channel_is_named(cli):
    found = cli(f"{LINE} --scheme chase,schalkwijk-kailath --json")
    assert [row["scheme"] for row in found.results] == ["chase"]
    assert "schalkwijk-kailath is left out" in found.err


def test_a_command_with_a_long_path_can_still_be_pasted():
    command = f"tx --scheme {'folder/' * 12}mine.py:Mine --set 'name=a b' --lanes 1"
    assert shlex.split(filled(pastable(command)).replace("\\\n", "")) == shlex.split(command)
