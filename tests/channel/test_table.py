import struct
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from channel.custom.law_table import TABLE_BYTES, channel_from_table, law_table
from pmlink import Awgn, Bec, Bsc, Channel, Laplace, UsageError, design_quantizer, simulate
from tests.support.channels import Bursty, ByFormula, Mixed, TwoBscs

UNIFORMS = np.random.default_rng(1).random(2000)
MEASURED = Channel.from_samples(np.ones(2000), 1 + np.random.default_rng(2).standard_t(3, 2000))


def rebuilt(channel):
    return channel_from_table(channel.name, channel.parameter, law_table(channel))


@cache
def table_of(kind):
    return law_table(MEASURED if kind == "measured" else Bursty())


def test_a_measured_channel_comes_back_exactly():
    assert rebuilt(MEASURED) == MEASURED


@pytest.mark.parametrize(
    ("channel", "levels"),
    [
        (Bursty(), [2, 8, 15]),
        (TwoBscs(0.2, 0.03), [2, 3, 4, 31]),
        (TwoBscs(0.25, 1e-9), [4]),
        (ByFormula(Bsc(0.1)), [2]),
        (ByFormula(Bec(0.3)), [3]),
        (ByFormula(Laplace(1)), [7]),
        (Awgn(0.02), [5]),
        (Mixed(Awgn(1), Bec(0.4)), [3]),
    ],
)
def test_a_formula_comes_back_with_the_same_quantizers_and_samples(channel, levels):
    copy = rebuilt(channel)
    assert copy.sample(UNIFORMS) == pytest.approx(channel.sample(UNIFORMS), abs=1e-9)
    for count in levels:
        ours, theirs = design_quantizer(channel, count), design_quantizer(copy, count)
        assert (theirs.lattice, theirs.fit) == (ours.lattice, ours.fit)
        assert theirs.thresholds == pytest.approx(ours.thresholds, abs=1e-9)


def test_a_rebuilt_formula_gives_the_same_results_and_the_same_table():
    copy = rebuilt(Bursty())
    ours, theirs = (simulate(each, 16, levels=4, messages=300, seed=1) for each in (Bursty(), copy))
    assert (theirs.channel, theirs.channel_uses) == ("Bursty", ours.channel_uses)
    assert law_table(copy) == table_of("formula")


@pytest.mark.slow
def test_a_formula_with_too_many_kinks_fills_the_table_and_stays_close():
    class Interpolated(Channel):
        def llr_cdf(self, llr):
            grid = np.linspace(-20, 24, 5000)
            return np.interp(llr, grid, ndtr((grid - 2) / 2))

    assert 0.99 * TABLE_BYTES < len(law_table(Interpolated())) <= TABLE_BYTES
    expected = Interpolated().sample(UNIFORMS)
    assert rebuilt(Interpolated()).sample(UNIFORMS) == pytest.approx(expected, abs=1e-4)


def with_double(table, place, value):
    return table[: 8 * place] + struct.pack("<d", value) + table[8 * place + 8 :]


@pytest.mark.parametrize(
    ("kind", "spoil", "message"),
    [
        ("formula", lambda table: table.hex(), "not a law table"),
        ("formula", lambda table: table[:16], "empty"),
        ("formula", lambda table: table * 100, "above 245760 bytes"),
        ("formula", lambda table: table[:4] + b"\2" + table[5:], "version 2"),
        ("formula", lambda table: table[:6] + b"\3" + table[7:], "unknown kind 3"),
        ("formula", lambda table: table[:-8], "within a row"),
        ("formula", lambda table: with_double(table, 1, -1), "llr_per_sample"),
        ("formula", lambda table: with_double(table, 2, 1e9), "do not ascend"),
        ("formula", lambda table: with_double(table, 3, 2), "does not rise"),
        ("formula", lambda table: with_double(table, 9, 1e6), "does not rise"),
        ("formula", lambda table: table[:16] + table[-144:], "not the law of a log-likelihood"),
        ("measured", lambda table: with_double(table, 8, np.nan), "not finite"),
        ("measured", lambda table: with_double(table, 8, 99), "do not ascend"),
        ("measured", lambda table: with_double(table, 9, 99), "LLR beyond"),
        ("measured", lambda table: with_double(table, 3, 1), "unbroken"),
        ("measured", lambda table: with_double(table, 10, 0.5), "shares"),
    ],
)
def test_a_spoiled_table_is_refused(kind, spoil, message):
    with pytest.raises(UsageError, match=message):
        channel_from_table("spoiled", None, spoil(table_of(kind)))


@pytest.mark.parametrize(("name", "parameter"), [("", 1), ("a\nb", 1), (7, 1), ("a", np.inf)])
def test_the_name_and_the_parameter_are_checked(name, parameter):
    with pytest.raises(UsageError, match="a channel's"):
        channel_from_table(name, parameter, table_of("formula"))


@pytest.mark.parametrize("kind", ["measured", "formula"])
def test_random_damage_is_refused_or_leaves_a_channel_that_works(kind):
    generator, worked = np.random.default_rng(3), 0
    for _ in range(10):
        table = bytearray(table_of(kind))
        table[generator.integers(len(table))] = generator.integers(256)
        with suppress(UsageError):
            channel = channel_from_table("damaged", None, bytes(table))
            assert np.isfinite(channel.llrs(channel.sample(UNIFORMS))).all()
            worked += 1
    assert 0 < worked < 10
