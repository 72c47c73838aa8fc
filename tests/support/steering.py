"""Runs the two halves of `steered` and `stop-feedback` against each other."""

import math
import random
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np

from channel.models.built_in import Awgn, Bec, Bsc
from pmlink.theory.constants import ChannelConstants
from protocol.loop import closed_loop
from protocol.parity.tuning import Situation, steered_parameters, stop_feedback_parameters
from protocol.terms import Terms
from receiver.parity.receiver import ParityReceiver
from transmitter.parity import ParitySender

POINT = Awgn(1.0)
SCHEMES = ["steered", "stop-feedback"]


@cache
def constants(channel):
    found = ChannelConstants.of(channel.law)
    return found.capacity, found.c1, found.z


def terms_for(
    bits,
    epsilon="1e-3",
    channel=POINT,
    scheme="steered",
    *,
    haste=1,
    steering_bits=5,
    max_uses=10**8,
    deadline=None,
    **changes,
):
    situation = Situation(bits, float(epsilon), haste, *constants(channel))
    if scheme == "steered":
        parameters = steered_parameters(situation, steering_bits)
    else:
        parameters = stop_feedback_parameters(situation)
    return Terms(scheme, bits, Fraction(epsilon), max_uses, deadline, vars(parameters) | changes)


def as_given(llrs):
    return llrs


class Noise:
    """A medium whose samples are LLRs. Each message has a stream of its own."""

    def __init__(self, channel=POINT):
        self._channel, self._streams = channel, {}
        self._scale = channel.llr_per_sample
        if isinstance(channel, Bsc | Bec):
            self._scale = channel.law.values.max()
        self.density = defaultdict(float)
        """By message, the information density less its mean."""

    def __call__(self, symbols, numbers, lengths):
        for number in set(numbers) - self._streams.keys():
            self._streams[number] = np.random.default_rng(number)
        uniform = [self._streams[n].random(size) for n, size in zip(numbers, lengths, strict=True)]
        samples = self._channel.sample(np.concatenate(uniform))
        llrs = samples * np.where(samples == 0, 0, self._scale)
        excess = math.log(2) - np.logaddexp(0, -llrs) - constants(self._channel)[0]
        sums = np.add.reduceat(excess, np.cumsum([0, *lengths[:-1]]))
        for number, total in zip(numbers, sums.tolist(), strict=True):
            self.density[number] += total
        return llrs * symbols


def random_messages(bits, count):
    generator = random.Random(bits)
    return [generator.getrandbits(bits) for _ in range(count)]


def run(terms, messages, medium=None, lanes=128):
    """The outcomes, in order, for some messages or for so many random ones."""
    if isinstance(messages, int):
        messages = random_messages(terms.message_bits, messages)
    numbered = [(number, message, False) for number, message in enumerate(messages)]
    halves = ParitySender(terms), ParityReceiver(terms, as_given)
    medium = medium or Noise()
    return sorted(
        closed_loop(*halves, numbered, lambda bits, *rest: medium(signs(bits), *rest), lanes)
    )


def signs(bits):
    return 2.0 * np.frombuffer(bits, np.uint8) - 1
