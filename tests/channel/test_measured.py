import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from pmlink import (
    Awgn,
    Bsc,
    Channel,
    Code,
    Decoder,
    Encoder,
    MismatchWarning,
    UsageError,
    bounds,
    design_quantizer,
    simulate,
)
from tests.support.reference import assert_within_bounds

pytestmark = pytest.mark.filterwarnings("error::pmlink.MismatchWarning")

COUNT = 20_000
SYMBOLS = np.random.default_rng(0).choice([-1, 1], COUNT)
GAUSSIAN = np.random.default_rng(1).normal(size=COUNT)
# Each noise is a mixture: a list of shares and laws.
NOISES = {
    "gaussian": [(1, stats.norm(0, 1))],
    "strong": [(1, stats.norm(0, 2))],
    "clean": [(1, stats.norm(0, 0.15))],
    "impulses": [(0.95, stats.norm(0, 0.5)), (0.05, stats.norm(0, 5))],
    "rare impulses": [(0.999, stats.norm(0, 0.7)), (0.001, stats.norm(0, 10))],
    "student": [(1, stats.t(3, 0, 0.6))],
    "laplace": [(1, stats.laplace(0, 0.7))],
}
GRID = np.sinh(np.linspace(-6, 6, 20_000))


def draw(name, count, seed):
    generator = np.random.default_rng(seed)
    shares, laws = zip(*NOISES[name], strict=True)
    which = generator.choice(len(laws), count, p=shares)
    return np.choose(which, [law.rvs(count, random_state=generator) for law in laws])


@cache
def measured(name):
    return Channel.from_samples(SYMBOLS, SYMBOLS + draw(name, COUNT, seed=2))


def true_masses(name):
    masses = sum(share * law.pdf(GRID - 1) for share, law in NOISES[name]) * np.gradient(GRID)
    return masses / masses.sum() + 1e-300


def wald_uses(masses, llrs, message_bits=64, epsilon=1e-3):
    rate = masses @ (math.log(2) - np.logaddexp(0, -llrs))
    return message_bits * math.log(2) / rate - math.log(epsilon) / (masses @ llrs)


def chance_of_confirming_wrongly(masses, labels, delta, epsilon):
    """That the log odds of one bit reach the wrong threshold first: the gambler's ruin."""
    inner = np.arange(1 - (goal := math.ceil(math.log(1 / epsilon - 1) / delta)), goal)
    steps = np.unique(labels)
    chances = np.array([masses[labels == step].sum() for step in steps])
    landing = inner[:, None] + steps
    stays = (landing[:, None, :] == inner[:, None]) @ chances
    return np.linalg.solve(np.eye(len(inner)) - stays, (landing <= -goal) @ chances)[goal - 1]


@pytest.mark.parametrize("name", NOISES)
def test_llrs_are_safe_and_nearly_as_good_as_the_true_ones(name):
    masses, llrs = true_masses(name), measured(name).llrs(GRID)
    assert masses @ np.exp(-llrs) <= 1
    assert wald_uses(masses, llrs) < 1.02 * wald_uses(masses, np.log(masses / masses[::-1]))


@pytest.mark.parametrize("levels", [4, 31])
@pytest.mark.parametrize("name", ["gaussian", "clean", "impulses", "student"])
def test_quantized_errors_stay_within_epsilon_on_the_true_noise(name, levels):
    quantizer = design_quantizer(measured(name), levels)
    masses, labels, delta = true_masses(name), quantizer.label(GRID), quantizer.lattice.delta
    for epsilon in (1e-3, 1e-6):
        assert chance_of_confirming_wrongly(masses, labels, delta, epsilon) <= epsilon
    ideal = wald_uses(masses, np.log(masses / masses[::-1]))
    assert wald_uses(masses, labels * delta) < (1.02 if levels == 31 else 1.12) * ideal


