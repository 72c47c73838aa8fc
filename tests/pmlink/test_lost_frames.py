import pickle
import re
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pmlink import Awgn, PmlinkError, Transceiver, UsageError
from tests.support.own_schemes import Repeat, Wrapped

ROOT = Path(__file__).parents[2]
OWN = {"repeat": Repeat(), "wrapped": Wrapped("robust")}
ALL = ["paper", "burst", "steered", "stop-feedback", "robust", "chase", "schalkwijk-kailath", *OWN]


@cache
def radio_for(scheme):
    return Transceiver(Awgn(1.0), 8, 0.01, scheme=OWN.get(scheme, scheme))


def ends_of(scheme, number=3):
    return radio_for(scheme).sender(0xA5, number), radio_for(scheme).receiver(number)


def samples_of(sender):
    """Its burst, with noise that depends on the message's number and the round alone."""
    noise = np.random.default_rng([sender.number, sender.rounds]).normal(size=len(sender.symbols))
    return sender.symbols + noise


def finish(sender, receiver):
    while not sender.done:
        sender.hear(receiver.hear(samples_of(sender)))
    counts = [(end.done, end.uses, end.rounds, end.feedback_bits) for end in (sender, receiver)]
    return receiver.decoded, repr(receiver.posterior_error), counts


@pytest.mark.parametrize("scheme", ALL)
@settings(max_examples=10)
@given(number=st.integers(0, 1000), loss=st.floats(0, 0.6), late=st.floats(0, 0.6))
def test_numbered_frames_end_a_message_as_if_each_had_come_once(scheme, number, loss, late):
    (sender, receiver), random = ends_of(scheme, number), np.random.default_rng(number)
    bursts, packets = [], []

    def arriving(frames):
        frame, round_ = frames[random.integers(len(frames)) if random.random() < late else -1]
        return None if random.random() < loss else frame, round_

    stragglers = 5
    while stragglers:
        if sender.done:
            stragglers -= 1
        else:
            bursts.append((samples_of(sender), sender.rounds))
        samples, round_ = arriving(bursts)
        packets.append((receiver.hear(samples, round=round_), receiver.rounds))
        packet, round_ = arriving(packets)
        sender.hear(packet, round=round_)
    assert finish(sender, receiver) == finish(*ends_of(scheme, number))


@pytest.mark.parametrize("scheme", ALL)
def test_a_round_that_cannot_be_is_refused_and_changes_nothing(scheme):
    sender, receiver = ends_of(scheme)
    assert receiver.hear(None) is None
    samples = samples_of(sender)
    for wrong in (1, -1, 0.5, "0", True):
        with pytest.raises(UsageError, match=r"^round must be"):
            receiver.hear(samples, round=wrong)
    packet = receiver.hear(samples, round=np.uint8(0))
    for wrong in (0, -1, 1.5, 10**9, 10**30, *[2] * (scheme != "robust")):
        with pytest.raises(UsageError, match=r"^round must be"):
            sender.hear(packet, round=wrong)
    sender.hear(packet, round=1)
    assert finish(sender, receiver) == finish(*ends_of(scheme))


@pytest.mark.parametrize("scheme", ["burst", "robust", "chase"])
def test_ignored_frames_take_no_memory(scheme):
    ends = sender, receiver = ends_of(scheme)
    samples = samples_of(sender)
    finish(*ends)
    stop, size = receiver.hear(None), len(pickle.dumps(ends))
    tracemalloc.start()
    for _ in range(1000):
        receiver.hear(samples, round=None if scheme == "robust" else 0)
        sender.hear(receiver.hear(None), round=receiver.rounds)
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 4000
    assert len(pickle.dumps(ends)) < size + 10
    assert np.array_equal(receiver.hear(None), stop)


def test_an_empty_packet_is_nothing_to_robust_and_refused_in_step():
    sender, receiver = ends_of("robust")
    sender.hear([])
    sender.hear(np.empty(0), round=1)
    assert finish(sender, receiver) == finish(*ends_of("robust"))
    with pytest.raises(UsageError, match="pass None if nothing came"):
        ends_of("burst")[0].hear([])


def test_a_users_end_gets_empty_packets_and_is_not_replayed_for_a_refusal(monkeypatch):
    sender, receiver = ends_of("repeat")
    sender.hear(receiver.hear(sender.symbols))
    assert (sender.rounds, sender.feedback_bits) == (1, 0)
    monkeypatch.setattr(Repeat, "receiver", lambda *_: pytest.fail("it was replayed"))
    for samples, round_ in ((sender.symbols, 2), ([], 1), ([np.nan] * 8, 1), ([1, 1], 1)):
        with pytest.raises(PmlinkError):
            receiver.hear(samples, round=round_)
    assert finish(sender, receiver)[2] == [(True, 24, 3, 0)] * 2


