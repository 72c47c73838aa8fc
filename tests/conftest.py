import gc

import pytest
from hypothesis import HealthCheck, settings

from tests.support.processes import Processes

gc.set_threshold(100_000)  # as in the commands: searching the libraries for cycles is slow

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("PMLINK_TOKEN", raising=False)


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """The tests run side by side, so a worker process would only cost its start.

    Those that are about workers say how many cores there are.
    """
    monkeypatch.setenv("PYTHON_CPU_COUNT", "1")


@pytest.fixture(params=["python", "native"])
def kernel(request, monkeypatch):
    monkeypatch.setenv("PMLINK_KERNEL", request.param)
    return request.param


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.stop_all()
