import math
from collections import Counter
from dataclasses import replace

import pytest
from scipy import stats

from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh, UsageError, simulate
from pmlink.counts.tally import Tally, estimate
from pmlink.reporting.caveats import check
from tests.support.reference import (
    MEAN_USES,
    assert_errors_consistent,
    assert_mean_agrees,
    assert_within_bounds,
    timeless,
)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "levels", "bits"), MEAN_USES)
def test_mean_length_agrees_with_the_reference(name, levels, bits):
    channel = Bsc(0.11) if name == "bsc" else Awgn(1)
    report = vars(
        simulate(channel, bits, levels=levels, messages=4000 if bits < 100 else 600, seed=1)
    )
    assert_mean_agrees(report)
    assert_within_bounds(report)


@pytest.mark.parametrize("channel", [Awgn(4), Bsc(0.02), Bec(0.3), Laplace(1), Rayleigh(1)])
@pytest.mark.parametrize("rule", ["sed", "sead", "naghshvar"])
def test_every_channel_lies_between_the_converse_and_theorem1(channel, rule):
    assert_within_bounds(
        vars(simulate(channel, 24, 0.01, rule=rule, levels=7, messages=1500, seed=1))
    )


def test_erasures_cost_k_over_one_minus_p_and_no_errors():
    report = simulate(Bec(0.3), 64, 0.4, messages=2000, seed=1)
    assert abs(report.mean_uses - 64 / 0.7) < 4 * report.mean_uses_se
    assert (report.errors, report.posterior_error, report.feedback_bits_per_use) == (0, 0, 2)
    for clean in (Bec(0), Bsc(0)):
        assert simulate(clean, 37, messages=50).channel_uses == 37 * 50


@pytest.mark.parametrize("esn0_db", [-15, -5, 5, 12, 17, 18, 40])
def test_a_sweep_of_esn0_has_no_gap(esn0_db):
    report = simulate(Awgn.at_esn0_db(esn0_db), 32, messages=150, levels=7, seed=1)
    assert_within_bounds(vars(report))
    assert report.fit == ("understated" if esn0_db >= 18 else "exact")


@pytest.mark.slow
def test_posterior_error_estimates_the_error_rate():
    report = simulate(Awgn(1), 8, 0.2, messages=20_000, seed=1)
    assert abs(report.error_rate - report.posterior_error) < 4 * math.sqrt(
        report.error_rate / 20_000
    )
    assert 1e-10 < simulate(Awgn(1), 8, 1e-9, seed=1).posterior_error <= 1e-9


@pytest.mark.slow
def test_stopping_at_zero_shortens_the_mean():
    report = simulate(Awgn(1), 64, 0.1, stop_at_zero=True, messages=4000, seed=1)
    assert report.mean_uses + 4 * report.mean_uses_se < 127.3
    assert report.epsilon0 == pytest.approx(0.0968, abs=1e-4)
    assert_errors_consistent(vars(report))


def test_a_biased_source_costs_about_its_entropy():
    report = simulate(Awgn(1), 64, source_bias=0.11, messages=2000, seed=1)
    assert report.mean_uses + 4 * report.mean_uses_se < 76
    assert_within_bounds(vars(report))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "bias"), [(Bsc(0.02), 0.3), (Bsc(0.11), 0.8), (Bec(0.2), 0.02)]
)
@pytest.mark.filterwarnings("ignore:.*prior as it was rounded")
def test_a_coarsely_rounded_prior_keeps_the_error_within_epsilon(channel, bias):
    assert_errors_consistent(
        vars(simulate(channel, 6, 0.1, source_bias=bias, messages=20_000, seed=1))
    )


def test_a_message_that_reaches_max_uses_is_a_failure():
    report = simulate(Bec(0.5), 10, max_uses=20, messages=2000, seed=1)
    assert report.errors == report.truncated
    assert report.longest_uses == 20
    assert stats.binomtest(report.errors, 2000, stats.binom.cdf(9, 20, 0.5)).pvalue > 1e-3


def test_a_hopeless_channel_is_refused_with_the_expected_length():
    with pytest.raises(UsageError, match=r"about 2[23]\d{4} channel uses.* max_uses 100000"):
        simulate(Bsc(0.49))


@pytest.mark.slow
@pytest.mark.parametrize("stop", [{"messages": 2345}, {"messages": 10**9, "max_errors": 150}])
def test_workers_change_nothing(stop):
    one, three = (simulate(Bsc(0.11), 16, 0.1, seed=4, workers=n, **stop) for n in (1, 3))
    assert timeless(one) == timeless(three)
    assert (one.messages == 2345) if one.stopped_by == "messages" else (one.errors == 150)


def test_max_time_ends_an_endless_point():
    assert simulate(Bsc(0.11), messages=10**12, max_time=0.3).stopped_by == "max_time"
    nothing = simulate(Bsc(0.11), max_time=0)
    assert (nothing.messages, nothing.mean_uses, nothing.error_rate_high) == (0, None, 1)


def test_both_kernels_give_one_report(monkeypatch):
    reports = []
    for kernel in ("python", "native"):
        monkeypatch.setenv("PMLINK_KERNEL", kernel)
        reports.append(simulate(Awgn(1), 20, 0.2, messages=100, seed=2))
        assert reports[-1].kernel == kernel
    assert timeless(reports[0]) == timeless(reports[1])


def test_estimates_against_scipy():
    lengths = [10] * 50 + [20] * 49 + [90]
    found = estimate(Tally(errors=3, lengths=Counter(lengths)), 8)
    assert (found.error_rate_low, found.error_rate_high) == pytest.approx(
        stats.binomtest(3, 100).proportion_ci()
    )
    assert (found.mean_uses_low, found.mean_uses_high) == pytest.approx(
        stats.ttest_1samp(lengths, 0).confidence_interval()
    )
    assert (found.median_uses, found.p99_uses, found.longest_uses) == (10, 20, 90)
    clean = estimate(Tally(lengths=Counter(lengths)), 8)
    assert (clean.error_rate, clean.error_rate_high) == (None, pytest.approx(1 - 0.025**0.01))


def test_each_half_of_the_check_can_fail():
    report = simulate(Awgn(1), seed=1)
    assert check(report).check_passed
    assert check(replace(report, errors=5)).check_errors_p == pytest.approx(
        stats.binom.sf(4, 1000, 1e-3)
    )
    assert not check(replace(report, errors=7)).check_passed
    assert not check(
        replace(report, mean_uses=report.theorem1 + 4 * report.mean_uses_se)
    ).check_passed