def test_a_users_sender_whose_first_burst_passes_the_limit_is_done():
    assert Transceiver(Awgn(1.0), 8, scheme=Repeat(), deadline=7).sender(5).done


def test_robusts_sender_jumps_to_the_packets_round_and_so_does_its_copy():
    (jumper, receiver), (follower, _) = ends_of("robust"), ends_of("robust")
    for _ in range(4):
        packet = receiver.hear(0.1 * samples_of(jumper))
        follower.hear(packet)
    jumper.hear(packet, round=4)
    for sender in (jumper, pickle.loads(pickle.dumps(jumper))):
        assert (sender.rounds, sender.done) == (4, False)
        assert np.array_equal(sender.symbols, follower.symbols)


def test_a_flipped_stop_is_not_refused_however_often_it_was_lost():
    radio = Transceiver(Awgn(1.0), 8, scheme="robust", deadline=10, feedback_flips=0.01)
    sender, receiver = radio.sender(5, 0), radio.receiver(0)
    for _ in range(20):
        stop = receiver.hear(sender.symbols)
    sender.hear(1 - stop, round=receiver.rounds)
    assert not sender.done
    sender.hear(receiver.hear(sender.symbols), round=receiver.rounds)
    assert sender.done


@pytest.mark.slow
def test_robust_with_numbered_packets_sends_no_more_than_the_reference():
    radio, random, totals = Transceiver(Awgn(1.0), scheme="robust"), np.random.default_rng(1), []
    for number in range(120):
        message, total = int.from_bytes(random.bytes(8)), 0
        sender, receiver = radio.sender(message, number), radio.receiver(number)
        while not sender.done:
            samples = sender.symbols + random.normal(size=len(sender.symbols))
            packet = receiver.hear(None if random.random() < 0.1 else samples)
            sender.hear(None if random.random() < 0.1 else packet, round=receiver.rounds)
            total += len(samples)
        assert (receiver.decoded, receiver.truncated) == (message, False)
        totals.append(total)
    assert np.mean(totals) < 233 + 2 * stats.sem(totals)


@pytest.mark.slow
def test_robust_keeps_epsilon_with_lost_repeated_and_late_frames_and_flips():
    radio = Transceiver(Awgn(1.0), 4, 0.1, scheme="robust", feedback_flips=0.02)
    random, count, delivered, wrong = np.random.default_rng(1), 300, 0, 0
    for number in range(count):
        message, bursts, packets = int(random.integers(16)), [], []
        sender, receiver = radio.sender(message, number), radio.receiver(number)
        while not sender.done:
            bursts.append(sender.symbols + random.normal(size=len(sender.symbols)))
            # A burst that comes again has the same noise, so it would confirm its own mistakes.
            packet = receiver.hear(random_frame(bursts, random))
            if packet is not None:
                packets.append((packet ^ (random.random(len(packet)) < 0.02), receiver.rounds))
                packet, round_ = random_frame(packets, random) or (None, None)
                sender.hear(packet, round=round_)
        if receiver.done and not receiver.truncated:
            delivered += 1
            wrong += receiver.decoded != message
    assert delivered > 0.9 * count
    assert 0 < wrong < 0.1 * count


def random_frame(frames, random):
    """The latest, the one before it, any of them, or none."""
    index = random.choice(
        [-1, -min(2, len(frames)), random.integers(len(frames))], p=[0.7, 0.2, 0.1]
    )
    return None if random.random() < 0.15 else frames[index]


def test_the_manuals_examples_run():
    page = (ROOT / "docs" / "lost-frames.md").read_text()
    first, second = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    for example in (first, second):
        assert "assert " in example
        exec(example, {})


@pytest.mark.slow
def test_the_udp_modem_carries_every_message_though_datagrams_are_dropped(processes):
    modem = processes.start(f"python {ROOT / 'examples' / 'udp_modem.py'} --messages 10").exits()
    sent, received = (
        re.findall(rf"{verb} (\d+): (\w{{16}})", modem.out) for verb in ("sent", "received")
    )
    assert sent == received
    assert len(sent) == 10
    assert sum(map(int, re.findall(r"dropped (\d+)", modem.err))) > 0
