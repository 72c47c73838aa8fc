"""Measures `simulate --rare`: how often its interval covers the truth, its precision, its speed.

    python scripts/rare.py coverage [--seeds 200] [--only WORDS]
    python scripts/rare.py precision
    python scripts/rare.py speed

It exits with 1 if a target is missed. All of the coverage takes half an hour on one core.
"""

import argparse
import math
import statistics
import sys
import time
import warnings
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from scipy.stats import norm

import pmlink
from channel.noise import Uniforms
from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh
from pmlink.runs.simulation.chunks import run_chunk
from pmlink.runs.simulation.engines import BothHalves
from pmlink.runs.simulation.experiment import plan_experiment
from pmlink.schemes.planning import plan_both_ends
from pmlink.settings import CodeSettings, Effort
from protocol.link import ReturnLink
from receiver.settings import QuantizerSettings

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.support.channels import Bursty, TwoBscs
from tests.support.rare import (
    Hamming,
    Repetition,
    erasure_error,
    hamming_error,
    repetition_error,
    sequential_error,
)

COUNTED_ERRORS = 500
MOST_COUNTED = 10**6
LEARNED_CODES = Awgn(0.79245)


class Case:
    """A point, and the `messages` of each rare run. Unless its `truth` is given, it is counted."""

    def __init__(self, channel, bits, deadline, messages, truth=None, **options):
        self.channel, self.truth = channel, truth
        self.options = {"message_bits": bits, "deadline": deadline, "messages": messages} | options

    def __str__(self):
        words = [f"{name}={value}" for name, value in self.options.items()]
        return " ".join([f"{self.channel.name}({self.channel.parameter or ''})", *words])

    def run(self, **options):
        defaults = {"epsilon": 1e-30, "rare": True, "workers": 1, "seed": 1}
        return pmlink.simulate(self.channel, **defaults | self.options | options)

    def counted(self):
        plain = self.run(rare=False, seed=10**6, messages=MOST_COUNTED, max_errors=COUNTED_ERRORS)
        return plain.error_rate


def one_bit(crossover, deadline, messages, epsilon, assumed_llr=None, **options):
    truth = sequential_error(crossover, epsilon, deadline, assumed_llr)
    return Case(Bsc(crossover), 1, deadline, messages, truth, epsilon=epsilon, **options)


def repeated(channel, bits, copies, messages, **options):
    truth = repetition_error(channel, bits, copies)
    return Case(channel, bits, bits * copies, messages, truth, **options)


COVERAGE = [
    # Exact scores, with errors at the deadline, in early decisions, and in both.
    Case(Bec(0.5), 16, 90, 1000, erasure_error(0.5, 16, 90)),
    Case(Bec(0.5), 16, 90, 10**5, erasure_error(0.5, 16, 90), max_errors=100),
    Case(Bec(0.5), 16, 30, 300, erasure_error(0.5, 16, 30)),
    repeated(Awgn(1.0), 1, 49, 1000, scheme="stop-feedback"),
    one_bit(0.11, 41, 1000, 1e-30),
    one_bit(0.001, 9, 3000, 1e-30),
    one_bit(0.11, 25, 1000, 1e-6),
    one_bit(0.11, 25, 100, 1e-6),
    one_bit(0.11, 301, 1000, 1e-6),
    Case(Awgn(1.0), 8, 40, 1000, epsilon=1e-6),
    Case(Awgn(1.0), 8, 60, 3000, scheme="burst"),
    Case(Awgn(1.0), 8, 60, 1000, scheme="burst"),
    Case(Awgn(1.0), 8, 40, 1000, scheme="steered", epsilon=1e-6),
    Case(Awgn(1.0), 16, 62, 1000, scheme="stop-feedback"),
    Case(Laplace(1.0), 8, 35, 1000),
    Case(Rayleigh(1.0), 8, 42, 1000, feedback_loss=0.2),
    Case(Bursty(), 8, 24, 1000),
    Case(Bsc(0.11), 8, 45, 1000, epsilon=0.01, stop_at_zero=True),
    Case(Awgn(1.0), 8, 100, 1000, epsilon=1e-6, max_uses=45),
    # Counted scores.
    Case(TwoBscs(0.03, 0.2), 8, 34, 1000),
    Case(Awgn(1.0), 8, 35, 1000, source_bias=0.2),
    Case(Laplace(1.0), 8, 45, 1000, assume_awgn=1.0, epsilon=1e-6),
    Case(Laplace(1.0), 8, 200, 1000, assume_awgn=0.7, epsilon=1e-3),
    repeated(Awgn(1.0), 1, 49, 1000, scheme="stop-feedback", assume_awgn=2.0),
    one_bit(0.11, 301, 1000, 1e-6, assumed_llr=4.0, scheme="chase", assume_awgn=0.5),
    Case(Awgn(1.0), 8, 45, 700, scheme="robust", epsilon=1e-6),
    Case(Awgn(1.0), 8, 45, 700, scheme="robust", epsilon=1e-6, feedback_flips=0.01),
    one_bit(0.11, 25, 500, 1e-6, scheme="chase"),
    repeated(Awgn(0.2), 8, 5, 1000, scheme="chase"),
    repeated(Awgn(0.3), 4, 9, 1000, scheme=Repetition()),
    repeated(Awgn(0.5), 2, 9, 5000, scheme=Repetition(shuffled=True)),
    repeated(Bsc(0.02), 3, 7, 5000, scheme=Repetition(7, shuffled=True)),
    Case(Awgn(0.1), 4, 7, 3000, hamming_error(norm.sf(0.1**-0.5)), scheme=Hamming()),
]