@pytest.mark.slow
def test_the_code_runs_on_fresh_impulsive_noise_at_any_scale():
    raw = 300 * (SYMBOLS + draw("impulses", COUNT, seed=2))
    quantizer = design_quantizer(Channel.from_samples(pd.Series(SYMBOLS), raw.tolist()))
    quantizer = pickle.loads(pickle.dumps(quantizer))
    claimed = quantizer.label([400, 1200]) * quantizer.lattice.delta
    assert claimed == pytest.approx([5.1, 0.3], abs=0.75)  # the true LLRs, which fall
    code, noise = Code(quantizer.lattice, 8, 0.02), iter(draw("impulses", COUNT, seed=3))
    errors = 0
    for message in range(256):
        encoder, decoder = Encoder(code, message), Decoder(code)
        while not decoder.done:
            label = quantizer.label(300 * (encoder.symbol + next(noise)))
            encoder.update(label)
            decoder.update(label)
        errors += decoder.decoded != message
    assert errors <= 0.02 * 256


def test_the_model_agrees_with_itself_and_with_the_measurements():
    channel = measured("impulses")
    samples = channel.sample(np.random.default_rng(4).random(COUNT))
    quantizer = design_quantizer(channel, 4)
    counts = np.bincount(quantizer.indices(samples))
    assert stats.chisquare(counts, COUNT * np.array(quantizer.probabilities)).pvalue > 1e-3
    assert stats.kstest(1 + draw("impulses", 2000, seed=5), channel.sample_cdf).pvalue > 1e-3
    with pytest.raises(UsageError, match="this quantizer is for measured-"):
        quantizer.cumulative(Awgn(1))


@pytest.mark.slow
def test_bounds_and_the_simulator_take_it():
    channel = measured("gaussian")
    assert bounds(channel).theorem1 == pytest.approx(bounds(Awgn(1)).theorem1, rel=0.05)
    report = simulate(channel, 12, 0.05, messages=2000, seed=1)
    assert report.channel == channel.name
    assert_within_bounds(vars(report))


def test_hard_decisions_make_a_binary_symmetric_channel():
    channel = Channel.from_samples(SYMBOLS, np.sign(SYMBOLS + GAUSSIAN).astype(np.int8))
    quantizer, true = design_quantizer(channel), Bsc(stats.norm.cdf(-1))
    assert quantizer.lattice.labels == (-1, 1)
    assert 0.93 < quantizer.lattice.delta / true.llrs(1) <= 1
    assert set(channel.sample(np.linspace(0.01, 0.99, 50))) == {-1, 1}


@pytest.mark.parametrize(("step", "top"), [(1, 1), (0.7, 3), (0.03, 127), (0.002, 1000)])
def test_a_converters_levels_and_its_clipping(step, top):
    def convert(y):
        return np.clip(np.round(y / step), -top, top)

    channel = Channel.from_samples(SYMBOLS, convert(SYMBOLS + GAUSSIAN))
    levels, places = np.unique(convert(GRID), return_inverse=True)
    masses, quantizer = np.bincount(places, true_masses("gaussian")), design_quantizer(channel)
    for llrs in (channel.llrs(levels), quantizer.label(levels) * quantizer.lattice.delta):
        assert masses @ np.exp(-llrs) <= 1
        assert wald_uses(masses, llrs) < 1.02 * wald_uses(masses, np.log(masses / masses[::-1]))


def test_samples_of_0_get_a_label_of_their_own_where_that_pays():
    channel = Channel.from_samples(SYMBOLS, np.round(SYMBOLS + GAUSSIAN))
    assert design_quantizer(channel, 4).label(0) == 0


def test_no_sign_error_is_no_proof_that_there_are_none():
    channel = Channel.from_samples(np.ones(COUNT), np.ones(COUNT))
    assert math.log(COUNT / 5) < channel.llrs(1) < math.log(COUNT / 2)
    assert channel.llrs([0, 50, -math.inf]).tolist() == [0, 0, 0]


