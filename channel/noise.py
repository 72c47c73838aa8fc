"""All that is random in the link: the noise, and the flips and the losses.

Each message has its own streams. Item t of message i's stream depends on the seed, i and t alone,
so a result never depends on which other messages were in flight.
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from io import BytesIO
from itertools import compress, count, repeat
from operator import lt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.custom.formula import dependable
from channel.models.base import Channel
from protocol.arrays import Floats, Symbols
from protocol.halves import BitBatch
from protocol.link import LinkCosts
from protocol.seeds import stream_bytes

BLOCK = 128
_WORDS_PER_COUNT = 4
_PAGE = 32
_CACHED_PAGES = 32
_SAMPLE_BYTES = 8


class Uniforms:
    """Uniform numbers for any message and place, without drawing those that come before.

    The generator is counter-based, and laid out so that a block of adjacent messages is one run.

    >>> Uniforms(seed=1).at(range(100, 300), numbers=range(7, 9)).shape
    (2, 200)
    """

    def __init__(self, seed: int, stream: str = "noise") -> None:
        self._generator = np.random.Philox(key=int.from_bytes(stream_bytes(seed, stream, 0, 16)))
        self._counter = 0

    def block(self, block: int, numbers: range) -> Floats:
        """A row in (0, 1) for each message, for its uses from BLOCK·block on."""
        first = block << 128 | numbers.start * BLOCK // _WORDS_PER_COUNT
        self._generator.advance((first - self._counter) % 2**256)
        self._counter = first + len(numbers) * BLOCK // _WORDS_PER_COUNT
        words = self._generator.random_raw(len(numbers) * BLOCK)
        return ((words >> 12).reshape(-1, BLOCK) + 0.5) * 2.0**-52

    def at(self, places: range, numbers: range) -> Floats:
        """A row for each message, for any run of places in the stream."""
        first, last = places.start // BLOCK, (places.stop - 1) // BLOCK
        rows = np.hstack([self.block(block, numbers) for block in range(first, last + 1)])
        return rows[:, places.start - first * BLOCK : places.stop - first * BLOCK]


NewUniforms = Callable[[int, str], Uniforms]
"""Makes the stream of uniform numbers for a seed and a stream's name."""


class MessageStream(BytesIO):
    """One message's endless stream, of which a block at a time is at hand."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks

    def read_on(self, size: int) -> bytes:
        """Read from the next blocks, once the one at hand is spent."""
        data = next(self._blocks)
        while len(data) < size:
            data += next(self._blocks)
        super().__init__(data)
        return self.read(size)


class MessageStreams:
    """A stream for each message.

    `draw(places, numbers)` gives the items at those places, a row for each message. It is asked for
    a page of `rows` adjacent messages at once, since NumPy is slow on small arrays.
    """

    def __init__(self, draw: Callable[[range, range], NDArray[Any]], rows: int = _PAGE) -> None:
        @lru_cache(maxsize=_CACHED_PAGES)
        def page(block: int, first: int) -> NDArray[Any]:
            return draw(range(block * BLOCK, (block + 1) * BLOCK), range(first, first + rows))

        self._page, self._rows = page, rows
        self._open: dict[int, MessageStream] = {}

    def of(self, number: int) -> MessageStream:
        """A message's stream, from its start."""
        row = number % self._rows
        return MessageStream(self._page(block, number - row)[row].tobytes() for block in count())

    def in_flight(self, numbers: list[int]) -> list[MessageStream]:
        """These messages' streams, each where the last round left it. Others are forgotten."""
        self._open = {number: self._open.get(number) or self.of(number) for number in numbers}
        return list(self._open.values())


def _read_each(streams: list[MessageStream], sizes: list[int]) -> bytes:
    """So many bytes of each stream, end to end. Only a stream that runs short costs Python code."""
    pieces = list(map(BytesIO.read, streams, sizes))
    data = b"".join(pieces)
    if len(data) == sum(sizes):
        return data
    for slot in compress(count(), map(lt, map(len, pieces), sizes)):
        pieces[slot] += streams[slot].read_on(sizes[slot] - len(pieces[slot]))
    return b"".join(pieces)


