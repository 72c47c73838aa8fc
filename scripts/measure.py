"""Runs a pmlink command while watching the memory of its processes."""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

_SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Measurement:
    """`memory` has each process's resident megabytes over time, by its pmlink command."""

    report: dict[str, Any]
    memory: dict[str, list[float]]

    def per_second(self, key: str) -> float:
        return float(self.report[key] / self.report["elapsed_s"])


def measure(command: str, kernel: str = "native", watch_memory: bool = False) -> Measurement:
    words = [sys.executable, "-P", "-m", "pmlink", *command.split(), "--json"]
    memory = defaultdict(list)
    environment = os.environ | {"PMLINK_KERNEL": kernel}
    with psutil.Popen(words, stdout=subprocess.PIPE, env=environment) as parent:
        while watch_memory and parent.poll() is None:
            time.sleep(_SAMPLE_SECONDS)
            with suppress(psutil.Error, IndexError):  # a process has just ended
                for process in [parent, *parent.children()]:
                    memory[process.cmdline()[4]].append(process.memory_info().rss / 1e6)
        report = json.loads(parent.communicate()[0])
    if "error" in report:
        sys.exit(report["error"])
    return Measurement(report, memory)
