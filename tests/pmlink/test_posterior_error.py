"""The mean posterior error is given only where a run can support it."""

import math

import pytest
from scipy.stats import binom

import pmlink
from pmlink import Awgn, Bec, Bsc, Rayleigh, simulate
from tests.support.memory_link import MemoryLink

TOO_FEW = "--awgn 0.79245 --message-bits 51 --epsilon 1e-30 --messages 1000 --seed 1"


def erasure_errors(bits, uses):
    """Exact: with j < K symbols unerased, the guess is right once in 2^(K − j)."""
    return sum(binom.pmf(j, uses, 0.5) * (1 - 2.0 ** (j - bits)) for j in range(bits))


@pytest.mark.parametrize("deadline", [153, 200])
def test_an_estimate_that_rests_on_messages_not_met_is_withheld(cli, deadline):
    line = f"simulate {TOO_FEW} --deadline {deadline} --out r.csv"
    text, [report] = cli(line).out, cli(f"{line} --json").results
    assert "the mean posterior error does not apply" in text
    assert f"{report['posterior_error']:.2g}" not in text
    assert report["posterior_error"] > 0 and "posterior_error" in report["not_applicable"]
    assert "posterior_error" in pmlink.read_results("r.csv")[0].not_applicable


@pytest.mark.slow
@pytest.mark.parametrize("uses", [20, 24, 26, 28, 30, 34])
def test_where_it_is_given_it_is_within_a_factor_of_three(uses):
    truth, given = erasure_errors(8, uses), []
    for seed in range(60):
        report = simulate(Bec(0.5), 8, 1e-30, deadline=uses, messages=400, seed=seed, workers=1)
        given += filter(None, [report.applicable("posterior_error")])
    assert sum(abs(math.log(each / truth)) > math.log(3) for each in given) <= 1
    assert len(given) == 60 or 400 * truth < 10


@pytest.mark.parametrize("deadline", [None, 30, 1000])
def test_it_stays_with_no_deadline_with_common_errors_and_with_a_deadline_out_of_reach(deadline):
    report = simulate(Awgn(1.0), 16, deadline=deadline, messages=300, seed=1)
    assert report.applicable("posterior_error")


@pytest.mark.parametrize(
    ("channel", "deadline"), [(Bsc(1e-5), 20), (Rayleigh(1e-3, coherence=10**4), 5000)]
)
def test_lengths_that_hide_a_rare_long_message_do_not_put_a_deadline_out_of_reach(
    channel, deadline
):
    report = simulate(channel, 16, 1e-9, deadline=deadline, messages=100, seed=2)
    assert report.longest_uses < deadline and "posterior_error" in report.not_applicable


@pytest.mark.slow
def test_no_plot_draws_it(tmp_path):
    reports = [simulate(Awgn(1.0), 16, 1e-30, deadline=n, messages=200, seed=1) for n in (30, 90)]
    axes = pmlink.plot(reports, tmp_path / "p.png").axes
    heights = {y for each in axes for line in each.lines for y in line.get_ydata()}
    assert [report.posterior_error in heights for report in reports] == [True, False]


def test_rx_withholds_it_too():
    link = MemoryLink()
    _, rx = link.tx(message_bits=8, deadline=60), link.rx()
    link.run()
    assert "posterior_error" in rx.report().not_applicable
