"""The ZeroMQ medium, against a peer with GNU Radio's habits."""

import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, nullcontext

import numpy as np
import pytest

from channel.radio.outside import open_outside
from channel.radio.padding import Padding
from channel.radio.sockets import checked_endpoints
from pmlink import Awgn
from protocol.errors import PeerError, PmlinkError, UsageError
from tests.support.flowgraph import Flowgraph, free_endpoint


def signs(count):
    return np.random.default_rng(count).choice([-1.0, 1.0], count)


def symbols(count):
    return signs(count).clip(0).astype(np.uint8).tobytes()


def medium_on(send, receive, timeout=20, tracking=False):
    options = {"timeout": timeout, "beyond_loopback": False, "tracking": tracking, "seed": 1}
    return closing(open_outside(send, receive, Awgn(1.0), **options))


@pytest.fixture
def radio():
    """Starts a flowgraph and a medium on it."""
    with ExitStack() as stack:

        def start(variance=0, timeout=20, tracking=False, **habits):
            peer = stack.enter_context(Flowgraph(variance, **habits))
            return peer, stack.enter_context(medium_on(peer.send, peer.receive, timeout, tracking))

        yield start


def assert_carries_exactly(medium, counts=(1, 65, 5000)):
    for count in counts:
        np.testing.assert_allclose(medium.carry(symbols(count)), signs(count), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "habits",
    [{"delay": 0}, {"delay": -3, "lag": 5}, {"delay": 40_000}, {"delay": 7, "vector": 500}],
    ids=str,
)
def test_the_pilot_finds_delay_gain_and_phase_in_every_run(radio, habits):
    peer, medium = radio(gain=0.01, phase=-2.5, **habits)
    for _ in range(2):
        found = medium.calibrate()
        assert found.medium_delay == habits["delay"]
        assert (found.medium_gain, found.medium_phase) == pytest.approx((0.01, -2.5))
        assert found.medium_variance == pytest.approx(0, abs=1e-9)
        assert_carries_exactly(medium, [1, 65, 0, 100_000, 1])
    assert peer.timeouts == 0


@pytest.mark.slow
@pytest.mark.parametrize(("variance", "gain_error"), [(1, 0.0025), (31.6, 0.004)])
def test_noise_is_measured_and_a_single_lost_sample_shows_through_it(radio, variance, gain_error):
    peer, medium = radio(variance, gain=3, phase=1, delay=11)
    found = medium.calibrate()
    assert found.medium_delay == 11
    assert (found.medium_gain / 3, found.medium_phase) == pytest.approx((1, 1), abs=4 * gain_error)
    assert found.medium_variance == pytest.approx(variance, rel=12 * gain_error)
    noise = np.concatenate([medium.carry(symbols(1000)) - signs(1000) for _ in range(50)])
    assert noise.var() == pytest.approx(variance, rel=12 * gain_error + 4 * (2 / len(noise)) ** 0.5)
    peer.fail("lose", after=900)
    with pytest.raises(PeerError, match=r"lost 1 sample;"):
        medium.carry(symbols(1000))


def test_hard_decisions_come_back_with_unit_mean(radio):
    _, medium = radio(effect=lambda x, random: np.where(random.random(len(x)) < 0.11, -x, x))
    found = medium.calibrate()
    assert found.medium_gain == pytest.approx(1 - 2 * 0.11, rel=0.01)
    assert found.medium_variance == pytest.approx(1 / 0.78**2 - 1, rel=0.05)
    np.testing.assert_allclose(np.abs(medium.carry(symbols(100))), 1 / found.medium_gain)


def test_impulses_of_noise_raise_no_false_alarm(radio):
    def impulsive(x, random):
        return x + random.standard_normal(len(x)) * np.where(random.random(len(x)) < 1e-3, 50, 0.3)

    _, medium = radio(effect=impulsive)
    medium.calibrate()
    samples = [medium.carry(b"\1")[0] for _ in range(400)]
    assert np.median(samples) == pytest.approx(1, abs=0.08)


