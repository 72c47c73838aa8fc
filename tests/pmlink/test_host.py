"""How many processors we take, on machines whose files are laid out here."""

import os
from contextlib import nullcontext

import psutil
import pytest

import pmlink
from pmlink.host import machine as host
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation import link as link_test
from pmlink.runs.simulation.pools import open_pool
from tests.support.processes import roles_under


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Makes this a machine of 64 processors, with these files under /proc and /sys/fs/cgroup."""

    def lay_out(files, allowed=64):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {*range(allowed)}, raising=False)

    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(host, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(host, "_CGROUPS", tmp_path / "cgroup")
    monkeypatch.delenv("PYTHON_CPU_COUNT", raising=False)
    return lay_out


def default_workers():
    with open_pool(None, None) as pool:
        return pool.width


def version_1(folder, quota, groups):
    return {
        "proc/self/cgroup": groups,
        f"cgroup/{folder}/cpu.cfs_quota_us": quota,
        f"cgroup/{folder}/cpu.cfs_period_us": "100000",
    }


NESTED = {"proc/self/cgroup": "0::/pod/a:b"}


@pytest.mark.parametrize(
    ("files", "workers"),
    [
        ({}, 64),
        ({"cgroup/cpu.max": "200000 100000"}, 2),
        ({"cgroup/cpu.max": "125000 50000"}, 3),
        ({"cgroup/cpu.max": "1000 100000"}, 1),
        ({"cgroup/cpu.max": "9900000 100000"}, 64),
        ({"cgroup/cpu.max": "max 100000"}, 64),
        ({"cgroup/cpu.max": "5 0", "proc/self/cgroup": "nonsense"}, 64),
        (NESTED | {"cgroup/pod/a:b/cpu.max": "4 1", "cgroup/pod/cpu.max": "8 1"}, 4),
        (NESTED | {"cgroup/pod/a:b/cpu.max": "max 1", "cgroup/pod/cpu.max": "8 1"}, 8),
        (NESTED | {"cgroup/pod/other/cpu.max": "1 1"}, 64),
        (version_1("cpu", "-1", "1:cpu:/"), 64),
        (version_1("cpu,cpuacct/job", "300000", "5:memory:/m\n4:cpu,cpuacct:/job\n0::/"), 3),
        (version_1("cpu,cpuacct", "200000", "4:cpu,cpuacct:/docker/1f"), 2),
        (version_1("cpu/other", "200000", "3:cpuset:/other\n1:cpu:/"), 64),
    ],
)
def test_the_default_workers_keep_to_a_quota(machine, files, workers):
    machine(files)
    assert default_workers() == workers


@pytest.mark.parametrize(
    ("told", "workers"), [("3", 3), ("8", 8), ("default", 5), ("", 5), ("0", 5), ("-2", 5)]
)
def test_python_cpu_count_sets_the_default_workers(machine, monkeypatch, told, workers):
    machine({}, allowed=5)
    monkeypatch.setenv("PYTHON_CPU_COUNT", told)
    assert default_workers() == workers


@pytest.mark.parametrize(
    ("allowed", "quota", "running", "free"),
    [
        (2, "max", 1, True),
        (2, "max", 2, False),
        (1, "max", 1, False),
        (64, "1", 1, False),
        (64, "2", 30, True),
        (64, "max", 64, False),
    ],
)
def test_only_our_own_processors_count_as_free(machine, allowed, quota, running, free):
    loads = f"0.1 0.1 0.1 {running}/500 1234"
    machine({"proc/loadavg": loads, "cgroup/cpu.max": f"{quota} 1"}, allowed)
    assert host.two_processors_are_free() == free


@pytest.mark.slow
@pytest.mark.parametrize(("lanes", "free"), [(32, True), (32, False), (31, True)])
def test_a_wide_link_keeps_rx_apart_if_there_is_room(monkeypatch, tmp_path, lanes, free):
    trace, ours, found = tmp_path / "trace", sorted(os.sched_getaffinity(0)), {}

    def look():
        if trace.exists() and trace.stat().st_size > 2000:
            found.update({r: p.cpu_affinity() for r, p in roles_under(psutil.Process()).items()})
            raise KeyboardInterrupt

    monkeypatch.setattr(link_test, "two_processors_are_free", lambda: free)
    monkeypatch.setattr(Observer, "stoppable", lambda _: nullcontext(look))
    with pytest.raises(KeyboardInterrupt):
        pmlink.link(pmlink.Bec(0), 8, messages=10**12, lanes=lanes, trace=trace)
    even, odd = (ours[::2], ours[1::2] or ours) if (lanes, free) == (32, True) else (ours, ours)
    assert found == {"tx": even, "channel": even, "rx": odd}
