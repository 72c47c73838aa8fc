"""The running counts of one end of a link."""

import numpy as np
import scipy

from pmlink.counts.tally import Tally
from pmlink.theory.achievability import LOG2
from protocol.outcome import Outcome

_BATCH_USES = 2**14


class RunningTally:
    """Counts outcomes in batches, which is many times quicker than one by one."""

    def __init__(self) -> None:
        self._tally, self._index_counts = Tally(), np.zeros(256, np.int64)
        self._batch: list[Outcome] = []
        self._batch_uses = 0

    def add(self, outcome: Outcome) -> None:
        self._batch.append(outcome)
        self._batch_uses += outcome.uses + 1
        if self._batch_uses > _BATCH_USES:
            self._count()

    def tally(self) -> Tally:
        self._count()
        return self._tally

    def index_entropy(self) -> float:
        """The entropy of the lattice indices that were fed back, in bits."""
        self._count()
        shares = self._index_counts / max(self._index_counts.sum(), 1)
        return float(scipy.special.entr(shares).sum()) / LOG2

    def _count(self) -> None:
        self._tally += Tally.of(self._batch)
        indices = b"".join([outcome.feedback for outcome in self._batch])
        self._index_counts += np.bincount(np.frombuffer(indices, np.uint8), minlength=256)
        self._batch, self._batch_uses = [], 0
