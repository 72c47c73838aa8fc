"""The API in a user's own process: Ctrl-C, the import path and the machine's cores."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path

import psutil
import pytest

import pmlink
from tests.support.processes import PATIENCE, wait_until


@pytest.mark.parametrize("function", [pmlink.simulate, pmlink.link])
def test_ctrl_c_keeps_the_finished_messages(tmp_path, function):
    trace, others, cores = tmp_path / "trace", set(psutil.Process().children()), []

    def interrupt():
        try:
            wait_until(lambda: trace.exists() and trace.stat().st_size > 2000)
            for child in set(psutil.Process().children()) - others:
                cores.append(child.cpu_affinity())
        finally:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as raised:
        threading.Thread(target=interrupt).start()
        function(pmlink.Bec(0), 8, messages=10**12, trace=trace)
    report = raised.value.report
    assert report.channel_uses == 8 * report.messages > 0
    assert set(psutil.Process().children()) <= others
    # No role is tied to some of the cores, where a second link test would meet it.
    assert cores == [psutil.Process().cpu_affinity()] * (3 if function is pmlink.link else 0)


def test_link_runs_where_pmlink_was_found_through_sys_path(tmp_path):
    root, copy = Path(pmlink.__file__).parents[1], tmp_path / "checkout"
    for package in ("pmlink", "protocol", "channel", "transmitter", "receiver"):
        shutil.copytree(root / package, copy / package)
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
