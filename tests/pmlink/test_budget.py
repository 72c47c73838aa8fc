import re
import signal

import pytest

import pmlink
from pmlink import Bsc
from tests.support.processes import is_gone, wait_until

LINE = "budget --bsc 0.11 --message-bits 16 --messages 20 --seed 1"
COSTS = ["mean_uses", "feedback_bits_per_message", "mean_rounds"]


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


def test_without_a_scheme_identical_rows_are_shown_once_and_a_link_is_refused(cli):
    assert len(cli(f"{LINE} --json").results) == 12
    assert cli(LINE).out.count("100.00%") == 1
    assert "add --scheme all" in cli(f"{LINE} --feedback-delay 1ms", status=2).err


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


@pytest.mark.parametrize("scheme", ["steered", "paper,burst"])
def test_the_printed_commands_give_the_promised_latency(cli, processes, scheme):
    link = "--symbol-rate 1k --feedback-rate 2400 --feedback-delay 20ms --feedback-overhead 8"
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
