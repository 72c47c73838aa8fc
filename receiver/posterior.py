"""The receiver of a posterior scheme: it quantizes each sample, and feeds the index back."""

from bisect import bisect
from collections.abc import Collection, Sequence

from protocol.arrays import Floats
from protocol.halves import BitBatch, check_bursts, check_stops
from protocol.outcome import Outcome
from protocol.packing import bits_of
from protocol.posterior.lanes import Lanes
from receiver.quantizer.quantizer import Quantizer


class PosteriorReceiver:
    """A `ReceivingHalf` that answers first, and updates its posteriors while the answer travels."""

    def __init__(self, lanes: Lanes, quantizer: Quantizer) -> None:
        self._lanes, self._quantizer = lanes, quantizer
        self._width = quantizer.lattice.index_bits
        self._heard: tuple[bytes, list[int]] | None = None
        self._ended: dict[int, Outcome] = {}

    def __len__(self) -> int:
        return len(self._lanes) + len(self._ended)

    def start(self, number: int, *, skip: bool = False) -> Outcome | None:
        self._catch_up()
        return self._lanes.start(number, None, skip=skip)

    def lengths(self) -> list[int]:
        stopped, lengths = self.stopped(), self._lanes.shares(())
        for slot in stopped:
            lengths.insert(slot, 0)
        return lengths

    def hear(self, samples: Floats, lengths: list[int], resting: Collection[int] = ()) -> BitBatch:
        check_bursts(lengths, self.lengths(), resting)
        indices = self._quantizer.indices(samples).tobytes()
        self._heard = indices, lengths
        return BitBatch(bits_of(indices, self._width), [length * self._width for length in lengths])

    def stopped(self) -> list[int]:
        self._catch_up()
        return list(self._ended)

    def guess(self, slot: int) -> tuple[int, float]:
        stopped = self.stopped()
        if slot in stopped:
            return self._ended[slot].decoded, self._ended[slot].posterior_error
        return self._lanes.guess(slot - bisect(stopped, slot))

    def outcome(self, slot: int) -> Outcome:
        self._catch_up()
        return self._ended[slot]

    def close(self, slots: Sequence[int], cut: Collection[int] = ()) -> dict[int, Outcome]:
        check_stops(slots, self.stopped())
        ended, self._ended = self._ended, {}
        return ended

    def _catch_up(self) -> None:
        """Apply what was last heard. The lanes that it ends leave the kernel at once."""
        if self._heard:
            self._ended, self._heard = self._lanes.advance(*self._heard), None
