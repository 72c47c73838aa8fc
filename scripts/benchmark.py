"""Measures speed and memory. Each row is a ratio of two runs that alternate.

ratios   against peers and ceilings, as docs/results.md keeps them
scaling  the cost against the message size, which that page keeps too
release  a check against the last release: it fails if a row is over 15% worse
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from measure import measure

Figure = Callable[[], float]
Variables = Mapping[str, str] | None
Pairs = dict[str, tuple[Figure, Figure]]

PARTS = ("ratios", "scaling", "release")
RELEASE = "0a2acc4"  # 0.3.0
WORST_RATIO = 1.15
SETTING = "--awgn 1 --seed 1"
ONE_MESSAGE = f"{SETTING} --messages 1"
MESSAGES_BY_BITS = {
    "paper": {64: 8000, 256: 400, 1024: 10, 4096: 1},
    "burst": {64: 20_000, 256: 2000, 1024: 100, 4096: 3},
    "steered": {64: 3000, 256: 300, 1024: 30, 4096: 4},
    "stop-feedback": {64: 3000},
    "robust": {64: 2000, 256: 200, 1024: 20, 4096: 4},
}


def install_release(folder: Path) -> None:
    """Builds the last release from the git history, into the subfolder "built"."""
    source, built, root = folder / "source", folder / "built", Path(__file__).parents[1]
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", root, source], check=True)
    subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=source, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-deps", "--target", built, source], check=True)


def simulation(scheme: str, workers: int = 1, messages: int | None = None) -> str:
    messages = messages or workers * MESSAGES_BY_BITS[scheme][64]
    return f"simulate {SETTING} --scheme {scheme} --workers {workers} --messages {messages}"


def link(scheme: str, lanes: int, messages: int) -> str:
    return f"link {SETTING} --scheme {scheme} --lanes {lanes} --messages {messages}"


def speed(command: str, variables: Variables = None, key: str = "messages") -> Figure:
    return lambda: measure(command, variables).per_second(key)


def two_at_once(command: str) -> Figure:
    def together() -> float:
        with ThreadPoolExecutor(2) as pool:
            return sum(run.per_second("messages") for run in pool.map(measure, [command] * 2))

    return together


def peak_memory(command: str, variables: Variables = None) -> Figure:
    return lambda: max(measure(command, variables, watch_memory=True).memory["all"])


def latency(scheme: str, messages: int) -> Figure:
    command = f"{link(scheme, 1, messages)} --feedback-delay 10ms"
    return lambda: float(measure(command).report["latency_mean_s"])


def processor_time(command: str, variables: Variables = None) -> Figure:
    return lambda: measure(command, variables).processor_seconds


def printed_by(script: str, *arguments: object) -> Figure:
    words = [sys.executable, str(Path(__file__).with_name(script)), *map(str, arguments)]
    environment = os.environ | {"PMLINK_KERNEL": "native", "OPENBLAS_NUM_THREADS": "1"}
    return lambda: float(subprocess.check_output(words, env=environment))


def against_the_release(release: Variables) -> Pairs:
    commands = {
        "link, paper": link("paper", 64, 2000),
        "link, paper, 1 lane": link("paper", 1, 60),
        "link, burst, 256 lanes": link("burst", 256, 8000),
        "simulate, paper": simulation("paper"),
        "simulate, burst": simulation("burst"),
        "simulate, steered": simulation("steered"),
        "simulate, stop-feedback": simulation("stop-feedback"),
        "simulate, robust": simulation("robust"),
    }
    pairs = {
        f"{name}: now / release (messages/s)": (speed(command), speed(command, release))
        for name, command in commands.items()
    }
    commands["simulate, steered, two workers"] = simulation("steered", workers=2)
    for name in ("link, burst, 256 lanes", "simulate, steered", "simulate, steered, two workers"):
        sides = peak_memory(commands[name]), peak_memory(commands[name], release)
        pairs[f"{name}: now / release (MB)"] = sides
    for name in ("link", "simulate"):
        start = f"{name} {ONE_MESSAGE}"
        sides = processor_time(start), processor_time(start, release)
        pairs[f"start-up, {name}: now / release (processor s)"] = sides
    return pairs


def against_itself() -> Pairs:
    pairs = {
        "start-up: link / simulate, of one message (processor s)": (
            processor_time(f"link {ONE_MESSAGE}"),
            processor_time(f"simulate {ONE_MESSAGE}"),
        ),
        "paper: link of 256 lanes / both halves in one process (messages/s)": (
            speed(link("paper", 256, 4000)),
            printed_by("both_halves.py", "paper", 4000),
        ),
        "paper: link of 1 lane / idle relay (rounds/s)": (
            speed(link("paper", 1, 60), key="channel_uses"),
            printed_by("idle_relay.py"),
        ),
        "simulate: robust / steered (messages/s)": (
            speed(simulation("robust")),
            speed(simulation("steered")),
        ),
        "latency at 10 ms of delay: paper / burst (s)": (latency("paper", 1), latency("burst", 15)),
    }
    busy = f"{os.path.relpath(Path(__file__).with_name('own_schemes.py'))}:Busy"
    pairs["chase: simulate / a bare loop of its ends (messages/s)"] = (
        speed(simulation("chase", messages=8000)),
        printed_by("own_schemes.py", 8000),
    )
    pairs["a user's scheme of 1 ms a round: two workers / one (messages/s)"] = (
        speed(simulation(busy, workers=2, messages=600)),
        speed(simulation(busy, messages=600)),
    )
    for scheme in ("paper", "steered", "robust"):
        sides = speed(simulation(scheme, workers=2)), two_at_once(simulation(scheme))
        pairs[f"{scheme}: two workers / two runs at once (messages/s)"] = sides
    for scheme in ("paper", "steered"):
        in_python = speed(simulation(scheme, messages=20), {"PMLINK_KERNEL": "python"})
        pairs[f"{scheme}: compiled / Python kernel (messages/s)"] = (
            speed(simulation(scheme)),
            in_python,
        )
    return pairs


def print_ratios(pairs: Pairs, repeats: int) -> dict[str, float]:
    """Prints a table, and returns the median ratio of each row."""
    print("\n| first / second | first | second | median ratio | range |\n|---|---|---|---|---|")
    medians = {}
    for name, (first, second) in pairs.items():
        runs = [(first(), second()) for _ in range(repeats)]
        ratios = [ours / theirs for ours, theirs in runs]
        figures = " | ".join(
            f"{statistics.median(side):,.{2 * (side[0] < 100)}f}"
            for side in zip(*runs, strict=True)
        )
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        medians[name] = statistics.median(ratios)
        print(f"| {name} | {figures} | {medians[name]:.2f} | {spread} |", flush=True)
    return medians


def print_scaling(rows: dict[str, tuple[str, int]]) -> None:
    print("\n| scheme | K | ms a message | MB |\n|---|---|---|---|")
    for scheme, bits in rows.values():
        messages = MESSAGES_BY_BITS[scheme][bits]
        command = f"{simulation(scheme, messages=messages)} --message-bits {bits}"
        run = measure(command, watch_memory=True)
        cost = float(f"{1e3 / run.per_second('messages'):.2g}")
        print(f"| `{scheme}` | {bits} | {cost:g} | {max(run.memory['all']):.0f} |", flush=True)


def check_release(pairs: Pairs, repeats: int) -> None:
    """Exits with the rows that are worse: less of a rate, or more of anything else."""
    worse = [
        name
        for name, ratio in print_ratios(pairs, repeats).items()
        if (1 / ratio if name.endswith("/s)") else ratio) > WORST_RATIO
    ]
    if worse:
        sys.exit("worse than the last release:\n" + "\n".join(worse))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--part", choices=PARTS, action="append", help="all three unless set")
    parser.add_argument(
        "--only", metavar="TEXT", action="append", help="only the rows whose names hold this"
    )
    parser.add_argument("--list", action="store_true", help="name the rows, and run none")
    parser.add_argument("--repeats", metavar="N", type=int, default=9, help="9 unless set")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")

    def chosen(part: str, rows: dict[str, Any]) -> dict[str, Any]:
        texts = (arguments.only or [""]) if part in (arguments.part or PARTS) else []
        return {name: row for name, row in rows.items() if any(text in name for text in texts)}

    sizes = {f"cost of {s}, K = {k}": (s, k) for s, ks in MESSAGES_BY_BITS.items() for k in ks}
    with tempfile.TemporaryDirectory() as folder:
        ratios, scaling = chosen("ratios", against_itself()), chosen("scaling", sizes)
        release = chosen("release", against_the_release({"PYTHONPATH": f"{folder}/built"}))
        if not (ratios or scaling or release):
            parser.error("no row has such a name; see --list")
        if arguments.list:
            print(*ratios, *scaling, *release, sep="\n")
            return
        if ratios:
            print_ratios(ratios, arguments.repeats)
        if scaling:
            print_scaling(scaling)
        if release:
            install_release(Path(folder))
            check_release(release, arguments.repeats)


if __name__ == "__main__":
    main()
