"""What known symbols tell about a medium: where they came back, how strongly, and if in step."""

import math
from dataclasses import dataclass

import numpy as np

from channel.radio.stream import Complexes
from protocol.arrays import Floats
from protocol.errors import PeerError

_STANDARD_ERRORS = 8  # chance goes this far about once in 10^14 tries
_GUARD_FAILURE = 1e-12
_LONGEST_GUARD = 2**16


def correlation(symbols: Floats | Complexes, samples: Floats | Complexes) -> Complexes:
    """The cross-correlation: entry k is Σᵢ conj(symbols[i])·samples[i + k].

    Negative k count from the end.

    >>> correlation(np.array([1.0, -1.0]), np.array([0.0, 3.0, -3.0])).real.round()[:2]
    array([-3.,  6.])
    """
    size = 1 << (len(symbols) + len(samples) - 1).bit_length()
    return np.fft.ifft(np.fft.fft(samples, size) * np.fft.fft(symbols, size).conj())


def locate(symbols: Floats, samples: Complexes) -> int | None:
    """Where in the samples these random symbols begin, at any phase, if they are there whole.

    If the phase turns, the products of neighbours still match, though they need more signal.

    >>> symbols = np.random.default_rng(1).choice([-1.0, 1.0], 100)
    >>> locate(symbols, 2j * np.pad(symbols, 7))
    7
    """
    # On the unit circle, no impulse of noise can pass for a match.
    phases = np.sign(samples)
    turns = symbols[1:] * symbols[:-1], phases[1:] * phases[:-1].conj()
    for sent, heard in ((symbols, phases), turns):
        matches = np.abs(correlation(sent, heard)[: len(heard) - len(sent) + 1])
        if matches.max() > _STANDARD_ERRORS * math.sqrt(len(sent)):
            return int(matches.argmax())
    return None


@dataclass
class GainFit:
    """The least-squares fit of y = gain·x + noise to all the symbols x and samples y so far."""

    count: int = 0
    _products: complex = 0j  # Σ x·y
    _energy: float = 0.0  # Σ |y|²
    _squares: complex = 0j  # Σ y²
    _symbols: float = 0.0  # Σ x
    _samples: complex = 0j  # Σ y

    def add(self, symbols: Floats, samples: Complexes) -> None:
        self.count += len(symbols)
        self._products += complex((symbols * samples).sum())
        self._energy += float((samples.real**2 + samples.imag**2).sum())
        self._squares += complex((samples**2).sum())
        self._symbols += float(symbols.sum())
        self._samples += complex(samples.sum())

    @property
    def gain(self) -> complex:
        return self._products / self.count

    @property
    def noise_variance(self) -> float:
        """The variance of the real part of z = y/gain, by (Re z)² = (|z|² + Re z²)/2."""
        power = self._energy / abs(self.gain) ** 2 + (self._squares / self.gain**2).real
        return max(power / (2 * self.count) - 1, 0.0)

    def departs_from(self, gain: complex, tolerance: float) -> bool:
        """Whether the gain differs from this one by more than that share of it, beyond chance."""
        return abs(self.gain - gain) > tolerance * abs(gain) + self._chance

    def offset_beyond(self, size: float) -> float:
        """The magnitude of the noise's mean if it is over this size, beyond chance, and else 0."""
        offset = abs(self._samples - self.gain * self._symbols) / self.count
        return offset if offset > size + self._chance else 0.0

    @property
    def _chance(self) -> float:
        scatter = max(self._energy / self.count - abs(self.gain) ** 2, 0.0)
        return _STANDARD_ERRORS * math.sqrt(scatter / self.count)


@dataclass(frozen=True)
class Guard:
    """A test of alignment: after each round go `length` fresh random symbols.

    Their agreement is the mean of symbol·sign(sample). The threshold lies halfway between its
    value in step and its highest value out of step, a gap g apart. By Hoeffding's inequality either
    mistake then has probability at most exp(−length·g²/8), whatever the law of memoryless noise.
    """

    length: int
    threshold: float

    @classmethod
    def fitted(cls, symbols: Floats, samples: Floats) -> "Guard":
        """The shortest guard that is reliable in the medium that gave these samples."""
        agreements = correlation(symbols, np.sign(samples)).real / len(symbols)
        in_step, out_of_step = float(agreements[0]), float(agreements[1:].max())
        gap, needed = in_step - out_of_step, -8 * math.log(_GUARD_FAILURE)
        if gap < math.sqrt(needed / _LONGEST_GUARD):
            raise PeerError(
                "the medium cannot be kept in step: during the pilot it lost or inserted samples "
                "or slipped in phase, or it has too much noise, echo or fading; "
                "--tracking follows slips and fading"
            )
        return cls(math.ceil(needed / gap**2), (in_step + out_of_step) / 2)

    def passes(self, symbols: Floats, samples: Floats) -> bool:
        return bool(symbols @ np.sign(samples) > self.threshold * self.length)