def test_a_slip_shows_through_a_strong_echo(radio):
    def echoing(x, random):
        return x + 0.8 * np.roll(x, 1) + random.normal(0, 0.5, len(x))

    peer, medium = radio(effect=echoing)
    medium.calibrate()
    medium.carry(symbols(1000))
    peer.fail("lose", after=500)
    with pytest.raises(PeerError, match="lost 1 sample"):
        medium.carry(symbols(1000))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "count", "words"),
    [
        ("lose", 1, "lost 1 sample;"),
        ("lose", 50, "lost 50 samples"),
        ("lose", 1000, "lost 1000 samples"),
        ("insert", 1, "inserted 1 sample;"),
        ("insert", 5000, "inserted 5000 samples"),
        ("nan", 1, "NaN"),
        ("inf", 1, "infinite"),
        ("partial", 1, "partial sample"),
        ("flood", 1, "sent a flood"),
        ("huge", 1, "flood of more than 4 MiB"),
        ("stall", 1, "stalled"),
        ("empty", 1, "stalled"),
    ],
)
def test_a_fault_at_the_last_symbol_is_named_and_the_next_run_works(radio, fault, count, words):
    peer, medium = radio(timeout=2 if words == "stalled" else 20, vector=1)
    medium.calibrate()
    peer.settle()
    peer.fail(fault, after=999, count=count)
    with pytest.raises(PeerError, match=words):
        medium.carry(symbols(1000))
    with pytest.raises(PmlinkError, match="not calibrated"):
        medium.carry(symbols(1))
    peer.mend()
    medium.calibrate()
    assert_carries_exactly(medium)


@pytest.mark.parametrize("after", [40_000, 70_000, 110_000, 150_000])
def test_a_slip_within_the_pilot_is_no_calibration(radio, after):
    peer, medium = radio()
    peer.fail("lose", after=after)
    with pytest.raises(PeerError, match="lost"):
        medium.calibrate()


def test_a_change_of_gain_ends_the_run(radio):
    peer, medium = radio(0.1)
    medium.calibrate()
    peer.gain = 0.5
    with pytest.raises(PeerError, match="drifted"):
        for _ in range(200):
            medium.carry(symbols(1))


@pytest.mark.parametrize("turn", [0, 0.4])
def test_drift_in_the_last_rounds_of_a_run_shows_at_its_end(radio, turn):
    peer, medium = radio(0.25)
    medium.calibrate()
    peer.phase = turn
    for _ in range(10):
        medium.carry(symbols(1000))
    with pytest.raises(PeerError, match=r"phase by 0\.[34]") if turn else nullcontext():
        medium.finish()


@pytest.mark.parametrize("after", [0, 1050])
def test_a_slip_of_half_a_turn_is_named_though_it_strikes_within_the_guard(radio, after):
    peer, medium = radio(0.25, vector=1)
    medium.calibrate()
    peer.settle()
    peer.fail("invert", after=after)
    with pytest.raises(PeerError, match=r"slipped by 180°.*--tracking"):
        medium.carry(symbols(1000))


@pytest.mark.slow
def test_a_slow_medium_has_not_stalled_and_its_padding_stays_small(radio):
    peer, medium = radio(timeout=1)
    medium.calibrate()
    peer.sleep = 0.08  # eight times the first patience, and the round takes over the time-out
    before = medium.symbols_sent
    assert_carries_exactly(medium, [60_000, 5000, 5000])
    assert medium.symbols_sent - before < 75_000


def rounds_of_padding(silence, held, rounds):
    """The padding after each round of four blocks, each of which follows a `silence`.

    The medium returns the last block only once `held` more symbols have been sent.
    """
    padding, sizes = Padding(timeout=30), []
    for _ in range(rounds):
        sent = padding.size
        for _ in range(4):
            left = silence
            while left > padding.wait:
                left -= padding.wait
                sent += padding.push()
            padding.heard(4096, left)
        while sent < held:
            sent += (pushed := padding.push())
            padding.heard(pushed, 0.001)
        padding.settled(4 * silence)
        sizes.append(padding.size)
    return sizes


