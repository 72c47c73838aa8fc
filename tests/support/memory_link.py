"""The three roles joined in memory, on a clock that jumps to the next deadline."""

from collections import deque

from channel.relay.hub import ClientConnection, Hub
from pmlink import Awgn, PmlinkError
from pmlink.reporting.observer import Observer
from pmlink.runs.emulation.receive import Reception
from pmlink.runs.emulation.transmit import Transmission
from pmlink.settings import CodeSettings, RecordSettings, Traffic
from protocol.link import TimedLink
from protocol.wire.client import ClientSettings
from receiver.settings import QuantizerSettings


class MemoryPort:
    """`tamper` turns each write into the pieces that arrive; None among them cuts the line."""

    def __init__(self, link, own, far):
        self._link, self._own, self._far = link, own, far
        self.tamper = lambda data: [data]
        self.written = []

    def write(self, data):
        self.written.append(data)
        for piece in self.tamper(data):
            self._link.arrivals.append((self._far, piece))
            if piece is None:
                self._link.arrivals.append((self._own, None))

    def close(self):
        self._link.arrivals.append((self._far, None))

    def defer(self, work, then):
        try:
            then(work())
        except PmlinkError as error:
            self._own.fail(error)

    def soon(self, event):
        self._own.now = self._link.now
        self.defer(lambda: None, lambda _: event())


class MemoryLink:
    def __init__(self, channel=None, token=None, seed=None, outside=None, **feedback):
        self.now, self.arrivals, self.endpoints = 0.0, deque(), []
        self.records, self.log, self.ports = [], [], {}
        self.hub = Hub(
            channel or Awgn(1.0),
            TimedLink(**feedback),
            say=self.log.append,
            on_run=self.records.append,
            token=token,
            seed=seed,
            outside=outside,
        )

    def tx(
        self,
        messages=20,
        lanes=8,
        seed=1,
        client=None,
        token=None,
        trace=None,
        content=None,
        inlet=None,
        **code,
    ):
        settings = CodeSettings(**code), Traffic(messages, lanes, seed), client or ClientSettings()
        return self._join(Transmission(*settings, token, Observer(), trace, content, inlet))

    def rx(
        self,
        client=None,
        token=None,
        output=None,
        record=None,
        expected=None,
        outlet=None,
        **design,
    ):
        settings = QuantizerSettings(**design), client or ClientSettings()
        return self._join(
            Reception(
                *settings, token, Observer(), output, RecordSettings(record), expected, outlet
            )
        )

    def _join(self, end):
        role, seat = end.role, ClientConnection(self.hub)
        self.ports[f"from {role.role}"] = MemoryPort(self, role, seat)
        self.ports[f"to {role.role}"] = MemoryPort(self, seat, role)
        role.opened(self.ports[f"from {role.role}"], self.now)
        seat.opened(self.ports[f"to {role.role}"], self.now)
        self.endpoints += [role, seat]
        return end

    def run(self, until=3600):
        """Until every endpoint is over, or the clock has reached `until`."""
        while self.now < until:
            while self.arrivals:
                endpoint, data = self.arrivals.popleft()
                if data is None:
                    endpoint.lost()
                else:
                    endpoint.received(data, self.now)
            if not (live := [endpoint for endpoint in self.endpoints if not endpoint.over]):
                return
            due = min(live, key=lambda endpoint: endpoint.deadline)
            self.now = max(self.now, due.deadline)
            due.tick(self.now)


def results_of(end):
    """What must not depend on lanes, timing or framing."""
    assert end.role.over
    assert end.role.error is None
    report = end.report()
    return report.messages, report.errors, report.channel_uses, report.posterior_error


def run_in_memory(channel=None, feedback=None, rx=None, **tx):
    link = MemoryLink(channel, **(feedback or {}))
    sender, _ = link.tx(**tx), link.rx(**(rx or {}))
    link.run()
    return sender