def noise_streams(
    channel: Channel, seed: int, rows: int | None = None, source: NewUniforms = Uniforms
) -> MessageStreams:
    """What each message would receive for +1, use by use. By symmetry −1 gives the negative."""
    model, uniforms = dependable(channel), cache(partial(source, seed))

    def draw(uses: range, numbers: range) -> Floats:
        return model.sample_uses(lambda name, places: uniforms(name).at(places, numbers), uses)

    return MessageStreams(draw, min(rows or _PAGE, _PAGE))


def flip_streams(probability: float, seed: int, source: NewUniforms = Uniforms) -> MessageStreams:
    """For each bit of each message's feedback, as it was sent: 1 if it arrives wrong."""
    uniforms = source(seed, "flips")
    return MessageStreams(lambda places, numbers: uniforms.at(places, numbers) < probability)


def add_noise(symbols: Symbols, streams: list[MessageStream], lengths: list[int] | None) -> Floats:
    """The samples for bursts of these lengths, or of one symbol each.

    A real symbol gets the noise that its sign would have got, so only additive noise may have one.

    >>> from channel.models.built_in import Bec
    >>> add_noise(bytes([1, 0, 1]), noise_streams(Bec(0), seed=1).in_flight([7, 8]), [2, 1])
    array([ 1., -1.,  1.])
    """
    sizes = (
        [_SAMPLE_BYTES] * len(streams) if lengths is None else [_SAMPLE_BYTES * n for n in lengths]
    )
    for_plus = np.frombuffer(_read_each(streams, sizes))
    if isinstance(symbols, np.ndarray):
        signs = np.where(symbols < 0, -1.0, 1.0)
        return np.where(symbols == signs, signs * for_plus, symbols + signs * (for_plus - 1))
    # Not −y, or an erased − would arrive as −0.0 and give the symbol away.
    return np.where(np.frombuffer(symbols, bool), for_plus, 0.0 - for_plus)


def add_flips(packets: BitBatch, streams: list[MessageStream]) -> BitBatch:
    """The packets as they arrive.

    >>> add_flips(BitBatch(bytes([1, 0, 1]), [3]), flip_streams(1.0, seed=1).in_flight([0]))
    BitBatch(bits=b'\\x00\\x01\\x00', lengths=[3])
    """
    flips = _read_each(streams, packets.lengths)
    heard = int.from_bytes(packets.bits) ^ int.from_bytes(flips)
    return BitBatch(heard.to_bytes(len(flips)), packets.lengths)


class SeededMedium:
    """The channel's own noise, as the `Medium` of a closed loop."""

    def __init__(
        self, channel: Channel, seed: int, rows: int | None = None, source: NewUniforms = Uniforms
    ) -> None:
        self._streams = noise_streams(channel, seed, rows, source)

    def __call__(self, symbols: Symbols, numbers: list[int], lengths: list[int]) -> Floats:
        return add_noise(symbols, self._streams.in_flight(numbers), lengths)


class SeededFlips:
    """Flips each bit of feedback with this probability, as the `ReturnPath` of a closed loop."""

    def __init__(self, probability: float, seed: int, source: NewUniforms = Uniforms) -> None:
        self._streams = flip_streams(probability, seed, source) if probability else None

    def __call__(self, packets: BitBatch, numbers: list[int]) -> BitBatch:
        return add_flips(packets, self._streams.in_flight(numbers)) if self._streams else packets


def losses(link: LinkCosts, seed: int, number: int) -> Iterator[int]:
    """How often each packet of a message is lost before it arrives.

    >>> next(losses(LinkCosts(), seed=1, number=0))
    0
    """
    return _repeats(link.feedback_loss, seed, "loss", number)


def burst_losses(link: LinkCosts, seed: int, number: int) -> Iterator[int]:
    """How often each burst of a message is lost before it arrives."""
    return _repeats(link.burst_loss, seed, "burst-loss", number)


def _repeats(loss: float, seed: int, stream: str, number: int) -> Iterator[int]:
    first, last = 0, 16
    while loss:
        words = np.frombuffer(stream_bytes(seed, stream, number, 8 * last), ">u8")[first:]
        yield from (np.log(((words >> 12) + 0.5) * 2.0**-52) // np.log(loss)).astype(int).tolist()
        first, last = last, 4 * last
    yield from repeat(0)
