"""Worker processes: by themselves, under the simulator, and in a user's script."""

import os
import sys
import threading
import time
from functools import partial

import psutil
import pytest

import pmlink
from pmlink.host.workers import Worker
from pmlink.runs.simulation import pools
from protocol.parity.checks import memory_for
from tests.support.processes import is_gone, wait_until

STEERED = {"message_bits": 8, "scheme": "steered", "seed": 1}


@pytest.fixture
def answers(monkeypatch):
    """Makes a pool of two start its worker at once, and lists the chunks that the worker gives."""
    chunks = []

    class Watched(Worker):
        def call(self, *job):
            chunks.append(super().call(*job))
            return chunks[-1]

    monkeypatch.setattr(pools, "Worker", Watched)
    monkeypatch.setattr(pools, "cores", lambda: 2)
    monkeypatch.setattr(pools, "_SECONDS_BEFORE_WORKERS", 0)
    others = set(psutil.Process().children())
    yield chunks
    assert set(psutil.Process().children()) <= others


@pytest.mark.slow
def test_a_killed_worker_ends_the_run_and_what_it_did_is_what_a_thread_does(answers, tmp_path):
    others, channel = set(psutil.Process().children()), pmlink.Bsc(0.02)

    def kill():
        wait_until(lambda: len(answers) > 2)
        [worker] = set(psutil.Process().children()) - others
        worker.kill()

    threading.Thread(target=kill).start()
    with pytest.raises(pmlink.PmlinkError, match="worker process was killed by signal 9") as raised:
        pmlink.simulate(channel, **STEERED, messages=10**12, workers=2, trace=tmp_path / "two")
    messages = raised.value.report.messages
    assert messages >= answers[1].numbers.stop > 0
    pmlink.simulate(channel, **STEERED, messages=messages, workers=1, trace=tmp_path / "one")
    assert (tmp_path / "two").read_bytes() == (tmp_path / "one").read_bytes()


def test_a_worker_survives_a_failed_job_and_is_ended_in_the_middle_of_one():
    worker = Worker()
    with pytest.raises(pmlink.PmlinkError, match="TypeError"):
        worker.call(memory_for, "many")
    with pytest.raises(pmlink.UsageError):
        worker.call(pmlink.Bsc, 2)
    assert worker.call(os.getpgid, 0) == worker.call(os.getpid)  # out of the reach of Ctrl-C
    threading.Timer(0.05, worker.close).start()
    with pytest.raises(pmlink.PmlinkError, match="killed"):
        worker.call(partial(time.sleep, 1000))


def test_threads_do_the_work_of_a_users_class_and_of_the_posterior_schemes(answers, monkeypatch):
    class Own(pmlink.Channel):
        lock = threading.Lock()  # which nothing can pickle

        def llr_cdf(self, llr):
            return pmlink.Bsc(0.02).llr_cdf(llr)

    monkeypatch.setattr(pools, "Worker", pytest.fail)
    assert pmlink.simulate(Own(), **STEERED, messages=5, workers=2).messages == 5
    assert pmlink.simulate(pmlink.Bec(0), 8, messages=5, workers=2).channel_uses == 40


@pytest.mark.parametrize("python", ["", "/no/such/python", "false"])
def test_threads_do_the_work_if_no_worker_starts(answers, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    assert pmlink.simulate(pmlink.Bec(0), **STEERED, messages=5, workers=2).channel_uses == 40
    assert not answers


SCRIPT = """
import os, sys, time
from pmlink import Bsc
from pmlink.host.workers import Worker

print("begun", file=sys.stderr)
worker = Worker()
assert worker.call(Bsc, 0.25) == Bsc(0.25)
pid = worker.call(os.getpid)
if not os.fork():  # a copy that holds the worker's socket
    print("worker", pid, "copy", os.getpid(), file=sys.stderr, flush=True)
    time.sleep(100)
    os._exit(0)
worker.call(time.sleep, 100)
"""


@pytest.mark.slow
def test_an_unguarded_channel_py_runs_once_and_leaves_no_orphan(processes, tmp_path):
    (tmp_path / "channel.py").write_text(SCRIPT)
    script = processes.start(f"python {tmp_path / 'channel.py'}")
    worker, copy = (psutil.Process(int(n)) for n in script.says(r"(\d+) copy (\d+)\n").groups())
    try:
        script.process.kill()
        wait_until(lambda: is_gone(worker), seconds=5)
    finally:
        copy.kill()  # which closes the socket, and so would end the worker too
    assert script.err.count("begun") == 1
