"""The commands tx, channel and rx, which are also the roles of a link test."""

import logging
import os
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from channel.models.base import Channel
from channel.models.choice import ChannelChoice
from pmlink.cli.console import Console
from pmlink.cli.own_schemes import expected_scheme, one_code
from pmlink.cli.running import run_end, run_until_stopped
from pmlink.files.delivery import STANDARD_STREAM, check_writable, open_content
from pmlink.files.token import read_token
from pmlink.host.machine import keep_to_half
from pmlink.reporting.layout import spell_on_standard_streams
from pmlink.runs.emulation.streams.settings import LINES, StreamInput, StreamOutput
from pmlink.settings import (
    CodeSettings,
    MediumSettings,
    OwnSettings,
    RecordSettings,
    Traffic,
    check_file_settings,
)
from protocol import limits
from protocol.errors import FileError, Interrupted, PmlinkError, Terminated, as_pmlink_error
from protocol.link import TimedLink
from protocol.wire.address import DEFAULT_ADDRESS, Address
from protocol.wire.client import ClientSettings
from protocol.wire.frames import Welcome
from receiver.settings import QuantizerSettings

if TYPE_CHECKING:
    from channel.relay.hub import RunRecord
    from pmlink.runs.emulation.lifeline import Lifeline
    from pmlink.runs.emulation.receive import Reception

_SECONDS_BETWEEN_ATTEMPTS = 0.2
_NO_SETTINGS = OwnSettings()


def tx(
    console: Console,
    code: CodeSettings,
    traffic: Traffic,
    client: ClientSettings,
    source: StreamInput,
    epsilon: Fraction | None = None,
    insecure: bool = False,
    file: Path | None = None,
    token_file: Path | None = None,
    trace: Path | None = None,
    own: OwnSettings = _NO_SETTINGS,
) -> None:
    """The transmitter: sends messages, a file or a stream through the channel, and reports.

    Example: tx --message-bits 64 --messages 5000 --trace run.jsonl
    """
    from pmlink.runs.emulation.streams.inlets import open_inlet
    from pmlink.runs.emulation.transmit import Transmission

    token = read_token(token_file)
    console.announce_kernel()
    code = one_code(source.with_epsilon(code, epsilon), own, console.say)
    source.check(code, traffic, file)
    with ExitStack() as cleanup:
        if file:
            check_file_settings(code, traffic)
        content = cleanup.enter_context(open_content(file, console)) if file else None
        inlet = open_inlet(source, console.note, beyond_loopback=insecure)
        transmission = Transmission(code, traffic, client, token, console, trace, content, inlet)
        run_end(transmission, console, wind_down=transmission.wind_down)


def rx(
    console: Console,
    design: QuantizerSettings,
    client: ClientSettings,
    recording: RecordSettings,
    destination: StreamOutput,
    output: Path | None = None,
    forever: bool = False,
    token_file: Path | None = None,
    scheme: str | None = None,
    own: OwnSettings = _NO_SETTINGS,
) -> None:
    """The receiver: answers each burst of samples with a packet of feedback, and decodes.

    Example: rx --levels 7 --forever
    """
    from pmlink.runs.emulation.receive import Reception
    from pmlink.runs.emulation.streams.outlets import open_outlet

    token = read_token(token_file)
    console.announce_kernel()
    destination.check(output)
    console.stdout_has_data = output == STANDARD_STREAM or destination.stream_out == LINES
    if output and output != STANDARD_STREAM:
        check_writable(output, "--output")
    expected = expected_scheme("rx", scheme, own, console.say)

    def new_reception() -> Reception:
        outlet = open_outlet(destination, console.note)
        return Reception(design, client, token, console, output, recording, expected, outlet)

    if forever:
        with console.stoppable():
            _receive_forever(new_reception, console)
    else:
        reception = new_reception()
        run_end(reception, console, finish=reception.write_held_output)


def _receive_forever(new_reception: Callable[[], "Reception"], console: Console) -> None:
    was_admitted = False
    while True:
        reception = new_reception()
        try:
            run_end(reception, console, finish=reception.write_held_output)
        except Terminated:
            if reception.role.plan:
                raise
            return
        except (Interrupted, FileError):
            raise
        except PmlinkError as error:
            # A refusal at the first attempt, or the end of --wait, would only repeat itself.
            if not (was_admitted or reception.role.welcome) or reception.role.gave_up:
                raise
            console.failure(error)
            time.sleep(_SECONDS_BETWEEN_ATTEMPTS)
        was_admitted = True


