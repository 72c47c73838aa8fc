"""The API in a user's own process: Ctrl-C, threads, and whatever state that process is in."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import pmlink
from pmlink.runs.emulation import supervision
from tests.support.processes import PATIENCE, is_gone, roles_under, wait_until


@pytest.mark.slow
@pytest.mark.parametrize("function", [pmlink.simulate, pmlink.link])
def test_ctrl_c_keeps_the_finished_messages(tmp_path, function):
    trace, others, family = tmp_path / "trace", set(psutil.Process().children()), []

    def interrupt():
        try:
            wait_until(lambda: has_begun(tmp_path))
            family.extend(set(psutil.Process().children(recursive=True)) - others)
        finally:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as raised:
        threading.Thread(target=interrupt).start()
        function(pmlink.Bec(0), 8, messages=10**12, trace=trace)
    report = raised.value.report
    assert report.channel_uses == 8 * report.messages > 0
    assert set(psutil.Process().children()) <= others
    assert all(map(is_gone, family))


def endless_link(folder, before=""):
    (folder / "script.py").write_text(
        f"import os, threading, time, pmlink\n{before}\n"
        "try: pmlink.link(pmlink.Bec(0), 8, messages=10**12, trace='trace')\n"
        "except pmlink.PmlinkError as error: print(error, error.report is not None)"
    )
    return "python script.py"


def has_begun(folder):
    return (folder / "trace").exists() and (folder / "trace").stat().st_size > 2000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "said"),
    [("rx", "rx was killed by signal 9 True"), ("link", "link was killed by signal 9 False")],
)
def test_a_killed_process_is_named_and_the_others_stop(processes, tmp_path, victim, said):
    script = processes.start(endless_link(tmp_path))
    wait_until(lambda: has_begun(tmp_path))
    roles = roles_under(script.process)
    processes.adopted += roles.values()
    roles.get(victim, roles["tx"].parent()).kill()
    assert script.exits().out.strip() == said
    wait_until(lambda: all(map(is_gone, roles.values())), seconds=5)


FORKING = """
def fork():
    while not os.path.exists("trace"):
        time.sleep(0.02)
    if not os.fork():  # a copy that holds all the script's sockets
        os.write(2, b"copy %d\\n" % os.getpid())
        time.sleep(100)
        os._exit(0)
threading.Thread(target=fork).start()
"""


@pytest.mark.slow
def test_the_roles_stop_when_the_script_is_killed(processes, tmp_path):
    script = processes.start(endless_link(tmp_path, FORKING))
    copy = psutil.Process(int(script.says(r"copy (\d+)\n")[1]))
    processes.adopted += script.process.children(recursive=True)
    assert len(roles_under(script.process)) == 3
    script.process.kill()
    wait_until(lambda: all(is_gone(p) for p in processes.adopted if p != copy), seconds=5)


@pytest.mark.slow
def test_two_links_at_once_on_threads():
    def uses(messages):
        return pmlink.link(pmlink.Bec(0), 8, messages=messages).channel_uses

    with ThreadPoolExecutor(2) as threads:
        assert [*threads.map(uses, [3, 5])] == [24, 40]


@pytest.mark.slow
def test_a_file_crosses_where_nothing_may_fork(monkeypatch, tmp_path):
    monkeypatch.setattr(supervision, "sys", SimpleNamespace(platform="darwin"))
    (tmp_path / "in").write_bytes(b"three new interpreters")
    pmlink.link(pmlink.Bec(0), file=tmp_path / "in", output=tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == b"three new interpreters"


@pytest.mark.parametrize(
    ("python", "cause"),
    [
        ("", "sys.executable is empty"),
        (None, "sys.executable is empty"),
        ("/no/such/python", "/no/such/python: No such file"),
        ("false", "false ended with status 1"),
    ],
)
def test_link_says_so_if_there_is_no_python_to_run(monkeypatch, python, cause):
    monkeypatch.setattr(sys, "executable", python)
    with pytest.raises(pmlink.PmlinkError, match=cause):
        pmlink.link(pmlink.Bec(0), 8, messages=3)


# The simulation goes on until a worker process has done a chunk of it.
LINK_AND_WORKERS = """
import pmlink
from pmlink.runs.simulation import pools

