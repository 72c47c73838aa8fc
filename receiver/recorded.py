"""Keeps each message's samples until that message ends, for a recording."""

from collections.abc import Callable

import numpy as np

from protocol.arrays import Floats
from protocol.outcome import Outcome


class SampleLog:
    """The samples of every slot. `keep` is given each message that ends, with its samples."""

    def __init__(self, keep: Callable[[Outcome, Floats], None]) -> None:
        self._keep = keep
        self._slots: list[bytearray] = []

    def start(self, outcomes: list[Outcome | None]) -> None:
        """Take what a receiver's `start` returned for each new message."""
        for outcome in outcomes:
            if outcome:
                self._keep(outcome, np.zeros(0))
            else:
                self._slots.append(bytearray())

    def add(self, samples: Floats, lengths: list[int] | None) -> None:
        """Take a round's bursts, which have these lengths, or one sample each."""
        data, end = samples.tobytes(), 0
        for kept, length in zip(self._slots, lengths or [1] * len(self._slots), strict=True):
            start, end = end, end + length * samples.itemsize
            kept += data[start:end]

    def end(self, ended: dict[int, Outcome]) -> None:
        for gone, (slot, outcome) in enumerate(ended.items()):
            self._keep(outcome, np.frombuffer(self._slots.pop(slot - gone)))
