from concurrent.futures import ThreadPoolExecutor

from distributed import Client

from pmlink import Bsc, simulate
from tests.support.processes import free_port, wait_until
from tests.support.reference import timeless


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
    setting = {"messages": 40_000, "seed": 1}
    with ThreadPoolExecutor() as background:
        running = background.submit(simulate, Bsc(0.11), scheduler=address, out=out, **setting)
        wait_until(lambda: running.done() or (out.exists() and out.read_text().count("\n") > 4))
        workers[0].process.kill()
        assert not running.done(), running.result()
        assert timeless(running.result()) == timeless(simulate(Bsc(0.11), **setting))
