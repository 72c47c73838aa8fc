"""Measures `robust` on media that it does not expect, and says which of its targets it meets.

Usage: python scripts/robust.py [MESSAGES]. The receiver always expects Awgn(1.0). It exits with 1
if a mean is more than three standard errors above its target.
"""

import math
import random
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from fractions import Fraction

import numpy as np

from channel.custom.llr_input import LlrInput
from channel.models.built_in import Awgn, Bsc, Rayleigh
from channel.noise import SeededFlips
from pmlink.schemes import SCHEMES
from protocol.arrays import Floats, signs_of
from protocol.loop import closed_loop
from protocol.outcome import Outcome
from protocol.robust.parameters import RobustParameters
from protocol.terms import Terms

EXPECTED = Awgn(1.0)
LIMIT = 3000

Samples = Callable[[np.random.Generator, int], Floats]
"""So many samples of one message, if every symbol is +. By symmetry − gives their negatives."""


def gaussian(variance: float, then: Callable[[Floats], Floats] = np.asarray) -> Samples:
    return lambda generator, count: then(generator.normal(1, variance**0.5, count))


POINT = gaussian(1)


def impulses(generator: np.random.Generator, count: int) -> Floats:
    return generator.normal(1, np.where(generator.random(count) < 0.01, 101**0.5, 1))


def unknown_gain(generator: np.random.Generator, count: int) -> Floats:
    return generator.normal(generator.exponential() ** 0.5, 10**-0.25, count)


def llrs_of(channel: Bsc | Rayleigh) -> Samples:
    return lambda generator, count: channel.llrs(channel.sample(generator.random(count)))


def qam_llrs(generator: np.random.Generator, count: int) -> Floats:
    """Each axis of Gray 16-QAM carries two bits: the sign, and whether the level is inner."""
    levels, variance = np.array([-3, -1, 1, 3]) / 5**0.5, 10**-0.6
    sent = generator.choice(levels, count // 2)
    logs = (generator.normal(sent, variance**0.5) - levels[:, None]) ** 2 / (-2 * variance)
    positive = np.logaddexp(*logs[2:]) - np.logaddexp(*logs[:2])
    inner = np.logaddexp(*logs[1:3]) - np.logaddexp(*logs[::3])
    return np.stack([positive * np.sign(sent), inner * np.sign(1 - np.abs(sent))], 1).ravel()


@dataclass(frozen=True)
class Case:
    """A medium, and the most that a message may take there on average."""

    name: str
    uses: float
    rounds: float = math.inf
    feedback_bits: float = math.inf
    samples: Samples = POINT
    llrs: bool = False
    flips: float = 0.0
    bits: int = 64
    epsilon: str = "1e-3"


CASES = (
    Case("as expected", 164, 10, 170),
    Case("σ² = 2", 280, 16, samples=gaussian(2)),
    Case("σ² = 4", 515, 22, samples=gaussian(4)),
    Case("σ² = 0.5", 111, samples=gaussian(0.5)),
    Case("σ² = 0.25", 85.6, samples=gaussian(0.25)),
    Case("σ² = 0.1", 79, samples=gaussian(0.1)),
    Case("a gain of 1e-6", 164, samples=gaussian(1, lambda y: 1e-6 * y)),
    Case("a gain of 1e6", 164, samples=gaussian(1, lambda y: 1e6 * y)),
    Case("1% impulses of σ = 10", 168, samples=impulses),
    Case("hard decisions, 11% wrong", 175, samples=gaussian(10**-0.178, np.sign)),
    Case("clipped at ±1.5", 185, samples=gaussian(1, lambda y: y.clip(-1.5, 1.5))),
    Case("feedback flips 0.001", 168, flips=0.001),
    Case("feedback flips 0.01", 176, flips=0.01),
    Case("feedback flips 0.03", 200, flips=0.03),
    Case("an unknown Rayleigh gain a message, mean 5 dB", 249, samples=unknown_gain),
    Case("LLRs: BSC 0.11", 163.9, samples=llrs_of(Bsc(0.11)), llrs=True),
    Case("LLRs: Rayleigh, σ² = 0.63", 156.2, samples=llrs_of(Rayleigh(10**-0.2)), llrs=True),
    Case("LLRs: Gray 16-QAM at Es/N0 = 6 dB", 144.8, samples=qam_llrs, llrs=True),
    Case("K = 16", 65.4, bits=16),
    Case("K = 128", 303, bits=128),
    Case("ε = 5e-5", 174.8, epsilon="5e-5"),
    Case("ε = 1e-9", 212.1, epsilon="1e-9"),
)


def run(case: Case, count: int) -> list[Outcome]:
    scheme, epsilon = SCHEMES["robust"], Fraction(case.epsilon)
    options = scheme.options["haste"], scheme.options["steering_bits"], case.flips
    parameters = asdict(RobustParameters.tuned(case.bits, epsilon, EXPECTED.law.capacity, *options))
    terms = Terms("robust", case.bits, epsilon, LIMIT, parameters=parameters, framed=True)
    unused: dict[int, Floats] = {}

    def medium(symbols: bytes, numbers: list[int], lengths: list[int]) -> Floats:
        bursts, before = [], unused.copy()
        unused.clear()
        for number, length in zip(numbers, lengths, strict=True):
            if number not in before:
                before[number] = case.samples(np.random.default_rng(number), 2 * LIMIT)
            bursts.append(before[number][:length])
            unused[number] = before[number][length:]
        return np.concatenate(bursts) * signs_of(symbols)

    values = random.Random(1)
    messages = ((number, values.getrandbits(case.bits), False) for number in range(count))
    receiver = scheme.receiver(terms, LlrInput(EXPECTED) if case.llrs else EXPECTED, None)
    return_path = SeededFlips(case.flips, seed=1)
    return list(closed_loop(scheme.sender(terms), receiver, messages, medium, 256, return_path))


def main(count: int) -> int:
    print("| the medium | uses | at most | rounds | feedback bits | wrong | truncated |")
    print("|---" * 7 + "|")
    missed = []
    for case in CASES:
        outcomes = run(case, count)
        costs = np.array([(each.uses, each.rounds, each.feedback_bits) for each in outcomes])
        means, errors = costs.mean(0), costs.std(0) / math.sqrt(count)
        if any(means - 3 * errors > (case.uses, case.rounds, case.feedback_bits)):
            missed.append(case.name)
        uses, rounds, bits = map("{:.1f} ± {:.1f}".format, means, errors)
        truncated = sum(each.truncated for each in outcomes)
        wrong = sum(each.failed for each in outcomes) - truncated
        cells = case.name, uses, case.uses, rounds, bits, wrong, truncated
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\n{count} messages a row. Targets missed: {'; '.join(missed) or 'none'}.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 4000))
