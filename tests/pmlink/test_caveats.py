"""A report says when its own data contradict it, and shows no figure that misleads."""

import math
from collections import Counter

import pytest
import scipy

import pmlink
from pmlink import Awgn, Bsc, Rayleigh
from pmlink.counts.tally import Tally, estimate

MISMATCHED = "simulate --awgn 2 --assume-awgn 1 --scheme steered --message-bits 32 --messages 150"


@pytest.mark.slow
def test_errors_that_contradict_the_estimate_are_said_in_text_json_and_files(cli):
    text = " ".join(cli(f"{MISMATCHED} --seed 1").out.split())
    assert "warning: more messages were wrong than the posterior error allows" in text
    assert "not that of --assume-awgn; --scheme robust" in text
    found = cli(f"{MISMATCHED} --seed 1 --json --out r.csv")
    assert found.results[0]["errors_contradict_estimate"] is True
    assert f"{found.results[0]['errors']} counted" in found.err
    assert pmlink.read_results("r.csv")[0].errors_contradict_estimate
    assert "more messages were wrong" in cli(f"{MISMATCHED} --haste 1,2 --seed 1").out


def test_the_api_warns_once_at_the_callers_line():
    with pytest.warns(pmlink.MismatchWarning, match="not that of assume_awgn") as caught:
        pmlink.simulate(Awgn(2), 32, assume_awgn=1, scheme="burst", messages=100, seed=1)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("expected", [1e-6, 0.03, 0.9, 12, 700])
def test_a_true_estimate_is_contradicted_in_under_one_run_in_5000(expected):
    def is_contradicted(errors):
        tally = Tally(errors=errors, posterior_error_sum=expected, lengths=Counter({9: 10**6}))
        return estimate(tally, 8).errors_contradict_estimate

    counts = range(int(0.8 * expected) // 100 * 100, int(1.2 * expected) + 30)
    law = scipy.stats.binom(10**6, expected / 10**6)
    assert sum(law.pmf(errors) for errors in counts if not is_contradicted(errors)) > 1 - 2e-4
    assert is_contradicted(counts[-1])
    assert is_contradicted(0) == (expected > 10)


@pytest.mark.parametrize("setting", ["--bsc 0.11 --rule sead", "--awgn 1 --assume-awgn 0.9"])
def test_the_check_uses_no_bound_that_does_not_apply(cli, setting):
    [found] = cli(f"simulate {setting} --levels 7 --messages 50 --seed 1 --check --json").results
    assert "theorem1" in found["not_applicable"]
    assert found["check_mean_p"] is None


@pytest.mark.parametrize("setting", ["--awgn 1000", "--awgn 10 --message-bits 4096"])
def test_a_run_that_the_scheme_could_not_finish_is_refused(cli, setting):
    refusal = cli(f"simulate {setting} --scheme stop-feedback", status=2).err
    assert "more than --max-uses 100000, with the scheme stop-feedback" in refusal


def test_no_rate_is_shown_for_mere_guesses(cli):
    shown = cli("simulate --bsc 0.11 --deadline 1 --messages 20").out
    assert "64.0000" not in shown
    assert "0.0000 bit/use in correct messages" in shown


@pytest.mark.parametrize("rate", ["1", "0.001", "1G"])
def test_the_budget_tells_latencies_apart(cli, rate):
    line = f"budget --bsc 0.11 --scheme burst --messages 20 --seed 1 --symbol-rate {rate}"
    seconds = [row["latency_s"] for row in cli(f"{line} --json").results]
    table = cli(line).out
    shown = [
        float(row.split()[7]) for row in table.splitlines() if row.lstrip().startswith("burst")
    ]
    unit = 1 if "(s)" in table else 1e-3
    assert [unit * value for value in shown] == pytest.approx(seconds, rel=1e-4)


def test_the_budget_takes_workers_and_says_what_it_does_not_use(cli):
    line = "budget --bsc 0.11 --scheme burst --messages 5 --workers 1"
    assert "no effect" not in cli(line).err
    assert "--lanes and --timeout have no effect" in cli(f"{line} --lanes 3").err


def test_bounds_for_memoryless_channels_do_not_apply_to_block_fading(cli):
    report = pmlink.simulate(Rayleigh(0.5, coherence=9), 8, levels=7, messages=5)
    assert report.not_applicable["converse"] == "the channel has memory"
    assert report.applicable("theorem1") is None
    assert pmlink.simulate(Bsc(0.1), 8, messages=5).applicable("theorem1")
    assert "it is for --rayleigh" in cli("simulate --awgn 1 --coherence 2", status=2).err


@pytest.mark.parametrize("deadline", [60, 140])
def test_with_a_deadline_eb_n0_is_printed_with_its_length(cli, deadline):
    line = f"simulate --awgn 1 --deadline {deadline} --messages 40 --seed 1"
    text, [found] = " ".join(cli(line).out.split()), cli(f"{line} --json").results
    assert "ebn0_db" not in found["not_applicable"]
    mean = found["mean_uses"]
    at_mean, at_deadline = (10 * math.log10(uses / 64 / 2) for uses in (mean, deadline))
    assert f"Eb/N0 = {at_mean:.2f} dB at the mean length, {mean:.2f} uses" in text
    assert f"{at_deadline:.2f} dB if every message is charged the deadline" in text


@pytest.mark.parametrize("flips", [0, 0.05])
def test_a_message_that_went_past_the_deadline_is_explained(cli, flips):
    line = "simulate --awgn 1 --scheme robust --deadline 40 --message-bits 16 --messages 40"
    line += f" --seed 1 --feedback-flips {flips}"
    assert (cli(f"{line} --json").results[0]["longest_uses"] > 40) == bool(flips)
    assert ("went past --deadline 40" in " ".join(cli(line).out.split())) == bool(flips)
