"""Speed as ratios of runs that alternate, then cost and peak memory against the message size."""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from measure import measure

Figure = Callable[[], float]

SETTING = "--awgn 1 --seed 1"
MESSAGES_BY_BITS = {
    "paper": {16: 30_000, 64: 8000, 256: 400, 1024: 10, 4096: 1},
    "burst": {16: 50_000, 64: 20_000, 256: 2000, 1024: 100, 4096: 3},
    "steered": {16: 4000, 64: 1500, 256: 200, 1024: 30, 4096: 4},
}


def simulate(
    options: str, messages: int, kernel: str = "native", key: str = "messages", workers: int = 1
) -> Figure:
    command = f"simulate {SETTING} --workers {workers} --messages {messages} {options}"
    return lambda: measure(command, kernel).per_second(key)


def link(lanes: int, messages: int) -> Figure:
    command = f"link {SETTING} --lanes {lanes} --messages {messages}"
    return lambda: measure(command).per_second("channel_uses")


def latency(scheme: str, messages: int) -> Figure:
    command = (
        f"link {SETTING} --scheme {scheme} --lanes 1 --feedback-delay 10ms --messages {messages}"
    )
    return lambda: float(measure(command).report["latency_mean_s"])


def wall_time(command: str) -> Figure:
    def seconds() -> float:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-P", "-m", "pmlink", *command.split()],
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - began

    return seconds


def printed_by(*command: object) -> Figure:
    """The last word that a program prints."""
    return lambda: float(subprocess.check_output([str(word) for word in command]).split()[-1])


def own_comparisons() -> dict[str, tuple[Figure, Figure]]:
    relay = printed_by(sys.executable, Path(__file__).with_name("idle_relay.py"))
    pairs = {
        f"{scheme}: compiled kernel / Python kernel (messages/s)": (
            simulate(f"--scheme {scheme}", fast),
            simulate(f"--scheme {scheme}", slow, "python"),
        )
        for scheme, fast, slow in (
            ("paper", 8000, 80),
            ("burst", 20_000, 100),
            ("steered", 1500, 30),
        )
    }
    return pairs | {
        "paper: two workers / one (messages/s)": (
            simulate("", 24_000, workers=2),
            simulate("", 12_000),
        ),
        "paper: link of 1 lane / idle relay (rounds/s)": (link(1, 100), relay),
        "paper: link of 256 lanes / simulate (uses/s)": (
            link(256, 6000),
            simulate("", 8000, key="channel_uses"),
        ),
        "latency at 10 ms of delay: paper / burst (s)": (latency("paper", 3), latency("burst", 40)),
        "wall time: budget / link (s)": (wall_time("budget --awgn 1"), wall_time("link --awgn 1")),
        "wall time: budget --scheme all / link (s)": (
            wall_time("budget --awgn 1 --scheme all"),
            wall_time("link --awgn 1"),
        ),
    }


def outside_comparisons(baselines: Path) -> dict[str, tuple[Figure, Figure]]:
    pairs = {
        f"{scheme}, K = {bits}: simulate / the paper's code on GMP (messages/s)": (
            simulate(f"--scheme {scheme} --message-bits {bits}", MESSAGES_BY_BITS[scheme][bits]),
            printed_by(baselines / "simulate-baseline", "awgn", bits, theirs),
        )
        for scheme in ("paper", "burst")
        for bits, theirs in ((64, 5000), (1024, 5))
    }
    relay = printed_by(baselines / "relay-baseline")
    return pairs | {"paper: link of 1 lane / relay-baseline (rounds/s)": (link(1, 100), relay)}


def print_ratios(pairs: dict[str, tuple[Figure, Figure]], repeats: int) -> None:
    print("| first / second | first | second | median ratio | range |\n|---|---|---|---|---|")
    for name, (first, second) in pairs.items():
        runs = [(first(), second()) for _ in range(repeats)]
        ratios = [ours / theirs for ours, theirs in runs]
        figures = " | ".join(
            f"{statistics.median(side):,.{2 * (side[0] < 100)}f}"
            for side in zip(*runs, strict=True)
        )
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"| {name} | {figures} | {statistics.median(ratios):.2f} | {spread} |", flush=True)


def print_scaling() -> None:
    print("\n| scheme | K | ms a message | simulate MB | tx MB | channel MB | rx MB |")
    print("|---|---|---|---|---|---|---|")
    for scheme, sizes in MESSAGES_BY_BITS.items():
        for bits, messages in sizes.items():
            setting = f"{SETTING} --scheme {scheme} --message-bits {bits}"
            alone = measure(
                f"simulate {setting} --messages {messages} --workers 1", watch_memory=True
            )
            linked = measure(
                f"link {setting} --messages {2048 // bits + 1} --lanes 1", watch_memory=True
            )
            memory, cost = alone.memory | linked.memory, 1e3 / alone.per_second("messages")
            peaks = " | ".join(
                f"{max(memory[name]):.0f}" for name in ("simulate", "tx", "channel", "rx")
            )
            print(f"| `{scheme}` | {bits} | {float(f'{cost:.3g}'):g} | {peaks} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", help="only the ratios whose names hold this text")
    parser.add_argument(
        "--baselines", type=Path, help="a folder with simulate-baseline and relay-baseline"
    )
    parser.add_argument("--prototype", type=Path, help="a program that runs the steering prototype")
    arguments = parser.parse_args()
    pairs = own_comparisons() | (
        outside_comparisons(arguments.baselines) if arguments.baselines else {}
    )
    if arguments.prototype:
        pairs["steered: simulate / its prototype in C (messages/s)"] = (
            simulate("--scheme steered", 3000),
            printed_by(arguments.prototype, "steering", 64, 10),
        )
    print_ratios(
        {name: pair for name, pair in pairs.items() if arguments.only in name}, arguments.repeats
    )
    if not arguments.only:
        print_scaling()


if __name__ == "__main__":
    main()
