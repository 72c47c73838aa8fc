import json
import math
from collections import Counter

import pytest
from scipy import stats

from pmlink import Awgn, Bec, Bsc, Rayleigh, bounds, simulate
from pmlink.counts.tally import Tally, estimate
from pmlink.reporting.caveats import check
from tests.support.reference import DATA


@pytest.mark.parametrize("errors", [999, 1000, 1001])
def test_the_limits_of_a_rare_error_are_poissons(errors):
    n = 2 * 10**8
    found = estimate(Tally(errors=errors, lengths=Counter({9: n})), 8)
    expected = stats.chi2.ppf([0.025, 0.975], [2 * errors, 2 * errors + 2]) / 2 / n
    assert [found.error_rate_low, found.error_rate_high] == pytest.approx(expected, rel=1e-5)


def test_a_run_that_skipped_nothing_still_has_the_variance_of_skipping():
    reports = [
        simulate(Bec(0), 8, 0.01, messages=100, stop_at_zero=True, seed=n) for n in range(40)
    ]
    assert all(check(report).check_passed for report in reports)
    unskipped = [report for report in reports if report.mean_uses == 8]
    assert unskipped
    for report in unskipped:
        assert report.mean_uses_se == pytest.approx(8 * math.sqrt(0.01 * 0.99 / 100), rel=1e-4)
        assert report.mean_uses_low < 8 * 0.99 < report.mean_uses_high


def test_lost_messages_earn_no_bound_and_no_share(cli):
    line = "simulate --awgn 1 --max-uses 140 --messages 300 --seed 1"
    shown, [found] = cli(line).out, cli(f"{line} --json").results
    assert found["errors"] > 60
    assert found["delivered_rate"] == 64 * (300 - found["errors"]) / found["channel_uses"]
    assert set(found["not_applicable"]) == {"converse", "theorem1", "capacity_share", "ebn0_db"}
    assert "% of capacity" not in shown
    assert f"{found['converse']:.2f}" not in shown
    assert "do not apply: messages were cut off" in " ".join(shown.split())


@pytest.mark.parametrize(
    ("channel", "options", "excluded"),
    [
        (Bsc(0.11), {}, set()),
        (Bsc(0.11), {"rule": "sead"}, {"theorem1"}),
        (Awgn(1), {"assume_awgn": 2, "levels": 3}, {"theorem1"}),
        (Bec(0), {"stop_at_zero": True, "epsilon": 0.3}, {"capacity_share"}),
    ],
)
def test_what_does_not_apply_is_named(channel, options, excluded):
    assert set(simulate(channel, 8, messages=50, seed=1, **options).not_applicable) == excluded


def test_remark_2_is_given_only_where_it_is_proved():
    found = bounds(Rayleigh(0.5))
    assert found.theorem1_refined is None
    assert "only for the BSC" in found.not_applicable["theorem1_refined"]
    assert found.theorem1_psi0 < found.theorem1


def test_a_truncated_message_is_not_titled_correct(cli, tmp_path):
    header = (DATA / "traces" / "bsc-0.11-k1.jsonl").read_text().splitlines()[0]
    record = {"index": 0, "message": "1", "sent": "+", "feedback": [1], "decoded": "1"}
    (tmp_path / "t").write_text(f"{header}\n{json.dumps(record | {'truncated': True})}")
    cli("replay t --index 0 --plot odds.svg")
    title = "<!-- Message 0: K = 1, 1 uses, cut off before it was decided -->"
    assert title in (tmp_path / "odds.svg").read_text()
