"""Against the real code of each release, which is taken from the project's history."""

import asyncio
import compileall
import csv
import io
import itertools
import os
import shutil
import subprocess
import tarfile
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from channel.relay.hub import Hub
from channel.relay.server import address_of, bind_listener, serving
from pmlink import Bsc, PmlinkError, Rayleigh, simulate
from pmlink.files.results.file import read_results
from pmlink.files.results.merge import merge
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation.receive import Reception
from pmlink.runs.emulation.transmit import Transmission
from pmlink.settings import CodeSettings, Traffic
from protocol.link import TimedLink
from protocol.wire.address import Address
from protocol.wire.client import ClientSettings
from receiver.settings import QuantizerSettings
from tests.support.memory_link import MemoryLink
from tests.support.peers import hello
from tests.support.reference import DATA, timeless

# For each commit: a code and a link that it has, and codes and a link that it lacks.
RELEASES = {
    "513e566": SimpleNamespace(
        code={},
        link={},
        later_codes=[{"scheme": "burst"}, {"deadline": 9}, {"scheme": "robust"}],
        later_link={"feedback_loss": 0.1},
    ),
    "15eb5f8": SimpleNamespace(
        code={"scheme": "burst"},
        link={"feedback_loss": 0.2},
        later_codes=[{"scheme": "robust"}],
        later_link={"feedback_flips": 0.01},
    ),
    "0a2acc4": SimpleNamespace(
        code={"scheme": "burst", "haste": 3},
        link={"feedback_overhead": 2},
        later_codes=[{"scheme": "chase"}],
        later_link={"burst_loss": 0.1},
    ),
}
SETTING = "--message-bits 12 --messages 30 --seed 1 --json"
KEYS = ["errors", "channel_uses", "feedback_bits", "posterior_error"]


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """An entry of RELEASES, with the environment in which Python runs that release."""
    folder, root = tmp_path_factory.mktemp("released"), Path(__file__).parents[2]
    try:
        archive = subprocess.check_output(["git", "archive", request.param], cwd=root)
    except (OSError, subprocess.CalledProcessError):
        give_up = pytest.fail if os.environ.get("PMLINK_REQUIRE_HISTORY") == "1" else pytest.skip
        give_up(f"commit {request.param} is not here: this test needs git and the whole history")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for package in ("pmlink", "protocol", "channel", "transmitter", "receiver"):
        compileall.compile_dir(folder / package, quiet=1)  # once, and not in each of its commands
    environment = {"PYTHONPATH": str(folder), "PMLINK_KERNEL": "python"}
    return SimpleNamespace(**vars(RELEASES[request.param]), environment=environment)


@pytest.fixture
def old(processes, release):
    """Starts a command of the release."""
    return lambda line: processes.start(f"python -P -m pmlink {line}", env=release.environment)


def flags(settings):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in settings.items())


@asynccontextmanager
async def new_channel(link):
    listener = bind_listener(Address("127.0.0.1", 0))
    async with serving(Hub(Bsc(0.11), TimedLink(**link), say=print, on_run=print), listener):
        yield str(address_of(listener))


async def new_tx(address, link, code):
    client = ClientSettings(address, link, wait=90)
    tx = Transmission(CodeSettings(12, **code), Traffic(30, seed=1), client, None, Observer())
    await tx.run()
    return vars(tx.report())


async def new_rx(address, link):
    client = ClientSettings(address, link, wait=90)
    await Reception(QuantizerSettings(), client, None, Observer()).run()


@pytest.mark.slow
async def test_old_and_new_peers_mix_and_what_is_new_is_refused_clearly(old, release):
    expected = vars(simulate(Bsc(0.11), 12, messages=30, seed=1, **release.code, **release.link))
    server = old(f"channel --bsc 0.11 {flags(release.link)} --listen 127.0.0.1:0")
    runs = itertools.count()

    async def run(tx, channel, rx, code):
        """The link "old" of each channel has an old rx, and any other gets a new one."""
        address, link = addresses[channel], "old" if rx == "old" else f"run{next(runs)}"
        if tx == "old":
            command = old(f"tx --connect {address} --link {link} {flags(code)} {SETTING}")
        ends = [asyncio.to_thread(command.report) if tx == "old" else new_tx(address, link, code)]
        ends += [new_rx(address, link)] if rx == "new" else []
        return await asyncio.gather(*ends, return_exceptions=True)

    async with new_channel(release.link) as new:
        addresses = {"new": new, "old": server.says(r"listening on (\S+);")[1]}
        for address in addresses.values():
            old(f"rx --connect {address} --link old --forever")
        for roles in itertools.product(["old", "new"], repeat=3):
            if len(set(roles)) == 2:
                report, *_ = await run(*roles, release.code)
                assert [report[key] for key in KEYS] == [expected[key] for key in KEYS]
                assert ("release" in report) == (roles[0] == "new")
        for code in release.later_codes:
            wanted = flags(code).removesuffix(" 9")
            for peer, roles in {"rx": ("new", "old"), "the channel": ("old", "new")}.items():
                for error in await run("new", *roles, code):
                    assert isinstance(error, PmlinkError)
                    assert f"{peer} is of an earlier release, which has no {wanted}" in str(error)
    async with new_channel(release.later_link) as new:
        refused = await asyncio.to_thread(old(f"tx --connect {new} {SETTING}").report, 1)
    wanted = flags(release.later_link).split()[0]
    assert f"tx is of an earlier release, which has no {wanted}" in refused["error"]


