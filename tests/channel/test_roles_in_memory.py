"""The three state machines together, on a hand-moved clock."""

import struct
from fractions import Fraction

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pmlink
from pmlink import Awgn, Bec, Bsc, PmlinkError
from protocol.wire.client import ClientSettings
from tests.support.memory_link import MemoryLink, results_of, run_in_memory
from tests.support.peers import FEEDBACK, SAMPLES, SUMMARY, frame, frames_in
from tests.support.tampering import PORTS, mutated, on_write


def small_link(**feedback):
    link = MemoryLink(Awgn(1.0), **feedback)
    return link, link.tx(messages=4, lanes=2, message_bits=6), link.rx(levels=3)


@pytest.mark.parametrize("lanes", [1, 7, 64])
@pytest.mark.parametrize(
    "setting",
    [
        {},
        {"epsilon": Fraction(1, 5), "stop_at_zero": True},
        {"source_bias": 0.05},
        {"max_uses": 45},
    ],
)
def test_lanes_change_nothing_and_the_simulator_agrees(tmp_path, lanes, setting):
    run_in_memory(messages=70, lanes=lanes, message_bits=20, trace=tmp_path / "link", **setting)
    pmlink.simulate(Awgn(1.0), 20, messages=70, seed=1, trace=tmp_path / "simulated", **setting)
    assert (tmp_path / "link").read_text() == (tmp_path / "simulated").read_text()
    assert (tmp_path / "link").read_text().count("\n") == 71


def test_more_messages_than_one_round_can_start_all_end_at_time_zero():
    report = run_in_memory(Bsc(0.1), messages=9000, message_bits=2, source_bias=1e-6).report()
    assert (report.messages, report.channel_uses, report.rate) == (9000, 0, None)


def test_the_channels_own_seed_overrides_that_of_tx():
    link = MemoryLink(seed=9)
    tx, _ = link.tx(), link.rx()
    link.run()
    assert (tx.report().seed, tx.report().noise_seed) == (1, 9)
    assert results_of(tx) != results_of(run_in_memory())


def test_an_erasure_does_not_give_its_symbol_away():
    link = MemoryLink(Bec(0.5))
    link.tx(), link.rx()
    link.run()
    samples = b"".join(
        fields[0]
        for kind, *fields in frames_in(b"".join(link.ports["to rx"].written))
        if kind == SAMPLES
    )
    assert {samples[i : i + 8] for i in range(0, len(samples), 8)} == {
        struct.pack("<d", y) for y in (-1, 0, 1)
    }


@pytest.mark.parametrize("lanes", [1, 16])
def test_the_feedback_rate_is_reached_and_never_passed(lanes):
    paced = run_in_memory(feedback={"feedback_rate": 300}, lanes=lanes)
    assert 0.95 < paced.report().feedback_utilisation <= 1 + 1e-9
    assert results_of(paced) == results_of(run_in_memory())


@pytest.mark.slow
def test_lanes_win_back_what_a_delay_costs():
    one, many = (
        run_in_memory(feedback={"feedback_delay": 0.01}, messages=64, lanes=n) for n in (1, 64)
    )
    assert one.report().elapsed_s == pytest.approx(0.01 * one.report().channel_uses)
    assert many.report().elapsed_s == pytest.approx(0.01 * many.report().longest_uses)
    assert many.report().latency_mean_s == pytest.approx(0.01 * many.report().mean_uses)
    assert results_of(one) == results_of(many)


def test_waiting_on_slow_feedback_is_not_a_time_out():
    slow = run_in_memory(Bec(0), {"feedback_delay": 100}, messages=1, message_bits=2)
    assert results_of(slow)[:3] == (1, 0, 2)


@pytest.mark.parametrize(
    ("width", "design", "levels"), [(1, None, 2), (2, None, 4), (3, "paper", 7)]
)
def test_rx_fills_the_feedback_link(width, design, levels):
    report = run_in_memory(feedback={"feedback_bits": width}, rx={"design": design}).report()
    assert (report.levels, report.feedback_bits) == (levels, width * report.channel_uses)


