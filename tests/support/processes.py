"""Real processes on loopback, which the `processes` fixture stops by their ids."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent
PATIENCE = 90


def wait_until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def roles_under(process):
    """The processes of a link test that have begun, by their roles."""
    found = {}
    for child in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            found[child.name()] = child
    return {r: found[f"pmlink-{r}"] for r in ("tx", "channel", "rx") if f"pmlink-{r}" in found}


def strict_json(line):
    def refuse(constant):
        raise AssertionError(f"{constant} in JSON")

    return json.loads(line, parse_constant=refuse)


class Command:
    def __init__(self, line, stem, env=None, **streams):
        program, *words = line.split()
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err} | streams
            self.process = psutil.Popen(
                [BIN / program, *words], cwd=stem.parent, env=os.environ | (env or {}), **streams
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    @property
    def results(self):
        return [strict_json(line) for line in self.out.splitlines()]

    def says(self, pattern):
        return wait_until(lambda: re.search(pattern, self.err))

    def exits(self, status=0):
        assert self.process.wait(PATIENCE) == status, self.err
        assert "Traceback" not in self.err
        assert "internal error" not in self.err
        return self

    def report(self, status=0):
        return self.exits(status).results[-1]


class Processes:
    def __init__(self, folder):
        self._folder, self._commands, self.adopted = folder, [], []

    def start(self, line, **options):
        self._commands.append(
            Command(line, self._folder / f"process-{len(self._commands)}", **options)
        )
        return self._commands[-1]

    def channel(self, options="--bsc 0.11", host="127.0.0.1", **more):
        """A channel on a free port, and its address."""
        command = self.start(f"channel {options} --listen {host}:0 --json", **more)
        return command, command.says(r"listening on (\S+);")[1]

    def stop_all(self):
        for process in [*(command.process for command in self._commands), *self.adopted]:
            with suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    member.kill()
                process.wait(5)
