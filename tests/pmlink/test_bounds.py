import math

import numpy as np
import pytest
from scipy import stats

from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh, bounds

NAMES = ["capacity_nats", "c1", "z", "chi", "psi0", "eta", "eta0_minus"]


def assert_digits(found, names, expected):
    for name, text in zip(names, expected.split(), strict=True):
        digits = len(text.partition(".")[2]) or 9
        assert getattr(found, name) == pytest.approx(float(text), abs=0.5 * 10**-digits), name


@pytest.mark.parametrize(
    ("channel", "levels", "expected"),
    [
        (
            Awgn(1),
            None,
            "0.336830820 2 0.606530660 0.372728655 0.199456882 2.575199942 1.050270552",
        ),
        (
            Bsc(0.11),
            None,
            "0.346631844 1.630778056 0.625779514 0.388264366 0.123595506 2.090741097 2.090741097",
        ),
        (Awgn(1), 31, "0.336282228 1.96910 0.60795 0.37386 0.17965 2.59978 1.18395"),
    ],
)
def test_channel_parameters(channel, levels, expected):
    assert_digits(bounds(channel, levels=levels), NAMES, expected)


@pytest.mark.parametrize(
    ("channel", "bits", "epsilon", "expected"),
    [
        (Awgn(1), 20, 1e-3, "51.0314 0 49.2454 48.9687 41.0924"),
        (Awgn(1), 64, 1e-3, "141.5768 0 139.7908 139.5141 131.5472"),
        (Awgn(1), 120, 1e-3, "256.8164 0 255.0304 254.7536 246.6715"),
        (Awgn(1), 64, 0.1, "127.2997 0.0968 125.6866 125.4366 117.5670"),
        (Bsc(0.11), 64, 1e-3, "140.5928 0 136.6281 136.4791 127.8277"),
        (Bsc(0.11), 64, 0.1, "126.2696 0.0960 122.6853 122.5506 114.2428"),
    ],
)
def test_theorem1_and_the_converse(channel, bits, epsilon, expected):
    found = bounds(channel, bits, epsilon)
    assert_digits(
        found, ["theorem1", "epsilon0", "theorem1_psi0", "theorem1_refined", "converse"], expected
    )
    assert found.communication + found.confirmation + found.recovery == pytest.approx(
        found.theorem1
    )


def test_the_other_reference_values():
    assert_digits(
        bounds(Awgn(1), levels=31), ["theorem1", "epsilon0", "theorem1_psi0"], "142.14 0 140.03"
    )
    assert_digits(bounds(Bsc(0.11)), ["antonini"], "135.059")
    assert bounds(Awgn(1)).fixed_block == 197


@pytest.mark.parametrize(
    ("channel", "lengths"),
    [
        (Awgn(1), [56.909, 147.455, 262.694, 132.182]),
        (Bsc(0.11), [54.984, 142.969, 254.950, 127.971]),
    ],
)
def test_the_two_phase_bound(channel, lengths):
    points = [(20, 1e-3), (64, 1e-3), (120, 1e-3), (64, 0.1)]
    found = [bounds(channel, *point).two_phase for point in points]
    assert found == pytest.approx(lengths, abs=1e-3)


def test_closed_forms_from_the_reference_parameters():
    found, log_messages, c, c1 = bounds(Bsc(0.11)), 64 * math.log(2), 0.346631844, 1.630778056
    first = (log_messages + math.log(log_messages + math.log(1000))) / c
    assert found.naghshvar == pytest.approx(
        first + (math.log(1000) + 1) / c1 + 96 * (89 / 11) ** 2 / c / c1
    )
    assert found.stop_feedback == pytest.approx(
        (log_messages + math.log(1000) + math.log(1.78)) / c
    )
    assert found.burnashev_exponent == pytest.approx(
        c1 * (1 - log_messages / 140.5928 / c), rel=1e-5
    )


def test_corollary1_is_what_theorem1_tends_to():
    gaps = [
        abs((b := bounds(Awgn(1), bits, 0.1)).corollary1 - b.theorem1) for bits in (64, 512, 4096)
    ]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 0.01


@pytest.mark.parametrize("variance", [0.2, 16, 400])
def test_psi0_is_spitzers_series(variance):
    n = np.arange(1, 100_000)
    expected = -math.expm1(-np.sum(stats.norm.cdf(-np.sqrt(n / variance)) / n))
    assert bounds(Awgn(variance)).psi0 == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_psi0_with_atoms_agrees_with_random_walks():
    noise = np.random.default_rng(1).laplace(0, math.sqrt(2), (40_000, 120))
    ruined = (np.cumsum(np.clip(1 + noise, -1, 1), axis=1) < 0).any(axis=1)
    assert abs(bounds(Laplace(4)).psi0 - ruined.mean()) < 4 * stats.sem(ruined)


def test_rayleigh_has_exponential_tails():
    found = bounds(Rayleigh(1))
    assert (found.c1, found.z, found.eta0_minus) == pytest.approx(
        (2, 2 / 3, math.sqrt(3) - 1), abs=1e-8
    )


@pytest.mark.parametrize(
    ("channel", "length", "bits"),
    [(Awgn(1), 141.58, 64), (Awgn(1), 141.57, 63), (Awgn(1), 1, 0), (Bec(0.5), 21, 10)],
)
def test_the_largest_message_for_a_mean_length(channel, length, bits):
    assert bounds(channel, mean_uses=length).largest_message_bits == bits


@pytest.mark.slow
def test_no_bound_applies_to_a_channel_with_memory(cli):
    line = "bounds --rayleigh 1 --coherence 8 --mean-uses 200"
    [found] = cli(f"{line} --json").results
    names = {"converse", "theorem1", "two_phase", "stop_feedback", "fixed_block"}
    assert {found[name] for name in (*found["not_applicable"], "largest_message_bits")} == {None}
    assert {found["not_applicable"][name] for name in names} == {"the channel has memory"}
    assert "does not apply: the channel has memory" in cli(line).out
    assert "no bound applies" in cli(f"{line} --message-bits 8,16").out


def test_a_bound_that_does_not_apply_says_so():
    erasure, gaussian = bounds(Bec(0.2)), bounds(Awgn(1))
    assert (erasure.theorem1, erasure.repetition) == (None, pytest.approx(80))
    assert erasure.not_applicable["theorem1"] == "C1 is infinite"
    assert (erasure.two_phase, erasure.not_applicable["two_phase"]) == (None, "C1 is infinite")
    assert "equally likely" in bounds(Bsc(0.1), source_bias=0.2).not_applicable["two_phase"]
    assert (gaussian.naghshvar, gaussian.antonini) == (None, None)
    assert set(gaussian.not_applicable) == {"naghshvar", "antonini"}
