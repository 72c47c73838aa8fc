"""What this process may use of its machine."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")

_is_command = False


def cores() -> int:
    """How many processors this process can keep busy.

    That is those it may run on, or its container's quota rounded up if that is less. As in Python
    3.13 and later, `-X cpu_count` or else PYTHON_CPU_COUNT overrides both.

    >>> cores() >= 1
    True
    """
    told = str(sys._xoptions.get("cpu_count") or os.environ.get("PYTHON_CPU_COUNT")).strip()
    if told.isdecimal() and int(told):
        return int(told)
    return math.ceil(min([_allowed_processors(), *_quotas()]))


def two_processors_are_free() -> bool:
    """Whether two of the processors that we may use are sure to have no other work just now."""
    try:
        running = int((_PROC / "loadavg").read_text().split()[3].partition("/")[0])
    except (OSError, ValueError, IndexError):  # not Linux
        return False
    others = running - 1  # on the whole machine, so any of them may be on ours
    return min(cores(), _allowed_processors() - others) >= 2


def keep_to_half(half: int) -> None:
    """Run from now on in one half, 0 or 1, of the processors that we may use.

    rx can decode while tx encodes. But processes that wake one another tend to be scheduled on one
    processor, where they take turns and empty each other's caches.
    """
    if hasattr(os, "sched_setaffinity"):
        with suppress(OSError):  # a single processor has no second half
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[half::2])


def _allowed_processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _quotas() -> Iterator[float]:
    """The limits, in processors, of our control group and of each one above it."""
    for group in _control_groups():
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no limit reads as "max" or -1
                quota, period = map(int, " ".join((group / f).read_text() for f in files).split())
                if quota > 0 and period > 0:
                    yield quota / period


def _control_groups() -> set[Path]:
    # A container may see its own group as the top one, whatever it is called.
    groups = {_CGROUPS, _CGROUPS / "cpu"}
    with suppress(OSError, ValueError):  # not Linux
        for line in os.fsdecode((_PROC / "self/cgroup").read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(name.lstrip("/"))
                groups |= {_CGROUPS / controllers / group for group in (own, *own.parents)}
    return groups


def mark_as_command() -> None:
    """Note that this process runs pmlink alone, and is not a user's program."""
    global _is_command
    _is_command = True


def may_fork() -> bool:
    """Whether a copy of this process is sure to work: it is ours alone, and has a single thread.

    Only on Linux, since the system libraries of macOS do not bear a fork.
    """
    with suppress(OSError):
        return _is_command and len([*(_PROC / "self/task").iterdir()]) == 1
    return False


def fill_standard_descriptors() -> None:
    """If stdin, stdout or stderr is closed, keep the next socket from taking its number."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
