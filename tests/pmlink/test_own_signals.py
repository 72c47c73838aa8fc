"""An outside medium, recordings and a user's own channel, through the three roles."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sigmf

import pmlink
from channel.radio.outside import open_outside
from pmlink import Awgn, Bsc
from pmlink.reporting.text import describe
from protocol.wire.client import ClientSettings
from tests.support.channels import TwoBscs
from tests.support.flowgraph import Flowgraph
from tests.support.impairments import Fading, Impaired, turning
from tests.support.memory_link import MemoryLink, results_of
from tests.support.reference import assert_errors_consistent
from tests.support.schemes import ALL, UNSEALED, counts

EXTENSION = (Path(__file__).parents[2] / "docs" / "pmlink.sigmf-ext.md").read_text()


def outside(peer, model, tracking=False):
    options = {"timeout": 10, "beyond_loopback": False, "tracking": tracking}
    return closing(open_outside(peer.send, peer.receive, model, **options))


def run_over(link, **tx):
    sender, _ = link.tx(**{"message_bits": 16, "messages": 200, "lanes": 200} | tx), link.rx()
    link.run()
    return sender


@pytest.mark.slow
def test_a_real_link_runs_through_a_flowgraph():
    with Flowgraph(0.25, gain=3, phase=1, delay=7, lag=5) as peer:
        report = pmlink.link(
            Awgn(0.25), 16, scheme="burst", zmq_send=peer.send, zmq_receive=peer.receive
        )
    found = report.medium_gain, report.medium_phase, report.medium_variance
    assert (report.medium_delay, found) == (7, pytest.approx((3, 1, 0.25), rel=0.03))
    own = pmlink.simulate(Awgn(0.25), 16, scheme="burst", messages=10_000, seed=1)
    assert abs(report.mean_uses - own.mean_uses) < 5 * report.mean_uses_se
    assert "warning" not in describe(report)


@pytest.mark.slow
def test_a_real_link_of_robust_is_tracked_and_records_llrs(tmp_path):
    with Flowgraph(effect=Impaired(0.5, Fading(1e-3)), delay=7) as peer:
        report = pmlink.link(
            Awgn(0.5),
            scheme="robust",
            messages=50,
            zmq_send=peer.send,
            zmq_receive=peer.receive,
            record=tmp_path / "run",
        )
    assert (report.tracking, report.truncated, report.medium_delay) == (True, 0, 7)
    assert_errors_consistent(vars(report))
    assert sigmf.fromfile(tmp_path / "run").get_global_field("pmlink:llrs") is True


def test_drift_that_only_the_end_of_a_run_can_show_ends_it():
    with (
        Flowgraph(effect=Impaired(0.25, turning(1e-6))) as peer,
        outside(peer, Awgn(0.25)) as medium,
    ):
        sender = run_over(MemoryLink(Awgn(0.25), outside=medium), scheme="burst")
    assert "the medium drifted" in str(sender.role.error)


@pytest.mark.slow
def test_the_released_schemes_run_on_a_tracked_medium():
    effect = Impaired(0.25, turning(1e-3))
    with Flowgraph(effect=effect) as peer, outside(peer, Awgn(0.25), tracking=True) as medium:
        link = MemoryLink(Awgn(0.25), outside=medium)
        for scheme in UNSEALED:
            report = run_over(link, scheme=scheme).report()
            assert_errors_consistent(vars(report))
            assert 16 < report.mean_uses < 30


@pytest.mark.slow
def test_every_scheme_runs_through_it_and_a_broken_run_spoils_no_other():
    with Flowgraph(0.25) as peer, outside(peer, Awgn(0.25)) as medium:
        link = MemoryLink(Awgn(0.25), outside=medium)
        peer.fail("nan", after=0, count=1)
        assert "the medium" in str(run_over(link).role.error)
        peer.mend()
        for scheme in ALL:
            report = run_over(link, scheme=scheme).report()
            assert_errors_consistent(vars(report))
            assert 16 < report.mean_uses < (30 if scheme in UNSEALED else 40)  # a seal costs 11


def test_a_medium_unlike_the_named_channel_is_warned_of_and_serves_one_run_at_a_time():
    with Flowgraph(0.4) as peer, outside(peer, Awgn(0.25)) as medium:
        link = MemoryLink(Awgn(0.25), outside=medium)
        senders = [link.tx(scheme="burst", client=ClientSettings(link=name)) for name in "ab"]
        for name in "ab":
            link.rx(client=ClientSettings(link=name))
        link.run()
    assert "but rx assumes" in " ".join(describe(senders[0].report()).split())
    assert "another run is using the ZeroMQ medium" in str(senders[1].role.error)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--zmq-send tcp://127.0.0.1:5555", "go together"),
        ("--zmq-send tcp://*:5555 --zmq-receive tcp://127.0.0.1:5556", "--insecure"),
    ],
)
def test_bad_endpoints_are_refused(cli, options, cause):
    assert cause in cli(f"channel --awgn 1 --listen 127.0.0.1:0 {options}", status=2).err


@pytest.mark.parametrize("scheme", ALL)
def test_a_recording_holds_each_messages_samples(tmp_path, scheme):
    link = MemoryLink(Bsc(0), feedback_loss=0.3)
    tx = link.tx(scheme=scheme, message_bits=9, trace=tmp_path / "trace")
    link.rx(record=tmp_path / "run")
    link.run()
    assert results_of(tx)[0] == 20
    recording = sigmf.fromfile(str(tmp_path / "run"))
    recording.validate()
    assert recording.get_global_field("pmlink:scheme") == scheme
    fields = [*recording.get_global_info(), *recording.get_annotations()[0]]
    ours = [field.removeprefix("pmlink:") for field in fields if field.startswith("pmlink:")]
    assert [name for name in ours if f"| `{name}` |" not in EXTENSION] == []
    assert f"version {recording.get_global_field('core:extensions')[0]['version']}" in EXTENSION
    heard = {}
    for note in recording.get_annotations():
        samples = recording[note["core:sample_start"] :][: note["core:sample_count"]]
        heard[note["pmlink:message"]] = (
            "".join("-+"[int(y > 0)] for y in samples),
            note["pmlink:decoded"],
        )
    records = map(json.loads, (tmp_path / "trace").read_text().splitlines()[1:])
    assert heard == {record["index"]: (record["sent"], record["message"]) for record in records}


def measured():
    generator = np.random.default_rng(1)
    symbols = generator.choice([-1, 1], 5000)
    return pmlink.Channel.from_samples(
        symbols, 40 * (symbols + 0.6 * generator.standard_t(3, 5000))
    )


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["burst", "steered"])
def test_a_measured_channel_crosses_the_wire(scheme):
    setting = {"scheme": scheme, "message_bits": 16, "messages": 100, "seed": 1}
    link = MemoryLink(channel := measured())
    assert counts(run_over(link, **setting).report()) == counts(pmlink.simulate(channel, **setting))


@pytest.mark.slow
def test_a_real_link_runs_a_channel_given_by_formula():
    setting = {"scheme": "burst", "message_bits": 16, "messages": 100, "seed": 1}
    linked = pmlink.link(TwoBscs(0.25, 0.1), **setting)
    assert counts(linked) == counts(pmlink.simulate(TwoBscs(0.25, 0.1), **setting))
    assert linked.channel == "TwoBscs"
