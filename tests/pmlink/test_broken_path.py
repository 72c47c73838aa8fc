"""A relay between rx and the channel that reshapes or damages the stream."""

import asyncio

import pytest

from pmlink import Awgn, simulate
from tests.support import peers

SETTING = "--message-bits 16 --lanes 8 --seed 1 --json --timeout 3"


async def single_bytes(reader, writer):
    while data := await reader.read(1):
        writer.write(data)
        await asyncio.sleep(0)


async def joined(reader, writer):
    """Holds the first frames for so long that pings pile up behind them."""
    for _ in range(4):
        await asyncio.sleep(0.3)
        writer.write(await reader.read(2**16))
    await peers.copying()(reader, writer)


def at_feedback_frame_40(damage):
    async def forward(reader, writer):
        seen = 0
        while seen < 40:
            frame = await peers.read_frame(reader)
            seen += frame[5] == peers.FEEDBACK
            if seen < 40:
                writer.write(frame)
        await damage(frame, reader, writer)

    return forward


async def stall(*_):
    await asyncio.sleep(3600)


async def cut(frame, _, writer):
    writer.write(frame[:7])


async def flip(frame, reader, writer):
    writer.write(frame[:8] + bytes([frame[8] ^ 0x80]) + frame[9:])
    await peers.copying()(reader, writer)


async def run(processes, forward, backward, tx_options, rx_options="", status=0):
    _, address = processes.channel("--awgn 1")
    async with peers.relay(address, forward, backward) as relayed:
        rx = processes.start(f"rx --connect {relayed} --levels 7 --timeout 3 {rx_options}")
        tx = processes.start(f"tx --connect {address} {SETTING} {tx_options}")
        await asyncio.to_thread(rx.exits, status)
        return await asyncio.to_thread(tx.report, status)


@pytest.mark.slow
@pytest.mark.parametrize("reshape", [single_bytes, joined])
async def test_how_the_stream_is_cut_changes_no_result(processes, reshape):
    report = await run(processes, reshape, reshape, "--messages 20")
    expected = simulate(Awgn(1), 16, levels=7, messages=20, seed=1)
    assert (report["channel_uses"], report["posterior_error"]) == (
        expected.channel_uses,
        expected.posterior_error,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "error"), [(stall, "timed out"), (cut, "rx in mid-frame"), (flip, "loss of step")]
)
async def test_damage_ends_in_a_named_error_and_no_output(processes, tmp_path, damage, error):
    (tmp_path / "in").write_bytes(bytes(1000))
    report = await run(
        processes, at_feedback_frame_40(damage), peers.copying(), "--file in", "--output out", 1
    )
    assert error in report["error"]
    assert report["sha256"] is None
    assert not (tmp_path / "out").exists()
