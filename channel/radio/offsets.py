"""The two offsets that a radio's mixer leaves in its samples: one of frequency, and one at DC."""

import cmath
import math

import numpy as np

from channel.radio.stream import Complexes
from protocol.arrays import Floats

_OVERSAMPLING = 4
_CHANCE_NATS = 10  # noise alone shows a line in about one spectrum in e¹⁰
_SIDE_LOBES = 0.1  # of a line's power; its largest side lobe has 0.047
_STANDARD_ERRORS = 5
_ROUNDING = 1e-6  # what complex64 can leave, as a share of the gain


def frequency_offset(symbols: Floats, samples: Complexes, within: float = 0.5) -> float:
    """The f of y[n] = h·exp(2πj·f·n)·x[n] + noise, in cycles a symbol, or 0 if none shows.

    The symbols x are ±1, or 0 where they are unknown, and y are their samples. f is the centre of
    the power that the spectrum of x·y/|y| has above its noise, from −`within` to `within`. So a
    gain h that fades gives the middle of its Doppler spread.

    >>> symbols = np.random.default_rng(1).choice([-1.0, 1.0], 500)
    >>> round(frequency_offset(symbols, symbols * np.exp(-0.6j * np.pi * np.arange(500))), 4)
    -0.3
    """
    size = _OVERSAMPLING << (len(symbols) - 1).bit_length()
    frequencies = np.fft.fftfreq(size)
    power = np.abs(np.fft.fft(symbols * np.sign(samples), size)) ** 2
    power[np.abs(frequencies) > within] = 0
    noise = np.count_nonzero(symbols) * (math.log(size) + _CHANCE_NATS)
    excess = np.maximum(power - max(noise, _SIDE_LOBES * power.max()), 0)
    lines = np.flatnonzero(excess)
    # A mean on the circle, since 0.5 and −0.5 are one frequency.
    return cmath.phase(excess[lines] @ np.exp(2j * np.pi * frequencies[lines])) / (2 * math.pi)


def turned_back(samples: Floats | Complexes, frequency: float) -> Complexes:
    """The samples without this frequency offset. The last one keeps its phase.

    >>> turned_back(np.array([-1, -1j, 1]), 0.25).real.round()
    array([1., 1., 1.])
    """
    if not frequency:
        return np.asarray(samples, np.complex128)
    return np.asarray(samples * np.exp(-2j * np.pi * frequency * np.arange(1 - len(samples), 1)))


def dc_offset(carried: Floats | Complexes, samples: Complexes) -> complex:
    """The d of y = g·c + d + noise, by least squares, or 0 if chance explains it.

    y are the samples, and c is what they carry, up to the gain g: symbols of ±1, which may turn.
    Hard decisions have no offset, even if one symbol errs more often than the other.

    >>> symbols = np.random.default_rng(1).choice([-1.0, 1.0], 500)
    >>> round(dc_offset(symbols, 2j * symbols + 0.25).real, 6), dc_offset(symbols, 2j * symbols)
    (0.25, 0j)
    """
    if _are_decisions(samples):
        return 0j
    varying = carried - carried.mean()
    gain = complex(np.vdot(varying, samples) / np.vdot(varying, varying))
    rest = samples - gain * carried
    offset = complex(rest.mean())
    return offset if abs(offset) > _chance(rest) + _ROUNDING * abs(gain) else 0j


def centred(samples: Complexes) -> Complexes:
    """Without their DC offset, if they have one beyond chance. What they carry has a mean of 0.

    >>> centred(np.resize([4 + 0j, 2], 100))[:2].real
    array([ 1., -1.])
    """
    offset = samples.mean()
    return samples - offset if abs(offset) > _chance(samples) else samples


def _are_decisions(samples: Complexes) -> bool:
    """Whether they take just two opposite values, and perhaps 0 for an erasure."""
    values = np.unique(samples[samples != 0])
    return len(values) == 2 and bool(values[0] == -values[1])


def _chance(samples: Complexes) -> float:
    return _STANDARD_ERRORS * float(samples.std()) / math.sqrt(len(samples))
