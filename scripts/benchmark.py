"""Speed as ratios of runs that alternate, then cost and peak memory against the message size."""

import argparse
import statistics
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from measure import measure

Rate = Callable[[], float]

SETTING = "--awgn 1 --seed 1"
MESSAGES_BY_BITS = {16: 50_000, 32: 20_000, 64: 10_000, 128: 2000, 256: 300, 512: 40, 1024: 6}


def simulate(
    bits: int, messages: int, workers: int = 1, kernel: str = "native", key: str = "messages"
) -> Rate:
    command = f"simulate {SETTING} --message-bits {bits} --messages {messages} --workers {workers}"
    return lambda: measure(command, kernel).per_second(key)


def link(lanes: int, messages: int) -> Rate:
    command = f"link {SETTING} --lanes {lanes} --messages {messages}"
    return lambda: measure(command).per_second("channel_uses")


def printed_by(*command: object) -> Rate:
    return lambda: float(subprocess.check_output([str(word) for word in command]))


def comparisons(baselines: Path | None) -> dict[str, tuple[Rate, Rate]]:
    relay = printed_by(sys.executable, Path(__file__).with_name("idle_relay.py"))
    pairs = {
        "native / Python kernel, K = 64 (messages/s)": (
            simulate(64, 10_000),
            simulate(64, 100, kernel="python"),
        ),
        "native / Python kernel, K = 1024 (messages/s)": (
            simulate(1024, 5),
            simulate(1024, 1, kernel="python"),
        ),
        "two workers / one (messages/s)": (simulate(64, 40_000, workers=2), simulate(64, 20_000)),
        "link, 1 lane / idle relay (rounds/s)": (link(1, 150), relay),
        "link, 256 lanes / one worker (uses/s)": (
            link(256, 10_000),
            simulate(64, 10_000, key="channel_uses"),
        ),
    }
    if baselines:
        gmp = baselines / "simulate-baseline"
        pairs |= {
            "simulate / C on GMP, K = 64 (messages/s)": (
                simulate(64, 10_000),
                printed_by(gmp, "awgn", 64, 5000),
            ),
            "simulate / C on GMP, K = 1024 (messages/s)": (
                simulate(1024, 5),
                printed_by(gmp, "awgn", 1024, 5),
            ),
            "link, 1 lane / relay-baseline (rounds/s)": (
                link(1, 150),
                printed_by(baselines / "relay-baseline"),
            ),
        }
    return pairs


def print_ratios(pairs: dict[str, tuple[Rate, Rate]], repeats: int) -> None:
    print("| measure | first | second | median ratio | range |\n|---|---|---|---|---|")
    for name, (first, second) in pairs.items():
        runs = [(first(), second()) for _ in range(repeats)]
        ratios = [ours / theirs for ours, theirs in runs]
        rates = " | ".join(
            f"{statistics.median(side):,.{2 * (side[0] < 100)}f}"
            for side in zip(*runs, strict=True)
        )
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"| {name} | {rates} | {statistics.median(ratios):.2f} | {spread} |", flush=True)


def print_scaling() -> None:
    print("\n| K | ms a message | µs a use | simulate MB | tx MB | channel MB | rx MB |")
    print("|---|---|---|---|---|---|---|")
    for bits, messages in MESSAGES_BY_BITS.items():
        setting = f"{SETTING} --message-bits {bits}"
        alone = measure(f"simulate {setting} --messages {messages} --workers 1", watch_memory=True)
        linked = measure(
            f"link {setting} --messages {max(4000 // bits, 6)} --lanes 1", watch_memory=True
        )
        seconds = 1 / alone.per_second("messages")
        costs = f"{1e3 * seconds:.3g} | {1e6 * seconds / alone.report['mean_uses']:.3g}"
        memory = alone.memory | linked.memory
        peaks = " | ".join(
            f"{max(memory[name]):.0f}" for name in ("simulate", "tx", "channel", "rx")
        )
        print(f"| {bits} | {costs} | {peaks} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", help="only the ratios whose names hold this text")
    parser.add_argument(
        "--baselines", type=Path, help="a folder with simulate-baseline and relay-baseline"
    )
    arguments = parser.parse_args()
    pairs = comparisons(arguments.baselines)
    print_ratios(
        {name: pair for name, pair in pairs.items() if arguments.only in name}, arguments.repeats
    )
    if not arguments.only:
        print_scaling()


if __name__ == "__main__":
    main()
