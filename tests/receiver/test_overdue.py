"""The work on a message of `steered` or `stop-feedback` that drags on, as in a deep fade."""

import numpy as np
import pytest

from receiver.parity.belief import Belief
from tests.support.steering import SCHEMES, run, terms_for


def fade(power, until=np.inf):
    """True LLRs for one message, at this power for so many uses and at power 1 after them."""
    generator, sent = np.random.default_rng(1), 0

    def medium(signs, *_):
        nonlocal sent
        powers = np.where(sent + np.arange(len(signs)) < until, power, 1)
        sent += len(signs)
        return 2 * generator.normal(powers * signs, np.sqrt(powers))

    return medium


@pytest.fixture
def surveyed(monkeypatch):
    """The number of checks in each survey."""
    sizes, evidence = [], Belief.evidence

    def counted(belief, exact):
        found = evidence(belief, exact)
        sizes.append(len(found.llrs) // 8)
        return found

    monkeypatch.setattr(Belief, "evidence", counted)
    return sizes


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("power", [0, 1e-6])
def test_the_work_grows_no_faster_than_the_uses(scheme, power, surveyed):
    work, rounds = [], []
    for limit in (20_000, 200_000):
        surveyed.clear()
        [outcome] = run(terms_for(64, scheme=scheme, max_uses=limit), 1, fade(power))
        assert outcome.truncated and outcome.uses == limit
        work.append(sum(surveyed))
        rounds.append(outcome.rounds)
    assert work[1] < 12 * work[0] and rounds[1] < 2 * rounds[0]
    assert max(surveyed) < 100_000


def test_answers_too_come_in_longer_bursts():
    """A leader that is asked about when the fade begins is asked about until it ends."""
    terms = terms_for(1, "1e-30", max_uses=200_000)
    [outcome] = run(terms, 1, fade(0))
    assert outcome.uses == 200_000 and outcome.rounds < 11_000


@pytest.mark.slow
def test_few_uses_are_wasted_when_a_long_fade_ends():
    [outcome] = run(terms_for(64), 1, fade(1e-6, until=50_000))
    assert not outcome.failed and 50_000 < outcome.uses < 1.05 * 50_000


def test_merging_equal_checks_keeps_the_posterior(monkeypatch, surveyed):
    terms, outcomes, largest = terms_for(16, scheme="stop-feedback", deadline=30_000), [], []
    for many in (10**9, 1):
        monkeypatch.setattr("receiver.parity.belief._MANY_CHECKS", many)
        surveyed.clear()
        outcomes += run(terms, 1, fade(1e-4))
        largest.append(max(surveyed))
    whole, merged = outcomes
    assert largest[0] >= 30_000 > 2 * largest[1]
    assert merged.decoded == whole.decoded
    assert 1 - merged.posterior_error == pytest.approx(1 - whole.posterior_error, rel=1e-6)
