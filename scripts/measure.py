"""Runs a pmlink command while watching the memory and the processor time of its processes."""

import json
import os
import resource
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

_SAMPLE_SECONDS = 0.1
# An installed package has its bytecode, so a checkout must be allowed to keep its own.
_SETTINGS = {"PMLINK_KERNEL": "native", "PYTHONDONTWRITEBYTECODE": ""}
_ROLE_BY_NAME = {f"pmlink-{role}": role for role in ("tx", "channel", "rx")}


@dataclass(frozen=True)
class Measurement:
    """`memory` has megabytes over time: resident for each role of a link, and under "all" for the
    command's processes together, with the pages that they share counted once.
    `processor_seconds` covers them all too, and is true only if nothing else ended meanwhile."""

    report: dict[str, Any]
    memory: dict[str, list[float]]
    processor_seconds: float

    def per_second(self, key: str) -> float:
        return float(self.report[key] / self.report["elapsed_s"])


def measure(
    command: str, variables: Mapping[str, str] | None = None, watch_memory: bool = False
) -> Measurement:
    """`variables` are added to the environment, to choose a kernel or another installation."""
    memory = defaultdict(list)
    environment = os.environ | _SETTINGS | dict(variables or {})
    words = [sys.executable, "-P", "-m", "pmlink", *command.split(), "--json"]
    before = _seconds_of_children()
    with psutil.Popen(words, stdout=subprocess.PIPE, env=environment) as parent:
        while watch_memory and parent.poll() is None:
            time.sleep(_SAMPLE_SECONDS)
            with suppress(psutil.Error):  # a process has just ended
                family = [parent, *parent.children(recursive=True)]
                memory["all"].append(sum(each.memory_full_info().pss for each in family) / 1e6)
                for process in family:
                    if role := _ROLE_BY_NAME.get(process.name()):
                        memory[role].append(process.memory_info().rss / 1e6)
        report = json.loads(parent.communicate()[0])
    if "error" in report:
        sys.exit(report["error"])
    return Measurement(report, memory, _seconds_of_children() - before)


def _seconds_of_children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