def test_levels_that_do_not_fit_are_refused_on_all_three_ends():
    link = MemoryLink(feedback_bits=2)
    tx, rx = link.tx(), link.rx(levels=31)
    link.run()
    for error in (tx.role.error, rx.role.error, link.records[0].error):
        assert "31 levels need 5 feedback bits a channel use, but --feedback-bits is 2" in str(
            error
        )


def test_each_end_learns_of_silence_within_its_own_time_out():
    link = MemoryLink()
    tx, _ = link.tx(client=ClientSettings(timeout=2)), link.rx()
    port = link.ports["from rx"]
    port.tamper = lambda data: [data] * (len(port.written) < 20)
    link.run()
    assert "rx was silent for 2 s" in str(tx.role.error)
    assert link.now <= 2.01


@pytest.mark.slow
def test_twenty_pairs_get_what_they_would_get_alone():
    link, senders = MemoryLink(), []
    for seed in range(20):
        client = ClientSettings(link=f"pair {seed}")
        senders.append(link.tx(messages=3, seed=seed, client=client))
        link.rx(client=client)
    link.run()
    assert [results_of(tx) for tx in senders] == [
        results_of(run_in_memory(messages=3, seed=s)) for s in range(20)
    ]


def test_the_token_is_proved_and_never_sent():
    link = MemoryLink(token=b"open sesame")
    wrong, missing = link.tx(token=b"guess"), link.rx()
    tx, _ = link.tx(token=b"open sesame"), link.rx(token=b"open sesame")
    link.run()
    assert results_of(tx)[0] == 20
    assert all("token is missing or wrong" in str(end.role.error) for end in (wrong, missing))
    everything = b"".join(data for port in link.ports.values() for data in port.written)
    assert b"sesame" not in everything + str(link.log).encode()


def test_a_recorded_hello_is_no_use_on_another_connection():
    link = MemoryLink(Bec(0), token=b"open sesame")
    link.tx(token=b"open sesame"), link.rx(token=b"open sesame")
    link.run()
    recorded, replayer = link.ports["from tx"].written[0], link.tx()
    link.ports["from tx"].tamper = lambda _: [recorded]
    link.run()
    assert "token is missing or wrong" in str(replayer.role.error)


@pytest.mark.slow
def test_every_flipped_bit_of_a_feedback_frame_ends_in_a_named_error():
    link, *_ = small_link()
    link.run()
    target = link.ports["from rx"].written[8]
    assert msgpack.unpackb(target[4:])[0] == FEEDBACK
    for bit in range(8 * len(target)):
        link, tx, rx = small_link()
        flipped = (int.from_bytes(target) ^ 1 << bit).to_bytes(len(target))
        on_write(link.ports["from rx"], 8, lambda _, flipped=flipped: [flipped])
        link.run()
        assert any(
            name in str(tx.role.error)
            for name in ("loss of step", "broke the protocol", "timed out")
        )
        assert rx.role.error
        assert tx.report().messages == 0


def test_a_miscounted_summary_is_not_reported():
    def miscount(data):
        kind, *fields = msgpack.unpackb(data[4:])
        return [frame(kind, fields[0] | {"feedback_bits": 1}) if kind == SUMMARY else data]

    link, tx, _ = small_link()
    link.ports["to tx"].tamper = miscount
    link.run()
    assert "does not add up" in str(tx.role.error)
    assert tx.report().feedback_bits == 2 * tx.report().channel_uses


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(PORTS), st.integers(0, 6) | st.integers(0, 40), st.data())
def test_any_frame_in_any_state_gives_a_result_or_our_own_error(port, number, data):
    link, *_ = small_link()
    changes = [lambda f: [mutated(f, data.draw)], lambda f: [f, f], lambda f: [f[:-1], None]]
    on_write(link.ports[port], number, data.draw(st.sampled_from(changes[:1] * 4 + changes)))
    link.run(until=100)
    assert all(
        endpoint.error is None or isinstance(endpoint.error, PmlinkError)
        for endpoint in link.endpoints
    )
    # Whatever has not ended is only waiting for a partner who was turned away.
    assert all(endpoint.over or not getattr(endpoint, "run", None) for endpoint in link.endpoints)