@pytest.mark.parametrize("symbols_per_second", [500, 2000, 9600, 16_000, 20_000, 10**6])
def test_padding_does_not_grow_behind_a_throttle(symbols_per_second):
    assert rounds_of_padding(4096 / symbols_per_second, 0, 10)[2:] == [64] * 8


def test_padding_grows_to_what_is_held_back_and_shrinks_when_it_is_not_needed():
    assert set(rounds_of_padding(0.001, 3000, 100)) == {4096}
    padding = Padding(timeout=30)
    for _ in range(5):
        padding.push()
    for _ in range(60):
        padding.settled(1.0)
    assert padding.size == 64


@pytest.mark.parametrize(
    "effect", [lambda x, _: 0 * x, lambda x, random: random.normal(size=len(x))]
)
def test_a_medium_that_carries_no_signal_is_refused(radio, effect):
    with pytest.raises(PeerError, match="pilot did not come back"):
        radio(effect=effect)[1].calibrate()


@pytest.mark.parametrize("during_a_round", [False, True])
def test_a_restarted_flowgraph_is_measured_anew(radio, during_a_round):
    peer, medium = radio(delay=5)
    medium.calibrate()
    if during_a_round:
        peer.fail("die", after=500)
        with pytest.raises(PeerError, match="went away"):
            medium.carry(symbols(1000))
    peer.stop()
    peer.delay = 9
    peer.start()
    assert medium.calibrate().medium_delay == 9
    assert_carries_exactly(medium)


@pytest.mark.slow
def test_an_absent_medium_is_named_and_may_come_later(radio):
    peer, medium = radio(timeout=1)
    peer.stop()
    with pytest.raises(PeerError, match=r"no medium.*--zmq-receive"):
        medium.calibrate()
    peer.start()
    assert medium.calibrate().medium_delay == 0


def test_a_flowgraph_that_reads_elsewhere_is_named():
    with (
        Flowgraph() as peer,
        medium_on(free_endpoint(), peer.receive, 0.5) as medium,
        pytest.raises(PeerError, match=r"no medium.*--zmq-send"),
    ):
        medium.calibrate()


@pytest.mark.parametrize("ending", ["release", "close"])
def test_another_thread_ends_a_call_in_progress(radio, ending):
    peer, medium = radio(timeout=1000, delay=3)
    medium.claim("a run")
    medium.calibrate()
    peer.fail("stall", after=500)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(medium.carry, symbols(100_000))
        peer.faulted.wait()
        medium.close() if ending == "close" else medium.release("a run")
        with pytest.raises(PmlinkError, match="abandoned"):
            call.result()
        call = pool.submit(medium.calibrate)
        if ending == "close":
            with pytest.raises(PmlinkError, match="closed"):
                call.result()
        else:
            threading.Timer(0.15, peer.mend).start()  # the old round comes back ahead of the pilot
            assert call.result().medium_delay == 3
            assert_carries_exactly(medium)


def information(llrs, count):
    return 1 - np.logaddexp(0, -llrs * signs(count)).mean() / np.log(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "habits", [{"delay": -3, "lag": 100}, {"delay": 9000}, {"delay": 7, "vector": 500}], ids=str
)
def test_tracking_finds_the_delay_with_a_short_pilot(radio, habits):
    _, medium = radio(0.1, 10, tracking=True, gain=0.01, phase=-2.5, **habits)
    for _ in range(2):
        delay, *found = medium.calibrate()[:4]
        assert delay == habits["delay"]
        assert found == pytest.approx([0.01, -2.5, 0.1], rel=0.15)
        assert medium.symbols_sent < 8000 + 3 * delay
        assert information(medium.carry(symbols(5000)), 5000) > 0.98


