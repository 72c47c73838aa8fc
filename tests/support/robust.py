"""Runs the two halves of `robust` against each other, through media of a test's own making."""

import random
from dataclasses import asdict
from fractions import Fraction

import numpy as np

from channel.models.built_in import Awgn
from pmlink.schemes import SCHEMES
from protocol.arrays import signs_of
from protocol.loop import closed_loop
from protocol.robust.parameters import RobustParameters
from protocol.terms import Terms
from transmitter.robust import RobustSender

POINT = Awgn(1.0)


def robust_terms(
    bits=64,
    epsilon="1e-3",
    channel=POINT,
    *,
    haste=1,
    name_bits=5,
    flips=0.0,
    max_uses=100_000,
    deadline=None,
    **changes,
):
    tuned = RobustParameters.tuned(
        bits, float(epsilon), channel.law.capacity, haste, name_bits, flips
    )
    parameters = asdict(tuned) | changes
    return Terms("robust", bits, Fraction(epsilon), max_uses, deadline, parameters, framed=True)


def robust_receiver(terms, expected=POINT):
    return SCHEMES["robust"].receiver(terms, expected, None)


def by_burst(change):
    """A medium from change(signs, uses, generator), where `uses` numbers a burst's symbols.

    Each message has a generator of its own.
    """
    generators, sent = {}, {}

    def medium(symbols, numbers, lengths):
        bursts = np.split(signs_of(symbols), np.cumsum(lengths)[:-1])
        for index, (number, signs) in enumerate(zip(numbers, bursts, strict=True)):
            if number not in sent:
                generators[number], sent[number] = np.random.default_rng(number), 0
            uses = np.arange(sent[number], sent[number] + len(signs))
            bursts[index] = change(signs, uses, generators[number])
            sent[number] += len(signs)
        return np.concatenate(bursts)

    return medium


def noisy(variance=1.0, then=lambda samples: samples):
    return by_burst(lambda signs, _, generator: then(generator.normal(signs, variance**0.5)))


def send(terms, medium, count, expected=POINT, *, lanes=256, sender=None, **return_path):
    """The outcomes of so many random messages, in order."""
    values = random.Random(1)
    messages = [(number, values.getrandbits(terms.message_bits), False) for number in range(count)]
    sender = RobustSender(terms) if sender is None else sender
    receiver = robust_receiver(terms, expected)
    return sorted(closed_loop(sender, receiver, messages, medium, lanes, **return_path))


def wrong_deliveries(outcomes):
    return sum(each.failed and not each.truncated for each in outcomes)