@pytest.mark.parametrize(
    ("setting", "wanted"),
    [
        ({"feedback_flips": 0.01}, "--feedback-flips"),
        ({"channel": Rayleigh(1, coherence=4)}, "--coherence"),
        ({"outside": SimpleNamespace(gives_llrs=True)}, "--tracking"),
    ],
)
@pytest.mark.parametrize("role", ["tx", "rx"])
def test_a_client_of_wire_2_is_refused_what_it_would_take_no_notice_of(role, setting, wanted):
    link = MemoryLink(**setting)
    end = getattr(link, role)()
    link.ports[f"from {role}"].tamper = lambda _: [hello(role, wire=2)]
    link.run()
    assert f"{role} is of an earlier release, which has no {wanted}" in str(end.role.error)


@pytest.mark.slow
def test_files_pass_between_the_releases(cli, old, release, tmp_path):
    options = f"--awgn 1 --levels 7 --source-bias 0.2 {flags(release.code | release.link)}"
    line = f"simulate {options} {SETTING} --out r.csv --trace"
    before = old(f"{line} old.jsonl").report()
    stored = (tmp_path / "r.csv").read_bytes()
    [after] = cli(f"{line} new.jsonl").results
    assert (tmp_path / "old.jsonl").read_bytes() == (tmp_path / "new.jsonl").read_bytes()
    assert (tmp_path / "r.csv").read_bytes() == stored
    assert {key for key in before if before[key] != after[key]} == {"elapsed_s", "kernel"}
    cli(f"{line.replace('r.csv', 'fresh.csv')} new.jsonl")
    assert old("plot fresh.csv --json").report()["messages"] == 30


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8"), (";", "utf-16")])
def test_a_released_results_file_gains_columns_and_loses_nothing(tmp_path, delimiter, encoding):
    def rows(path):
        return list(csv.DictReader(path.read_text(encoding).splitlines()[1:], delimiter=delimiter))

    out, lines = tmp_path / "r.csv", (DATA / "results-v1.csv").read_text().splitlines()
    text = "".join(f"{line},{note}\n" for line, note in zip(lines, ["mine", "σ", "b"], strict=True))
    out.write_text(f"My runs\n{text}".replace(",", delimiter), encoding)
    before, [point] = rows(out), merge(read_results(out).chunks)
    report = simulate(Bsc(0.11), 16, scheme="burst", messages=50, seed=1, out=out)
    assert all(old.items() <= new.items() for old, new in zip(before, rows(out), strict=False))
    points = {merged.scheme: merged for merged in merge(read_results(out).chunks)}
    assert (points["paper"], points["burst"].mean_rounds) == (point, report.mean_rounds)
    assert simulate(Bsc(0.11), 16, 0.05, messages=2000, seed=5, out=out).resumed_messages == 2000


def test_files_of_both_versions_may_be_joined(tmp_path):
    new, joined = tmp_path / "new.csv", tmp_path / "joined.csv"
    setting = {"scheme": "burst", "seed": 1}
    simulate(Bsc(0.11), 16, messages=50, out=new, **setting)
    shutil.copy(DATA / "results-v1.csv", joined)
    joined.write_bytes(new.read_bytes() + joined.read_bytes())
    resumed = simulate(Bsc(0.11), 16, messages=80, out=joined, **setting)
    assert timeless(resumed) == timeless(simulate(Bsc(0.11), 16, messages=80, **setting))
    assert sorted(p.messages for p in merge(read_results(joined).chunks)) == [80, 2000]