@pytest.mark.parametrize(("fault", "count"), [("lose", 700), ("insert", 5000), ("invert", 1)])
def test_tracking_outlives_a_fault_that_ends_a_steady_run(radio, fault, count):
    peer, medium = radio(0.1, 5, tracking=True)
    medium.calibrate()
    peer.fail(fault, after=1400, count=count)
    assert information(medium.carry(symbols(2000)), 2000) > 0.4
    assert information(medium.carry(symbols(2000)), 2000) > 0.98


@pytest.mark.parametrize(
    ("fault", "words"), [("nan", "NaN"), ("flood", "sent a flood"), ("die", "went away")]
)
def test_tracking_still_names_a_broken_medium(radio, fault, words):
    peer, medium = radio(tracking=True)
    medium.calibrate()
    peer.fail(fault, after=500)
    with pytest.raises(PeerError, match=words):
        for _ in range(3):
            medium.carry(symbols(1000))


@pytest.mark.slow
@pytest.mark.parametrize("variance", [0, 1])
def test_tracking_gives_up_on_a_medium_with_no_signal_for_the_time_out(radio, variance):
    peer, medium = radio(timeout=0.5, tracking=True)
    medium.calibrate()
    peer.effect = lambda x, random: variance * random.normal(size=len(x))
    with pytest.raises(PeerError, match=r"no signal for 0\.5 s"):
        for _ in range(100):
            assert np.abs(medium.carry(symbols(1000))).mean() < 0.05


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "example.org", "192.0.2.1"])
def test_binding_off_loopback_needs_insecure(host):
    endpoints = f"tcp://{host}:5555", "tcp://127.0.0.1:5556"
    with pytest.raises(UsageError, match="--insecure"):
        checked_endpoints(*endpoints, beyond_loopback=False)
    bound, _ = checked_endpoints(*endpoints, beyond_loopback=True)
    assert bound == endpoints[0].replace("*", "0.0.0.0")


@pytest.mark.parametrize(
    "endpoint",
    [
        "",
        "127.0.0.1:5",
        "tcp://127.0.0.1",
        "tcp://127.0.0.1:0",
        "udp://127.0.0.1:5",
        "ipc://",
        "ipc://*",
        "tcp://127.0.0.1:5;0.0.0.0:6",
        "tcp://localhost:7",
    ],
)
def test_bad_endpoints_are_refused_by_name(endpoint):
    with pytest.raises(UsageError, match="--zmq-send"):
        checked_endpoints(endpoint, "tcp://127.0.0.1:7", beyond_loopback=False)
    with pytest.raises(UsageError, match="--zmq-receive"):
        checked_endpoints("tcp://127.0.0.1:7", endpoint, beyond_loopback=False)


def test_ipc_works_but_never_replaces_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    peer = Flowgraph(0)
    peer.send, peer.receive = "ipc://symbols", "ipc://samples"
    with medium_on(peer.send, peer.receive) as medium, peer:
        medium.calibrate()
        assert_carries_exactly(medium)
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(UsageError, match="not a socket"):
        medium_on("ipc://notes", peer.receive)
    assert (tmp_path / "notes").read_text() == "kept"


def test_a_live_ipc_endpoint_is_refused_and_the_first_run_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    peer = Flowgraph(0)
    peer.send, peer.receive = "ipc://symbols", "ipc://samples"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("symbols")  # its file stays behind
    with medium_on(peer.send, peer.receive) as medium, peer:
        medium.calibrate()
        for spelling in (peer.send, "ipc://./symbols"):
            with pytest.raises(PmlinkError, match=r"cannot bind --zmq-send.*in use"):
                medium_on(spelling, peer.receive)
        assert_carries_exactly(medium)
    with medium_on(peer.send, peer.receive):
        pass


def test_a_port_in_use_is_named(radio):
    peer, _ = radio()
    with pytest.raises(PmlinkError, match=r"cannot bind --zmq-send.*in use"):
        medium_on(peer.send, free_endpoint())


def test_without_pyzmq_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "zmq", None)
    with pytest.raises(UsageError, match=r"pyzmq.*\[radio\]"):
        medium_on(free_endpoint(), free_endpoint())
