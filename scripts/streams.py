"""Measures live traffic through `pmlink link`: a reading's cost and delay, throughput and memory.

Usage: python scripts/streams.py
"""

import json
import random
import statistics
import subprocess
import sys
import time

import psutil

LINK = [sys.executable, "-m", "pmlink", "link", "--json", "--seed", "1"]
STREAM = ["--stream-in", "-", "--stream-out", "-"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def exchange(link, lines):
    link.stdin.write(lines)
    link.stdin.flush()
    assert link.stdout.read(len(lines)) == lines


def readings():
    """One record at a time, each on an idle link, timed from outside."""
    options = ["--awgn", "1", "--scheme", "robust", "--message-bits", "72"]
    link, seconds = subprocess.Popen([*LINK, *options, *STREAM], **PIPES), []
    time.sleep(5)  # for the roles to start
    for number in range(200):
        began = time.perf_counter()
        exchange(link, b"%08d\n" % number)
        seconds.append(time.perf_counter() - began)
        time.sleep(0.02)
    report = json.loads(link.communicate()[1])
    print(f"200 readings: {report['messages']} messages of {report['mean_uses']:.1f} uses")
    first, median, longest = (
        1000 * each for each in (seconds[0], statistics.median(seconds), max(seconds))
    )
    print(f"  out in {median:.1f} ms; the first in {first:.1f}, the slowest in {longest:.1f}")


def throughput(scheme, count):
    """Records of 1000 bytes, against as many random messages with the same ε. Best of three."""
    options = ["--awgn", "1", "--scheme", scheme, "--epsilon", "1e-9"]
    lines = b"".join(random.randbytes(500).hex().encode() + b"\n" for _ in range(count))
    streamed, plain = [], []
    for _ in range(3):
        ran = subprocess.run([*LINK, *options, *STREAM], input=lines, capture_output=True)
        assert ran.stdout == lines
        streamed.append(json.loads(ran.stderr))
        messages = ["--messages", str(streamed[-1]["messages"])]
        plain.append(json.loads(subprocess.check_output([*LINK, *options, *messages])))
    ours, theirs = (max(r["messages"] / r["elapsed_s"] for r in runs) for runs in (streamed, plain))
    print(f"{scheme}: {ours:.0f} messages a second, {ours / theirs:.2f} of {theirs:.0f}")


def memory():
    link = subprocess.Popen([*LINK, "--bsc", "0.01", "--scheme", "burst", *STREAM], **PIPES)
    for thousands in range(1, 101):
        exchange(link, b"".join(b"%07d\n" % number for number in range(1000)))
        if thousands in (10, 100):
            roles = psutil.Process(link.pid).children(recursive=True)
            sizes = (f"{role.name()} {role.memory_info().rss / 2**20:.1f} MiB" for role in roles)
            print(f"after {thousands},000 records:", ", ".join(sizes))
    link.communicate()


if __name__ == "__main__":
    readings()
    for scheme, count in {"paper": 30, "burst": 100, "robust": 20}.items():
        throughput(scheme, count)
    memory()
