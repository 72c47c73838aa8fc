"""What release 0.2.0 gave for these settings: reports, task hashes, rows, traces and wire bytes."""

import csv
import hashlib
import json

import pytest

import pmlink
from pmlink import Bec, Bsc
from pmlink.files.results.rows import columns_of
from tests.support.memory_link import MemoryLink
from tests.support.reference import DATA

SIMULATIONS = [
    "--awgn 1",
    "--awgn 2 --levels 8 --rule naghshvar --feedback-bits 3",
    "--esn0-db 0 --levels 7 --design free --assume-awgn 0.6",
    "--bsc 0.11 --stop-at-zero --epsilon 0.2",
    "--bec 0.3 --source-bias 0.2 --max-uses 500",
    "--laplace 1 --levels 7 --deadline 40",
    "--rayleigh 0.5 --levels 7",
    "--rayleigh 0.5 --levels 7 --scheme burst --haste 3 --feedback-loss 0.2",
    "--rayleigh 0.5 --scheme steered",
    "--awgn 1 --scheme steered --haste 2 --steering-bits 3 --feedback-overhead 8",
    "--awgn 1 --scheme steered --assume-awgn 0.8 --deadline 40",
    "--bsc 0.11 --scheme stop-feedback --feedback-loss 0.1 --feedback-overhead 4",
]
LINKS = {
    "paper": (Bsc(0.11), {}, {}),
    "paper with a prior": (Bec(0.3), {}, {"source_bias": 0.2}),
    "paper with a deadline": (Bsc(0.11), {}, {"deadline": 30}),
    "lossy bursts": (Bsc(0.11), {"feedback_loss": 0.2}, {"scheme": "burst"}),
    "steered": (Bsc(0.11), {"feedback_overhead": 3}, {"scheme": "steered"}),
    "stop-feedback": (Bsc(0.11), {"feedback_loss": 0.2}, {"scheme": "stop-feedback"}),
}
PINS = json.loads((DATA / "pinned-0.2.0.json").read_text())


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def simulated(cli, folder, setting):
    line = f"simulate {setting} --message-bits 16 --messages 20 --seed 3 --json"
    [report] = cli(f"{line} --out r.csv --trace t.jsonl").results
    [row] = csv.DictReader((folder / "r.csv").read_text().splitlines())
    del report["elapsed_s"], report["kernel"]
    row["posterior_error_sum"] = float(row["posterior_error_sum"])
    row["backup"] = row["backup"].partition("&posterior_error_sum")[0]
    return {"report": report, "row": row, "trace": sha256((folder / "t.jsonl").read_bytes())}


def on_the_wire(name):
    """After the hello, which has a random challenge and says what the peer can do."""
    channel, feedback, code = LINKS[name]
    link = MemoryLink(channel, **feedback)
    link.tx(message_bits=16, **code), link.rx()
    link.run()
    found = {}
    for port, skipped in {"from tx": 1, "from rx": 1, "to tx": 2, "to rx": 2}.items():
        data = b"".join(link.ports[port].written[skipped:])
        # A verdict holds a double from the trellis, whose last bit may depend on the machine.
        has_verdicts = name in ("steered", "stop-feedback") and port in ("from rx", "to tx")
        found[port] = len(data) if has_verdicts else sha256(data)
    return found


@pytest.mark.parametrize("setting", SIMULATIONS)
def test_a_simulation_gives_what_it_gave(cli, tmp_path, setting):
    found, pinned = simulated(cli, tmp_path, setting), PINS["simulations"][setting]
    assert found["trace"] == pinned["trace"]
    if "--deadline" in setting:  # what 0.2.0 said of these two under a deadline was wrong
        pinned["report"]["not_applicable"].pop("ebn0_db", None)
        found["report"]["not_applicable"].pop("posterior_error", None)
    for part in ("report", "row"):
        for key, value in pinned[part].items():
            expected = pytest.approx(value, rel=1e-9) if isinstance(value, float) else value
            assert found[part][key] == expected, key


@pytest.mark.parametrize("name", LINKS)
def test_the_wire_carries_what_it_carried(name):
    assert on_the_wire(name) == PINS["links"][name]


def test_every_released_name_and_attribute_remains():
    missing = []
    for line in (DATA / "names-0.2.0.txt").read_text().splitlines():
        name, *attributes = line.split()
        public = getattr(pmlink, name)
        present = {*dir(public), *getattr(public, "__dataclass_fields__", ())}
        missing += [f"{name}.{each}" for each in attributes if each not in present]
    assert missing == []


def test_a_stored_result_tells_its_version():
    first, *_ = pmlink.read_results(DATA / "results-v1.csv")
    assert (first.version, first.additions) == (1, {})
    later = [r for r in pmlink.read_results(DATA / "results-v2.csv") if r.scheme != "paper"]
    assert {(r.version, r.additions["scheme"] == r.scheme) for r in later} == {(2, True)}


def test_a_released_report_can_be_rebuilt_from_its_json():
    saved = PINS["simulations"]["--awgn 1"]["report"] | {"elapsed_s": 1.0, "kernel": "native"}
    report = pmlink.SimulationReport(**saved)
    assert {key: getattr(report, key) for key in saved} == saved


def test_a_result_takes_its_settings_in_the_released_order():
    order = [
        *("channel", "parameter", "levels", "design", "assume_awgn", "message_bits", "epsilon"),
        *("rule", "max_uses", "epsilon0", "source_bias", "scheme", "haste", "steering_bits"),
        *("deadline", "feedback_loss", "feedback_overhead", "channel_settings"),
    ]
    assert list(pmlink.Result.__match_args__) == order
    for result in pmlink.read_results(DATA / "results-v2.csv"):
        others = dict(vars(result))
        settings = [others.pop(name) for name in order]
        assert pmlink.Result(*settings, **others) == result
    with pytest.raises(TypeError, match="at most 18"):
        pmlink.Result(*settings, None, **others)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_version_of_the_results_file_has_just_its_own_columns(version):
    header = (DATA / f"results-v{version}.csv").read_text().partition("\n")[0]
    assert columns_of(version) == header.split(",")
