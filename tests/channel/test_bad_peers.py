"""Peers that break the protocol, against real processes."""

import asyncio
import math
import random
import socket
import struct
import zlib
from contextlib import ExitStack

import pytest

from pmlink import Bsc, simulate
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation.receive import Reception
from pmlink.runs.emulation.transmit import Transmission
from pmlink.settings import CodeSettings, Traffic
from protocol.wire.client import ClientSettings
from receiver.settings import QuantizerSettings
from tests.support import peers
from tests.support.peers import BSC_OFFER, OFFER, PLAN, SMALL_PLAN, RawPeer, frame, framed, hello

STRANGERS = [
    (random.Random(1).randbytes(5000), "over the limit"),
    (b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", "over the limit"),
    (b"\xff\xff\xff\xff", "over the limit"),
    (framed(b"\x91" * 1000 + b"\0"), "no known kind"),
    (hello(7), "mistyped 'role'"),
    (hello("tx", version=2), "protocol version 2"),
    (hello("tx", timeout=math.nan), "timeout must be"),
    (hello("tx", "\x1b[2J"), r"\x1b[2J"),
    (hello("tx", "busy"), "link 'busy' already has its tx"),
    (frame(peers.SYMBOLS, b"", [], b""), "out of turn"),
    (hello("tx", "early") + frame(PLAN, SMALL_PLAN), "out of turn"),
    (hello("rx", "deep") + framed(b"\x91" * 10**5 + b"\0"), "not valid msgpack"),
    (hello("rx", "a") + frame(OFFER, BSC_OFFER | {"labels": [-5000, 5000]}), "from -4096 to 4096"),
    (hello("rx", "b") + frame(OFFER, BSC_OFFER | {"base": "1e-99999999"}), "the base must be"),
    (hello("rx", "c") + frame(OFFER, BSC_OFFER | {"labels": [-4096, 4096]}), "LLR of at most 700"),
]
PLANS = [
    ({"message_bits": 4097}, "from 1 to 4096"),
    ({"lanes": 2**40}, "from 1 to 4096"),
    ({"epsilon": "1/2"}, "below 0.5"),
    ({"message_bits": 4096, "lanes": 4096, "max_uses": 10**5}, "MiB to decode"),
]


def paired(stack, address, link):
    tx, rx = stack.enter_context(RawPeer(address)), stack.enter_context(RawPeer(address))
    tx.send(hello("tx", link))
    rx.send(hello("rx", link) + frame(OFFER, BSC_OFFER))
    tx.expect(OFFER, skipping=[peers.PING, peers.GREETING, peers.WELCOME])
    return tx, rx


@pytest.mark.slow
def test_bad_peers_are_refused_and_disturb_nobody(processes):
    channel, address = processes.channel("--bsc 0.11 --feedback-rate 10k")
    processes.start(f"rx --connect {address} --link busy --forever")
    line = f"tx --connect {address} --link busy --message-bits 16 --seed 1 --json --messages"
    busy = processes.start(f"{line} 2000")
    channel.says("(?s)joined link 'busy'.*joined link 'busy'")
    memory = channel.process.memory_info().rss
    with ExitStack() as stack:
        idle = [stack.enter_context(RawPeer(address)) for _ in range(200)]
        for data, reason in STRANGERS:
            with RawPeer(address) as stranger:
                stranger.send(data)
                assert reason in stranger.refusal()
        for number, (change, reason) in enumerate(PLANS):
            tx, rx = paired(stack, address, f"plan {number}")
            tx.send(frame(PLAN, SMALL_PLAN | change))
            assert reason in tx.refusal()
            assert reason in rx.refusal()
        with RawPeer(address) as rude:
            rude.send(hello("tx", "rude") + frame(peers.ABORT, {"reason": "\x1b]0;x\a[bold]hi[/]"}))
            channel.says(r"\\x1b\]0;x\\x07\[bold\]hi\[/\]")
        assert busy.process.poll() is None
        assert all("no hello within 5 s" in silent.refusal() for silent in idle)
    assert channel.process.memory_info().rss - memory < 50e6
    assert "\x1b" not in channel.err
    assert (
        busy.report()["channel_uses"] == simulate(Bsc(0.11), 16, messages=2000, seed=1).channel_uses
    )
    assert processes.start(f"{line} 5").report()["messages"] == 5


@pytest.mark.slow
def test_a_client_that_never_reads_is_dropped(processes):
    channel, address = processes.channel()
    with ExitStack() as stack:
        tx, deaf = paired(stack, address, "deaf")
        tx.send(frame(PLAN, SMALL_PLAN | {"lanes": 4096}))
        deaf.expect(PLAN, skipping=range(15))
        deaf.send(frame(peers.READY, {}))
        tx.expect(peers.READY)
        with pytest.raises(AssertionError, match="rx does not read"):
            for round_number in range(2000):
                tx.send(frame(peers.SYMBOLS, bytes(512), [], b"" if round_number else b"\1" * 4096))
                # Once a later connection has been greeted, it is certain to be the turn of rx.
                with RawPeer(address) as later:
                    later.expect(peers.GREETING)
                deaf.send(frame(peers.FEEDBACK, bytes(512), 0))
                tx.expect(peers.FEEDBACK)
    assert channel.process.poll() is None


def script_for_rx(channel, samples):
    channel.expect(OFFER)
    channel.send(frame(PLAN, SMALL_PLAN))
    channel.expect(peers.READY)
    channel.send(samples)


def script_for_tx(channel, indices):
    offer = BSC_OFFER | {"labels": [-1, 0, 1], "probabilities": [0.1, 0.1, 0.8], "base": "8/1"}
    channel.send(frame(OFFER, offer))
    channel.expect(PLAN)
    channel.send(frame(peers.READY, {}))
    channel.expect(peers.SYMBOLS)
    terms = b"8/1 -1 0 1 64 1/1000 sed 100000" + struct.pack("<3d", 0.1, 0.1, 0.8)
    channel.send(frame(peers.FEEDBACK, indices, zlib.crc32(terms + indices)))


@pytest.mark.parametrize(
    ("script", "data", "reason"),
    [
        (
            script_for_rx,
            frame(peers.SAMPLES, struct.pack("<d", math.nan), [], b"\1"),
            "not a finite",
        ),
        (script_for_rx, frame(peers.SAMPLES, bytes(16), [], b"\1"), "16 bytes of samples for 1"),
        (script_for_rx, frame(peers.SAMPLES, bytes(16), [], b"\1\1"), "than the plan has lanes"),
        (script_for_rx, frame(peers.SAMPLES, b"", [0], b""), "loss of step"),
        (script_for_rx, frame(peers.READY, {}), "out of turn"),
        (script_for_tx, b"\xc0", "outside the lattice"),
        (script_for_tx, b"\0\0", "2 bytes for 2 bits"),
    ],
)
async def test_tx_and_rx_do_not_trust_the_channel(script, data, reason):
    def play(listener):
        with RawPeer(connection=listener.accept()[0]) as channel:
            channel.send(frame(peers.GREETING, {"version": 1, "challenge": bytes(32)}))
            channel.expect(peers.HELLO)
            channel.send(frame(peers.WELCOME, {"channel": "bsc", "parameter": 0.11}))
            script(channel, data)
            return channel.refusal()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        client = ClientSettings(f"127.0.0.1:{listener.getsockname()[1]}"), None, Observer()
        if script is script_for_rx:
            end = Reception(QuantizerSettings(), *client)
        else:
            end = Transmission(CodeSettings(), Traffic(lanes=1), *client)
        told, error = await asyncio.gather(
            asyncio.to_thread(play, listener), end.run(), return_exceptions=True
        )
    assert reason in told
    assert reason in str(error)
