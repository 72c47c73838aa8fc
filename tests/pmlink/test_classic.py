"""The classic schemes, against values that were computed apart."""

import ast
import math
from pathlib import Path

import pytest
from scipy.stats import norm

import pmlink
from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh, UsageError, simulate
from pmlink.classic.schalkwijk_kailath import SchalkwijkKailath
from pmlink.schemes.own.loading import CLASSIC
from tests.support.reference import assert_errors_consistent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "channel", "bits", "epsilon", "messages", "uses", "its_error", "errors"),
    [
        ("chase", Awgn(1), 64, 1e-3, 1500, 773.3, 0.4, 4.1e-4),
        ("horstein", Bsc(0.11), 16, 1e-2, 250, 43.07, 0.07, 0.0065),
        ("horstein", Bsc(0.11), 64, 1e-3, 60, 146.3, 0.6, None),
    ],
)
def test_the_mean_length(scheme, channel, bits, epsilon, messages, uses, its_error, errors):
    report = simulate(channel, bits, epsilon, scheme=scheme, messages=messages, seed=1, workers=1)
    assert abs(report.mean_uses - uses) < 4 * math.hypot(report.mean_uses_se, its_error)
    assert errors is None or report.posterior_error == pytest.approx(errors, rel=0.3)
    assert_errors_consistent(vars(report))


def kailath_errors(bits, uses, variance):
    size, s = 2**bits, 1 / variance
    return 2 * (1 - 1 / size) * norm.sf(math.sqrt(3 * s * (1 + s) ** (uses - 1) / (size**2 - 1)))


@pytest.mark.slow
def test_schalkwijk_kailath_errs_as_its_formula_says_at_unit_power():
    assert kailath_errors(3, 8, 1) == pytest.approx(0.01186, abs=1e-5)
    report = simulate(Awgn(1), 3, scheme=SchalkwijkKailath(6), messages=2000, seed=1, workers=1)
    truth = kailath_errors(3, 6, 1)
    assert abs(report.error_rate - truth) < 4 * math.sqrt(truth / 2000)
    assert abs(report.mean_power - 1) < 4 * report.mean_power_se
    assert report.feedback_bits_per_message == 64 * 6


@pytest.mark.parametrize(
    ("bits", "epsilon", "variance"),
    [(1, 0.4, 1), (3, 0.01, 1), (64, 1e-3, 1), (256, 1e-30, 0.1), (8, 1e-3, 1e-12)],
)
def test_schalkwijk_kailath_takes_the_fewest_uses_that_keep_epsilon(bits, epsilon, variance):
    report = simulate(
        Awgn(variance), bits, epsilon, scheme="schalkwijk-kailath", messages=10, seed=1
    )
    [uses] = report.lengths
    assert kailath_errors(bits, uses, variance) <= epsilon
    assert uses == 1 or kailath_errors(bits, uses - 1, variance) > epsilon
    assert_errors_consistent(vars(report))


@pytest.mark.parametrize("scheme", ["chase", "horstein"])
@pytest.mark.parametrize(
    ("channel", "bits", "epsilon"),
    [
        (Bsc(0), 5, 1e-30),
        (Bsc(0.02), 1, 1e-30),
        (Bsc(0.11), 256, 1e-9),
        (Laplace(1), 8, 0.01),
        (Rayleigh(1), 8, 0.01),
    ],
)
def test_any_message_size_on_other_channels(scheme, channel, bits, epsilon):
    report = simulate(channel, bits, epsilon, scheme=scheme, messages=4, seed=1)
    assert report.errors == 0 and report.posterior_error <= epsilon


@pytest.mark.parametrize(
    ("scheme", "channel"),
    [
        ("horstein", Bec(0.1)),
        ("horstein", Rayleigh(1, coherence=9)),
        ("schalkwijk-kailath", Bsc(0.1)),
        ("schalkwijk-kailath", Laplace(1)),
    ],
)
def test_a_channel_that_it_cannot_serve_is_refused_by_name(scheme, channel):
    with pytest.raises(UsageError, match=f"the scheme {scheme}: it needs"):
        simulate(channel, scheme=scheme)


@pytest.mark.parametrize("place", CLASSIC.values())
def test_each_uses_only_the_public_api(place):
    file = Path(pmlink.__file__).parents[1] / f"{place.partition(':')[0].replace('.', '/')}.py"
    nodes = list(ast.walk(ast.parse(file.read_text())))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    ours = ("pmlink", "protocol", "channel", "transmitter", "receiver")
    assert {name for name in imported if name.startswith(ours)} == {"pmlink"}
    members = [node for node in nodes if isinstance(node, ast.Attribute)]
    assert {m.attr for m in members if getattr(m.value, "id", "") == "pmlink"} <= {*pmlink.__all__}
