"""Turns samples into lattice labels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from channel.law import LlrLaw
from channel.models import Channel
from protocol.arrays import Floats, Octets
from protocol.code.lattice import Lattice
from protocol.errors import UsageError
from protocol.terms import EXACT
from protocol.wire.frames import Offer


@dataclass(frozen=True)
class Quantizer:
    """The B − 1 ascending `thresholds` cut the samples into cells, one for each label.

    `probabilities` are those of the labels when + is sent on the channel designed for. `fit` says
    how the labels stand to the true LLRs: "exact"; "understated", where no exact lattice fits; or
    "assumed", where the design is for another channel.
    """

    lattice: Lattice
    thresholds: tuple[float, ...]
    probabilities: tuple[float, ...]
    design: str
    fit: str = EXACT

    @classmethod
    def on(
        cls, channel: Channel, lattice: Lattice, thresholds: Floats, design: str, fit: str = EXACT
    ) -> "Quantizer":
        masses = np.diff(channel.sample_cdf(thresholds), prepend=0, append=1)
        return cls(lattice, tuple(thresholds.tolist()), tuple(masses.tolist()), design, fit)

    @cached_property
    def _edges(self) -> Floats:
        return np.array(self.thresholds)

    def indices(self, samples: Floats) -> Octets:
        """Each sample's place in `lattice.labels`."""
        return self._edges.searchsorted(samples, side="right").astype(np.uint8)

    def label(self, sample: ArrayLike) -> int:
        """The feedback label for one sample."""
        value = np.asarray(sample, dtype=float).reshape(1)
        if np.isnan(value[0]):
            raise UsageError("a sample must be a number, not nan")
        return self.lattice.labels[int(self.indices(value)[0])]

    @property
    def offer(self) -> Offer:
        labels, base = list(self.lattice.labels), self.lattice.base_text
        return Offer(labels, base, list(self.probabilities), self.design, self.fit)

    @property
    def capacity_nats(self) -> float:
        return self.lattice.capacity(self.probabilities)


def lattice_law(lattice: Lattice, probabilities: ArrayLike) -> LlrLaw:
    """The law of the LLR that the labels stand for."""
    if lattice.conclusive:
        return LlrLaw.of_atoms([k and k * np.inf for k in lattice.labels], probabilities)
    return LlrLaw.of_atoms(np.array(lattice.labels) * lattice.delta, probabilities, lattice.delta)
