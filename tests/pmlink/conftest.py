import signal
import sys
from types import SimpleNamespace

import pytest

from pmlink.cli.app import run
from tests.support.processes import strict_json


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Runs a pmlink command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])  # --scheme adds the folder of its file
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def command(line, status=0):
        found = run(line.split(), None)
        out, err = capfd.readouterr()
        assert found == status, err
        assert "internal error" not in err
        results = [strict_json(text) for text in out.splitlines()] if "--json" in line else None
        return SimpleNamespace(out=out, err=err, results=results)

    yield command
    for number, handler in handlers.items():
        signal.signal(number, handler)