def channel(
    console: Console,
    choice: ChannelChoice,
    feedback: TimedLink,
    medium: MediumSettings,
    seed: int | None = None,
    once: bool = False,
    listen: str = DEFAULT_ADDRESS,
    timeout: float = limits.DEFAULT_TIMEOUT,
    token_file: Path | None = None,
) -> None:
    """The medium: adds noise to the symbols of each tx, and carries its rx's feedback back.

    Without --seed, the noise follows the seed of tx.

    Example: channel --awgn 1.0 --feedback-bits 3 --feedback-delay 10ms
    """
    import scipy.special  # noqa: F401  # now, or the first message's latency would include it

    from channel.relay.server import bind_listener

    address, token = Address.parse("--listen", listen, lowest_port=0), read_token(token_file)
    model = choice.model()
    listener = bind_listener(address, beyond_loopback=medium.insecure or bool(token))
    _relay(console, model, listener, token, feedback, medium, timeout, seed=seed, once=once)


def _channel_of_link(console: Console, welcome: Welcome, listener: int, **settings: Any) -> None:
    """A link test sends its model as a Welcome, which can describe a user's own too."""
    from channel.welcome import welcomed_channel

    model, token = welcomed_channel(welcome), read_token(None)
    _relay(console, model, socket.socket(fileno=listener), token, **settings, seed=None, once=True)


def _relay(
    console: Console,
    model: Channel,
    listener: socket.socket,
    token: bytes | None,
    feedback: TimedLink,
    medium: MediumSettings,
    timeout: float,
    *,
    seed: int | None,
    once: bool,
) -> None:
    import asyncio

    from channel.radio.outside import open_outside
    from channel.relay.hub import Hub
    from channel.relay.server import address_of, serving
    from pmlink.counts.point import channel_facts
    from pmlink.reporting.text import describe_channel, describe_relay

    facts = channel_facts(model)
    outside = None
    if medium.zmq_send and medium.zmq_receive:
        outside = open_outside(
            medium.zmq_send,
            medium.zmq_receive,
            model,
            timeout=timeout,
            beyond_loopback=medium.insecure,
            tracking=medium.tracking,
        )
    records: asyncio.Queue[RunRecord] = asyncio.Queue()
    hub = Hub(
        model,
        feedback,
        say=console.say,
        on_run=records.put_nowait,
        seed=seed,
        token=token,
        timeout=timeout,
        outside=outside,
    )

    def show(record: "RunRecord") -> None:
        fields = {
            "link": record.link,
            "scheme": record.scheme,
            "levels": record.levels,
        } | record.summary._asdict()
        if record.error:
            fields["error"] = str(record.error)
        console.result(vars(facts) | fields, describe_relay(record))
        if record.error:
            console.say(f"error: link '{record.link}': {record.error}")

    async def serve() -> None:
        try:
            async with serving(hub, listener):
                where = f"listening on {address_of(listener)}"
                console.say(f"{describe_channel(facts)}; {where}; waiting for tx and rx")
                while not once:
                    show(await records.get())
                record = await records.get()
                show(record)
                if record.error:
                    raise typer.Exit(record.error.exit_status)
        finally:
            if outside:
                outside.close()
            while not records.empty():  # the runs that our own stop broke off
                with suppress(FileError):
                    show(records.get_nowait())

    try:
        run_until_stopped(serve(), console)
    except Terminated:
        if once:
            raise


_ROLES: dict[str, Callable[..., None]] = {"tx": tx, "rx": rx, "channel": _channel_of_link}


def play(
    lifeline: "Lifeline", role: str, token: str, half: int | None, keywords: dict[str, Any]
) -> int:
    """Be one role of a link test, in a child process of it. Returns the exit status."""
    lifeline.watch()
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # or `stty tostop` would stop a role that writes
    logging.disable()
    spell_on_standard_streams()
    os.environ["PMLINK_TOKEN"] = token
    if half is not None:
        keep_to_half(half)
    console = Console(role, True, lifeline.socket)
    console.catch_signals()
    try:
        _ROLES[role](console, **keywords)
    except typer.Exit as leaving:
        return leaving.exit_code
    except Exception as error:
        failure = as_pmlink_error(error)
        console.failure(failure)
        return failure.exit_status
    return 0
