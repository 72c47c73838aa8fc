import asyncio
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster, Scheduler

import pmlink
from pmlink import Bsc, PmlinkError, simulate
from pmlink.runs.simulation.cluster import open_cluster
from tests.support.processes import free_port, wait_until
from tests.support.reference import timeless


@pytest.fixture
def cluster():
    """A scheduler and one worker, inside this process."""
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local, **quiet) as started:
        yield started


@pytest.mark.slow
def test_chunks_arrive_from_a_distant_scheduler(monkeypatch, cluster):
    async def slowly(**request):
        await asyncio.sleep(0.3)
        return await Scheduler.gather(cluster.scheduler, **request)

    monkeypatch.setitem(cluster.scheduler.handlers, "gather", slowly)
    setting = {"messages": 2000, "seed": 1}
    distant = simulate(Bsc(0.11), 8, scheduler=cluster.scheduler_address, max_time=60, **setting)
    assert timeless(distant) == timeless(simulate(Bsc(0.11), 8, **setting))


@pytest.mark.parametrize("scheme", ["burst", "steered"])
def test_other_schemes_run_on_a_cluster(cluster, scheme):
    setting = {"scheme": scheme, "messages": 200, "seed": 1, "feedback_loss": 0.1}
    distant = simulate(Bsc(0.11), 8, scheduler=cluster.scheduler_address, **setting)
    assert timeless(distant) == timeless(simulate(Bsc(0.11), 8, **setting))


def test_a_worker_that_joins_widens_the_pool(cluster):
    with open_cluster(cluster.scheduler_address) as pool:
        assert pool.width == 1
        cluster.scale(3)
        wait_until(lambda: pool.width == 3)


@pytest.mark.parametrize("who", ["scheduler", "worker"])
@pytest.mark.parametrize(
    ("probe", "cause"),
    [
        ("no_pmlink:__version__", "cannot import pmlink"),
        ("pmlink:no_version", "has an older pmlink"),  # 0.1.0 has no __version__
        ("distributed:__version__", "has pmlink 20"),
    ],
)
def test_a_machine_without_this_pmlink_is_named(monkeypatch, cluster, who, probe, cause):
    handlers = cluster.scheduler.handlers if who == "scheduler" else cluster.workers[0].handlers
    operation = "run_function" if who == "scheduler" else "run"
    run = handlers[operation]

    def elsewhere(comm, **request):
        return run(comm, **request | {"args": pickle.dumps((probe,))})

    monkeypatch.setitem(handlers, operation, elsewhere)
    advice = f"install pmlink {pmlink.__version__} .* on the scheduler and on every worker"
    with pytest.raises(PmlinkError, match=f"the {who} at tcp://127.0.0.1:.* {cause}.*{advice}"):
        simulate(Bsc(0.11), 8, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_counts(tmp_path, processes):
    port, out = free_port(), tmp_path / "results.csv"
    address, local = (
        f"tcp://127.0.0.1:{port}",
        "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0",
    )
    processes.start(f"dask scheduler --port {port} {local}")
    workers = [
        processes.start(f"dask worker {address} --nthreads 1 --no-nanny {local}") for _ in range(2)
    ]
    with Client(address, timeout=90, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
    setting = {"messages": 20_000, "seed": 1}
    with ThreadPoolExecutor() as background:
        running = background.submit(simulate, Bsc(0.11), scheduler=address, out=out, **setting)
        wait_until(lambda: running.done() or (out.exists() and out.read_text().count("\n") > 4))
        workers[0].process.kill()
        assert not running.done(), running.result()
        assert timeless(running.result()) == timeless(simulate(Bsc(0.11), **setting))
