"""The SED condition in exact integers, and the two lemmas of the paper that do not hold."""

import random
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmlink import Code
from protocol.posterior.groups import Groups
from protocol.posterior.paper.partition import Bins, partition, repair, top
from protocol.posterior.paper.posterior import Update
from protocol.posterior.paper.weights import exact_sign
from tests.support.reference import AWGN_31, BSC_011


def steps(code, seed):
    """The groups, minus counts and label of each step, under feedback that favours neither bin."""
    generator, groups = random.Random(seed), code.start.groups
    while (minus := partition(code, groups)) is not None:
        label = generator.choice(code.lattice.labels)
        yield groups, minus, label
        staying = {k: m for k, m in zip(groups.labels, minus, strict=True) if m}
        groups = Update(staying, label).apply(groups)


@pytest.mark.slow
@pytest.mark.parametrize("lattice", [AWGN_31, BSC_011])
@pytest.mark.parametrize("rule", ["sed", "naghshvar"])
def test_the_sed_inequality_holds_at_every_step(lattice, rule):
    numerator, denominator = lattice.base.as_integer_ratio()
    checked = 0
    for groups, minus, _ in (
        s for seed in range(3) for s in steps(Code(lattice, 64, rule=rule), seed)
    ):
        high, low = groups.labels[0], groups.labels[-1]
        weights = [numerator ** (k - low) * denominator ** (high - k) for k in groups.labels]
        rows = list(zip(weights, minus, groups.counts, strict=True))
        imbalance = sum(w * (2 * m - n) for w, m, n in rows)
        lowest = 0 if rule == "naghshvar" else -min(w for w, m, n in rows if m < n)
        assert lowest <= imbalance <= min(w for w, m, _ in rows if m)
        assert sum(groups.counts) == 2**64
        checked += 1
    assert checked > 3 * 64


def test_the_repair_can_take_more_moves_than_there_are_groups():
    bins = Bins(Code(BSC_011, 6), Groups([3, 2, 1, 0], [10, 50, 3, 1]))
    top(bins)
    assert repair(bins) == 5
    assert bins.minus == [8, 1, 0, 0]


def split_intervals(intervals, count):
    taken, left = [], list(intervals)
    while count:
        start, stop = left.pop(0)
        middle = min(stop, start + count)
        taken.append((start, middle))
        left[:0] = [(middle, stop)] * (middle < stop)
        count -= middle - start
    return taken, left


def most_fragments_over_the_bound(seed):
    intervals, excess = {0: [(0, 2**64)]}, []
    for time, (groups, minus, label) in enumerate(steps(Code(BSC_011, 64), seed), 1):
        parts = {
            k: split_intervals(intervals[k], m) for k, m in zip(groups.labels, minus, strict=True)
        }
        intervals = {k: stay for k, (stay, _) in parts.items()}
        for k, (_, move) in parts.items():
            intervals[k + label] = intervals.get(k + label, []) + move
        joins = sum(a[1] == b[0] for own in intervals.values() for a, b in pairwise(own))
        excess.append(sum(map(len, intervals.values())) - joins - (1 + 2 * time))
    return max(excess)


def test_interval_lists_can_outgrow_one_plus_two_t_fragments():
    assert any(most_fragments_over_the_bound(seed) > 0 for seed in range(25))


@given(
    st.sampled_from([Fraction(2), Fraction(3, 2), Fraction(1001, 1000), Fraction(2**63, 3)]),
    st.dictionaries(st.integers(-12, 12), st.integers(-9, 9), max_size=5),
)
def test_exact_sign(base, terms):
    labels = sorted(terms, reverse=True)
    total = sum(multiple * base**label for label, multiple in terms.items())
    assert exact_sign(base, labels, [terms[k] for k in labels]) == (total > 0) - (total < 0)
