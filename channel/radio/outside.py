"""Another program, such as a flowgraph, as the forward path of the channel's runs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from channel.models.base import Channel
from channel.radio.sockets import Sockets, checked_endpoints
from channel.radio.steady import Steady
from channel.radio.stream import Stream
from channel.radio.tracking.tracker import Tracker
from protocol.arrays import Floats, signs_of
from protocol.errors import PeerError, PmlinkError
from protocol.wire.frames import Ready

_QUANTILES = 2**16


def assumed_moments(model: Channel) -> tuple[float, float]:
    """The mean of the model's samples for +1, and their variance once that mean is scaled to 1.

    >>> from channel.models.built_in import Bsc
    >>> assumed_moments(Bsc(0.25))
    (0.5, 3.0)
    """
    samples = model.sample((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return float(samples.mean()), float(samples.var() / samples.mean() ** 2)


class OutsideMedium:
    """An outside medium. It serves one run at a time, between `claim` and `release`.

    A run calls `calibrate`, then `carry` for each round, then `finish`. The first two block, and
    may be called from any thread. `gives_llrs` says whether the medium is tracked: `carry` then
    gives log P(y | +1)/P(y | −1), and otherwise samples on the scale of the model that rx assumes.
    """

    def __init__(self, stream: Stream, model: Channel, *, tracking: bool) -> None:
        self.gives_llrs = tracking
        self._stream, self._scale = stream, assumed_moments(model)[0]
        self._modem: Steady | Tracker | None = None  # None unless calibrated, with no fault since
        self._user: object | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._carried = self._zeros = 0

    @property
    def symbols_sent(self) -> int:
        """All that this run has put into the medium: pilot, known symbols and padding too."""
        return self._stream.sent - self._stream.sent_before_run

    @property
    def erasure_rate(self) -> float | None:
        """The share of this run's channel uses that tracking could not place: their LLR is 0."""
        return self._zeros / self._carried if self.gives_llrs and self._carried else None

    def claim(self, run: object) -> None:
        if self._user is not None:
            raise PeerError("another run is using the ZeroMQ medium, which serves one at a time")
        self._user = run

    def release(self, run: object) -> None:
        """From any thread. A call that this run has in progress soon fails."""
        if self._user is run:
            self._user = None
            self._stream.abandoned.set()

    def calibrate(self) -> Ready:
        """Begin a run, whatever became of the last, and measure the medium with a pilot.

        Sample n + delay is gain·exp(j·phase)·(symbol n + noise), with the phase in radians. The
        delay is negative if the medium drops its first samples, and the variance is that of the
        noise's real part. All that is random counts as noise: hard decisions that err with
        probability p have the gain 1 − 2p. The frequency offset is in cycles a symbol, and the DC
        offset is a magnitude, as a share of the gain. The other figures are without those two.
        """
        self._carried = self._zeros = 0
        self._stream.abandoned.clear()
        modem = Tracker(self._stream) if self.gives_llrs else Steady(self._stream, self._scale)
        with self._turn(modem):
            self._stream.begin()
            return modem.calibrate()

    def carry(self, symbols: bytes) -> Floats:
        """One number for each symbol, where a byte of 1 is sent as +1 and a byte of 0 as −1."""
        modem = self._modem
        if modem is None:
            raise PmlinkError("the medium is not calibrated")
        with self._turn(modem):
            values = modem.carry(signs_of(symbols))
        self._carried += len(values)
        self._zeros += int((values == 0).sum())
        return values

    def finish(self) -> None:
        """At the end of a run: raise PeerError if its last rounds show drift. It does not block."""
        if isinstance(self._modem, Steady):
            self._modem.finish()

    def close(self) -> None:
        self._closed = True
        self._stream.abandoned.set()
        with self._lock:
            self._stream.sockets.close()

    @contextmanager
    def _turn(self, modem: Steady | Tracker) -> Iterator[None]:
        """The sole use of the medium. Only if that ends well may the modem be used again."""
        with self._lock:
            if self._closed:
                raise PmlinkError("the medium is closed")
            self._modem = None
            yield
            self._modem = modem


def open_outside(
    send: str,
    receive: str,
    model: Channel,
    *,
    timeout: float,
    beyond_loopback: bool,
    tracking: bool,
    seed: int | None = None,
) -> OutsideMedium:
    """Bind the endpoint `send` and connect to `receive`. The medium itself may start later.

    Without a seed each pilot is new, so nothing left over from another run can pass for it.
    """
    sockets = Sockets(*checked_endpoints(send, receive, beyond_loopback=beyond_loopback))
    return OutsideMedium(Stream(sockets, timeout, seed), model, tracking=tracking)