PRECISION = [
    (0.10, Case(Bec(0.5), 64, 200, 20_000, erasure_error(0.5, 64, 200))),
    (0.10, Case(Bec(0.5), 64, 260, 20_000, erasure_error(0.5, 64, 260))),
    (0.10, repeated(Bsc(0.11), 1, 41, 20_000)),
    (0.10, repeated(Awgn(1.0), 1, 49, 20_000, scheme="stop-feedback")),
    (0.15, Case(LEARNED_CODES, 51, 300, 30_000)),
]


def covers(report, truth):
    return report.error_rate_high is not None and (
        report.error_rate_low <= truth <= report.error_rate_high
    )


def coverage(arguments):
    """Of the intervals that are given, 90% must cover. A case that gives few may miss in 2%."""
    print("truth     given  cover  median: rate/truth  high/low  effective  case")
    for case in (case for case in COVERAGE if arguments.only in str(case)):
        truth = case.truth or case.counted()
        reports = [case.run(seed=seed) for seed in range(arguments.seeds)]
        given = [report for report in reports if report.error_rate_high is not None]
        missed = sum(not covers(report, truth) for report in given)
        ratio = statistics.median((report.error_rate or 0) / truth for report in reports)
        width = statistics.median([r.error_rate_high / r.error_rate_low for r in given] or [0])
        effective = statistics.median(report.effective_errors for report in reports)
        print(
            f"{truth:8.2e}  {len(given):5}  {len(given) - missed:5}  "
            f"{ratio:18.2f}  {width:8.3g}  {effective:9.0f}  {case}",
            flush=True,
        )
        yield missed <= max(0.1 * len(given), 0.02 * len(reports))


def precision(arguments):
    for target, case in PRECISION:
        report = case.run()
        error = 1 / math.sqrt(report.effective_errors)
        interval = f"{report.error_rate_low:.3g} to {report.error_rate_high:.3g}"
        print(f"{report.error_rate:.3g} ± {error:.1%} ({interval}), truth {case.truth}: {case}")
        yield error <= target and (case.truth is None or covers(report, case.truth))


def task_of(scheme, bits, deadline, variance, *, rare):
    """A plain task runs both halves, even where the sender alone would do."""
    channel, design = Awgn(variance), QuantizerSettings()
    code = CodeSettings(bits, Fraction(1, 10**30), scheme, deadline=deadline)
    experiment = plan_experiment(channel, code, design, Effort(rare=rare))
    run_plan, factory = plan_both_ends(channel, code, design, ReturnLink())
    both = BothHalves(factory, channel, run_plan.loop_lanes)
    return experiment.task if rare else replace(experiment.task, engine=both)


def mean_length(task):
    """Of all the messages, whatever noise they meet."""
    uniforms = task.rare.uniforms if task.rare else Uniforms
    outcomes = task.engine.run(task.messages, task.link, range(200), lambda: None, uniforms)
    return statistics.mean(outcome.uses for outcome in outcomes)


def messages_a_second(task):
    began = time.process_time()
    for first in range(0, 2000, 200):
        run_chunk(task, range(first, first + 200), keep_outcomes=False)
    return 2000 / (time.process_time() - began)


def speed(arguments):
    """Against a plain run, in noise that is raised until its messages are as long."""
    points = [
        (scheme, 51, 200) for scheme in ("paper", "burst", "steered", "stop-feedback", "robust")
    ]
    for point in [*points, ("chase", 51, 153), (Repetition(), 4, 36)]:
        variance = LEARNED_CODES.variance
        rare = task_of(*point, variance, rare=True)
        length = mean_length(rare)
        while mean_length(plain := task_of(*point, variance, rare=False)) < length:
            variance *= 1.05
        ours, theirs = messages_a_second(rare), messages_a_second(plain)
        print(f"{ours:.0f} a second, {ours / theirs:.2f} of plain, in {length:.0f} uses: {point}")
        yield ours >= theirs / 2


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, precision, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--only", default="", help="only the cases whose line has these words")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pmlink.MismatchWarning)
    verdicts = list(parts[arguments.part](arguments))
    sys.exit(0 if all(verdicts) else 1)