def test_channels_are_values_with_names_of_their_own():
    first, second = measured("gaussian"), measured("laplace")
    assert first.name != second.name
    assert pickle.loads(pickle.dumps(first)) == first != second
    assert Channel.from_samples(SYMBOLS, SYMBOLS + GAUSSIAN, name="roof").name == "roof"


def test_a_slight_offset_passes_and_is_safe_for_both_symbols():
    llrs = Channel.from_samples(SYMBOLS, SYMBOLS + GAUSSIAN + 0.04).llrs
    assert true_masses("gaussian") @ np.exp(-llrs(GRID - 0.04)) <= 1


HEARD = SYMBOLS + GAUSSIAN


@pytest.mark.parametrize(
    ("symbols", "samples", "message"),
    [
        ([], [], "0 samples are too few"),
        (SYMBOLS[:50], HEARD[:50], "50 samples are too few .* at least 1000"),
        (SYMBOLS[1:], HEARD[:-1], "only about .* lined up"),
        (SYMBOLS, HEARD[1:], "20000 symbols but 19999 samples"),
        (SYMBOLS.reshape(100, 200), HEARD.reshape(200, 100), "shape"),
        (SYMBOLS > 0, HEARD, r"2.0\*bits - 1"),
        (HEARD, SYMBOLS, "the symbols come first"),
        (SYMBOLS, HEARD * 1j, r"samples\.real"),
        (SYMBOLS, HEARD.astype(str), "real numbers"),
        (SYMBOLS, [[1], [1, 2]], "real numbers"),
        (SYMBOLS, np.append(HEARD[2:], [math.nan, math.inf]), "2 of the 20000 samples"),
        (SYMBOLS, pd.array([*HEARD[1:], None], dtype="Float64"), "missing"),
        (SYMBOLS, 0 * HEARD, "all 20000 samples are 0"),
        (SYMBOLS, -HEARD, "8[345]% .* negate"),
        (SYMBOLS, HEARD + 0.3, r"differ by 2\d%.* DC offset of 0\.[23]"),
        (SYMBOLS, HEARD > 0, "DC offset of 0.5,"),
        (SYMBOLS, SYMBOLS + GAUSSIAN * np.where(SYMBOLS > 0, 1, 0.5), "same random signs"),
    ],
)
def test_bad_measurements_are_refused_with_a_remedy(symbols, samples, message):
    with pytest.raises(UsageError, match=message):
        Channel.from_samples(symbols, samples)


PLACES = np.arange(COUNT)
IN_A_SPELL = PLACES // 200 % 10 == 0


@pytest.mark.parametrize(
    ("samples", "kind"),
    [
        (SYMBOLS + GAUSSIAN * np.where(IN_A_SPELL, 4, 0.6), "spells"),
        (np.sign(SYMBOLS + GAUSSIAN * np.where(IN_A_SPELL, 4, 0.6)), "spells"),
        (SYMBOLS * (1 + 0.3 * np.sin(PLACES / 2000)) + GAUSSIAN, "gain drifts"),
        (SYMBOLS + signal.lfilter([1], [1, -0.3], GAUSSIAN), "correlated"),
        (HEARD + 0.3 * np.roll(SYMBOLS, 2), "echo"),
    ],
)
def test_memory_gets_a_warning_with_a_remedy(samples, kind):
    with pytest.warns(MismatchWarning, match=f"memory: .*{kind}.*robust.*interleaver") as caught:
        Channel.from_samples(SYMBOLS, samples)
    assert [each.filename for each in caught] == [__file__]


def test_ordered_symbols_and_rare_flips_are_not_memory():
    ordered = np.sort(SYMBOLS)
    assert Channel.from_samples(ordered, ordered + GAUSSIAN + 0.04).llrs(1) > 1.5
    flips = np.isin(PLACES, [500, 501, 7000, 15_000])
    assert Channel.from_samples(SYMBOLS, np.where(flips, -SYMBOLS, SYMBOLS)).llrs(1) > 7