class Enough(pools.Worker):
    def call(self, function, numbers, keep):
        chunk = super().call(function, numbers, keep)
        if numbers:
            raise pmlink.PmlinkError("a worker ran")
        return chunk

pools.Worker = Enough
print(pmlink.link(pmlink.Bec(0), 8, messages=3).channel_uses)
try:
    pmlink.simulate(pmlink.Bec(0), 8, scheme="steered", messages=10**12, max_time=30)
except pmlink.PmlinkError as error:
    print(error)
"""
ODD_STATES = {
    "a default time-out": "socket.setdefaulttimeout(600)",
    "an odd import path": "sys.path[:0] = [None, b'x', 7]",
    "one made odd later": "import pmlink; sys.path.insert(0, None)",
    "a deleted folder": "os.mkdir('gone'); os.chdir('gone'); os.rmdir('../gone'); "
    "sys.path += ['', 'lib']; os.environ['PYTHONPATH'] = 'lib'",
    "no stdin, no statuses": "os.close(0); signal.signal(signal.SIGCHLD, signal.SIG_IGN)",
}


def assert_link_and_workers_run(processes, folder, first):
    (folder / "script.py").write_text(f"import os, signal, socket, sys\n{first}{LINK_AND_WORKERS}")
    script = processes.start("python script.py", env={"PYTHON_CPU_COUNT": "2"})
    assert script.exits().out == "24\na worker ran\n"
    return script


@pytest.mark.slow
@pytest.mark.parametrize("state", ODD_STATES)
def test_link_and_workers_bear_the_state_of_the_program(processes, tmp_path, state):
    assert_link_and_workers_run(processes, tmp_path, ODD_STATES[state])


def copy_packages(folder):
    for package in ("pmlink", "protocol", "channel", "transmitter", "receiver"):
        shutil.copytree(Path(pmlink.__file__).parents[1] / package, folder / package)


@pytest.mark.slow
def test_children_run_the_copy_that_the_parent_imported(processes, tmp_path):
    ours, other = tmp_path / "12:30", tmp_path / "other"
    copy_packages(ours)
    with (ours / "pmlink/_version.py").open("a") as file:
        file.write("import os; os.write(2, b'our copy\\n')")
    (other / "pmlink").mkdir(parents=True)
    (other / "pmlink/__init__.py").write_text("raise SystemExit('a stranger was imported')")
    first = f"sys.path.insert(0, '{ours}'); import pmlink; sys.path.insert(0, '{other}')"
    script = assert_link_and_workers_run(processes, tmp_path, first)
    assert script.err == "our copy\n" * 3  # the script, the link test and the worker


@pytest.mark.slow
@pytest.mark.parametrize("state", [*ODD_STATES.values(), "sys.executable = ''"])
def test_the_link_command_bears_the_state_of_its_process(processes, tmp_path, state):
    (tmp_path / "script.py").write_text(
        f"import os, signal, socket, sys\n{state}\nfrom pmlink.__main__ import main; main()"
    )
    line = "python script.py link --bec 0 --message-bits 8 --messages 3 --json"
    assert processes.start(line, env={"OPENBLAS_NUM_THREADS": "1"}).report()["channel_uses"] == 24


@pytest.mark.slow
def test_link_runs_where_pmlink_was_found_through_sys_path(tmp_path):
    copy_packages(copy := tmp_path / "checkout")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    (tmp_path / "script.py").write_text(
        f"import sys; sys.path[:0] = {[str(copy), sysconfig.get_path('purelib')]}\n"
        "import pmlink; print(pmlink.link(pmlink.Bec(0), 8, messages=3).channel_uses)"
    )
    ran = subprocess.run(
        [tmp_path / "bare/bin/python", tmp_path / "script.py"],
        env={name: value for name, value in os.environ.items() if name != "PYTHONPATH"},
        capture_output=True,
        timeout=PATIENCE,
    )
    assert ran.stdout == b"24\n", ran.stderr
