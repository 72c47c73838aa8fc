"""The messages in flight, as the channel follows them: only to give each its own randomness."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from channel.models.base import Channel
from channel.noise import MessageStream, burst_losses, flip_streams, losses, noise_streams
from protocol import limits
from protocol.errors import ProtocolError
from protocol.link import LinkCosts
from protocol.rounds import check_stopped


class Slots:
    """Each slot's stream of noise, and of losses and flips if the link has those."""

    def __init__(self, model: Channel, link: LinkCosts, seed: int, lanes: int) -> None:
        self._lanes, self._started = lanes, 0
        self.noises: list[MessageStream] = []
        self.flips: list[MessageStream] = []
        self.losses: list[Iterator[int]] = []
        self.burst_losses: list[Iterator[int]] = []
        self._kinds: list[tuple[list[Any], Callable[[int], Any]]] = [
            (self.noises, noise_streams(model, seed).of)
        ]
        if link.feedback_flips:
            self._kinds.append((self.flips, flip_streams(link.feedback_flips, seed).of))
        if link.is_lossy:
            self._kinds.append((self.losses, partial(losses, link, seed)))
        if link.burst_loss:
            self._kinds.append((self.burst_losses, partial(burst_losses, link, seed)))

    def __len__(self) -> int:
        return len(self.noises)

    def rearrange(self, stopped: list[int], started: bytes) -> None:
        """Drop the stopped slots, then add one for each started message that takes one."""
        if len(started) > limits.STARTS_PER_ROUND:
            raise ProtocolError(f"more than {limits.STARTS_PER_ROUND} messages started in a round")
        check_stopped(stopped, len(self))
        for slot in reversed(stopped):
            for streams, _ in self._kinds:
                del streams[slot]
        if max(started, default=0) > 1 or len(self) + sum(started) > self._lanes:
            raise ProtocolError("more messages in flight than the plan has lanes")
        numbers = [number for number, takes_lane in enumerate(started, self._started) if takes_lane]
        for streams, stream_of in self._kinds:
            streams += map(stream_of, numbers)
        self._started += len(started)

    def symbols_in(self, lengths: list[int] | None) -> int:
        """How many symbols a round has, with bursts of these lengths or of one symbol each."""
        if lengths is None:
            return len(self.noises)
        total = sum(lengths)
        if len(lengths) != len(self) or min(lengths, default=0) < 0:
            raise ProtocolError("burst lengths that are not one for each lane in flight")
        if total > limits.SYMBOLS_PER_ROUND:
            raise ProtocolError(f"more than {limits.SYMBOLS_PER_ROUND} symbols in a round")
        return total
