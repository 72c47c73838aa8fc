"""A link test with all three roles in this process. It uses real sockets, and starts at once."""

import asyncio
import secrets

from channel.hub import Hub
from channel.server import address_of, bind_listener, serving
from pmlink.emulation.processes import LinkTest
from pmlink.emulation.receive import Reception
from pmlink.emulation.transmit import Transmission
from pmlink.observer import Observer
from pmlink.reporting.reports import LinkReport
from protocol.wire.address import Address
from protocol.wire.client import ClientSettings


def run_together(test: LinkTest) -> LinkReport:
    """For random messages only."""
    listener = bind_listener(Address("127.0.0.1", 0))
    token, silent = secrets.token_bytes(32), Observer()
    client = ClientSettings(str(address_of(listener)), timeout=test.timeout)
    hub = Hub(
        test.channel,
        test.feedback,
        say=silent.say,
        on_run=lambda _: None,
        token=token,
        timeout=test.timeout,
    )
    tx = Transmission(test.code, test.traffic, client, token, silent)
    rx = Reception(test.design, client, token, silent)

    async def run() -> None:
        async with serving(hub, listener):
            for error in await asyncio.gather(tx.run(), rx.run(), return_exceptions=True):
                if error:
                    raise error

    with listener:
        asyncio.run(run())
    report = tx.report()
    assert report
    return report
