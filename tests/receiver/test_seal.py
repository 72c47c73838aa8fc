"""The guarantee of `robust`: wrong deliveries stay within ε, on media that are chosen to hurt."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom, chisquare

from protocol.halves import BitBatch
from protocol.robust.code import RobustCode
from receiver.robust.seal import Seal
from tests.support.robust import by_burst, noisy, robust_terms, send, wrong_deliveries
from transmitter.robust import RobustSender

# Short messages give a false leader soon, and so many wrong candidates for the time spent.
BITS, LIMIT = 4, 60
COUNTS = {"0.1": 200, "0.01": 500}


class Stranger(RobustSender):
    """Answers the feedback faultlessly, but for the next message's number and another value."""

    def start(self, number, message, *, skip=False):
        return super().start(number + 1, message ^ 5)

    def hear(self, packets, resting=()):
        ended = super().hear(packets, resting)
        return {slot: each._replace(message=each.message ^ 5) for slot, each in ended.items()}


def in_spells(signs, uses, generator):
    return generator.normal(signs, np.where(uses // 8 % 2, 0.1, 6))


def jumping(signs, uses, generator):
    return generator.normal(signs, 1.5) * np.where(uses < 6, 1, np.where(uses < 30, 5, 0.2))


def slipped(signs, uses, generator):
    return generator.normal(np.where(uses < 3, signs, np.roll(signs, 1)), 0.3)


MEDIA = {
    "no transmitter": lambda signs, _, generator: generator.normal(0 * signs),
    "constant samples": lambda signs, *_: np.ones_like(signs),
    "an inverted sign": lambda signs, _, generator: generator.normal(-signs, 0.5),
    "noise in spells": in_spells,
    "a slip of one sample": slipped,
    "a gain that jumps": jumping,
}


def wrong_on(name, epsilon, count):
    terms = robust_terms(BITS, epsilon, max_uses=LIMIT)
    if name == "another message's symbols":
        return wrong_deliveries(send(terms, noisy(0.1), count, sender=Stranger(terms)))
    if name == "feedback that is pure noise":
        generator = np.random.default_rng(1)

        def noise(packets, _):
            return BitBatch(
                generator.integers(2, size=len(packets.bits), dtype="u1").tobytes(), packets.lengths
            )

        terms = robust_terms(BITS, epsilon, max_uses=3 * LIMIT, mark_bits=3, spacing=0)
        return wrong_deliveries(send(terms, noisy(), count, return_path=noise))
    return wrong_deliveries(send(terms, by_burst(MEDIA[name]), count))


def most_allowed(epsilon, count):
    return binom.isf(1e-3, count, float(epsilon))


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", COUNTS)
@pytest.mark.parametrize(
    "medium", [*MEDIA, "another message's symbols", "feedback that is pure noise"]
)
def test_wrong_deliveries_stay_within_epsilon(medium, epsilon):
    count = COUNTS[epsilon]
    assert wrong_on(medium, epsilon, count) <= most_allowed(epsilon, count)


@pytest.mark.parametrize(
    ("medium", "reused"),
    [
        ("constant samples", lambda number, round_: (number, 0)),
        ("another message's symbols", lambda number, round_: (0, round_)),
    ],
    ids=["across rounds", "across messages"],
)
def test_the_guarantee_fails_if_rows_are_reused(medium, reused, monkeypatch):
    seal = RobustCode.seal
    monkeypatch.setattr(
        RobustCode,
        "seal",
        lambda code, message, number, round_, count: seal(
            code, message, *reused(number, round_), count
        ),
    )
    assert wrong_on(medium, "0.01", 200) > most_allowed("0.01", 200)


@pytest.mark.parametrize("medium", ["no transmitter", "an inverted sign"])
def test_the_guarantee_fails_if_the_stakes_are_doubled_six_times(medium, monkeypatch):
    begin = Seal.__init__
    monkeypatch.setattr(Seal, "__init__", lambda seal, epsilon: begin(seal, 64 * epsilon))
    assert wrong_on(medium, "0.01", 200) > most_allowed("0.01", 200)


@pytest.mark.parametrize("llr", [0.5, 2.0, 20.0])
def test_over_every_run_of_fair_coins_the_share_that_is_sealed_is_within_epsilon(llr):
    """Exactly, for a receiver that turns to another candidate whenever it has lost a bet."""
    epsilon, sealed = 0.4, 0
    for coins in product((1, -1), repeat=10):
        seal, candidate = Seal(epsilon), 0
        for coin in coins:
            seal.back(bytes([candidate % 3]), chance=0.9)
            candidate += seal.bet([coin * llr]) < 0
        sealed += seal.earned
    assert 0 < sealed / 2**10 <= epsilon


def test_the_stakes_never_run_out_and_never_pass_epsilon():
    seal, stakes = Seal(1e-30), []
    for candidate in range(5000):
        seal.back(b"%d" % candidate, chance=1.0)
        stakes.append(math.exp(-seal.missing))
    assert 0.99e-30 < math.fsum(stakes) <= 1e-30
    assert stakes[-1] > 1e-45


def test_no_llr_depends_on_the_candidates_symbols_of_its_own_round(monkeypatch):
    def first_bets(inverted):
        bets, seal, bet = [], RobustCode.seal, Seal.bet
        terms = robust_terms(16, max_uses=200)
        sender = RobustSender(terms)
        sender._code.seal = seal.__get__(sender._code)
        with monkeypatch.context() as patch:
            patch.setattr(RobustCode, "seal", lambda *a: bytes(x ^ inverted for x in seal(*a)))
            patch.setattr(Seal, "bet", lambda own, given: bets.append(given) or bet(own, given))
            send(terms, noisy(), 1, sender=sender)
        return bets[0]

    assert first_bets(0) == [-each for each in first_bets(1)]


@pytest.mark.parametrize(("bits", "pair"), [(1, (0, 1)), (8, (0, 128)), (64, (2**63 + 1, 1))])
def test_the_seal_symbols_of_two_messages_are_independent_fair_coins(bits, pair):
    code = RobustCode(robust_terms(bits))
    one, other = (np.frombuffer(code.seal(message, 7, 3, 4000), np.uint8) for message in pair)
    assert chisquare(np.bincount(2 * one + other, minlength=4)).pvalue > 1e-3


def test_no_row_comes_twice_in_any_round_of_any_message():
    code = RobustCode(robust_terms(40))
    rows = []
    for number, round_ in product((0, 1, 2, 11, 12, 2**64), (1, 2, 11, 12, 21)):
        # The symbols of the messages 2^t spell out each row.
        rows += zip(*[code.seal(1 << t, number, round_, 20) for t in range(40)], strict=True)
    assert len(set(rows)) == len(rows) == 600
