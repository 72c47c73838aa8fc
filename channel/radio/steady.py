"""A medium that holds still: a long pilot measures it once, and a guard checks every round."""

import cmath
import math

import numpy as np

from channel.radio.estimates import GainFit, Guard, locate
from channel.radio.offsets import centred, dc_offset, frequency_offset, turned_back
from channel.radio.padding import LONGEST_DELAY
from channel.radio.stream import Complexes, Stream
from protocol.arrays import Floats
from protocol.errors import PeerError
from protocol.wire.frames import Ready

_MARKER = 2**14
_PILOT_BLOCK = 2**16
_LONGEST_PILOT = 2**21
_GAIN_ERROR = 0.0025  # the relative standard error at which the pilot ends
_DRIFT_WINDOW = 2**14
_DRIFT = 0.1
_NEARLY_INVERTED = 2.8  # radians
_CLEAR_TURN = 0.25  # cycles within a probe
_NEAR_TURN = 0.75  # a frequency explains a drift if it predicts the turn to within this share
_TURNING = 1.05  # what undoing a turn of about 1 rad over a pilot block adds to its gain
_REMEDY = "; --tracking follows such a medium"


class Steady:
    """Carries symbols through a medium of fixed delay, gain and phase, and fails if these move.

    The samples come back real, with the mean ±`scale` for the symbols ±1, and without the DC
    offset that the pilot showed. A medium with a frequency offset is measured, so that the report
    has its figures, and then fails in the first round.
    """

    _delay: int
    _gain: complex
    _guard: Guard
    _frequency: float
    _pilot_at: int  # the number of its first symbol
    _is_turning: bool

    def __init__(self, stream: Stream, scale: float) -> None:
        self._stream, self._scale = stream, scale
        self._recent_guards = GainFit()
        self._dc_offset = 0j

    def calibrate(self) -> Ready:
        self._delay = self._find_delay()
        fit = self._fit_pilot()
        gain, phase = cmath.polar(fit.gain)
        offsets = self._frequency, abs(self._dc_offset) / gain
        return Ready(self._delay, gain, phase, fit.noise_variance, *offsets)

    def carry(self, symbols: Floats) -> Floats:
        if self._is_turning:
            raise PeerError(f"the medium's phase turns: {_in_words(self._frequency)}{_REMEDY}")
        return self._scale * self._normalised(self._guarded_exchange(symbols))

    def finish(self) -> None:
        """Test for drift in the guards that did not fill a window."""
        if self._recent_guards.count:
            self._check_gain()

    def _find_delay(self) -> int:
        """Send a marker, and slide a window over what comes back until it holds that marker."""
        stream = self._stream
        marker, position = stream.random_signs(_MARKER), stream.received
        sent_at = stream.send(marker)
        window = np.zeros(2 * _MARKER, np.complex128)
        last_position = max(position, sent_at) + LONGEST_DELAY + 2 * _MARKER
        while position < last_position:
            stream.send(stream.random_signs(_MARKER))
            latest = centred(stream.receive(position, _MARKER))
            window = np.concatenate([window[-2 * _MARKER :], latest])
            position += _MARKER
            found = locate(marker, window)
            # A match near the end may be the weak forerunner of one that is yet to come.
            if found is not None and found < 1.5 * _MARKER:
                return position - len(window) + found - sent_at
        raise PeerError(
            f"the pilot did not come back from the medium within {LONGEST_DELAY} samples: it must "
            "return one complex64 sample for each symbol, above -20 dB, or above -10 dB if it has "
            "a frequency offset"
        )

    def _fit_pilot(self) -> GainFit:
        """Send blocks of known symbols until the gain is known well enough."""
        fit, symbols = GainFit(), self._stream.random_signs(_PILOT_BLOCK)
        self._pilot_at = self._stream.sent
        samples = self._without_offsets(symbols, self._exchange(symbols)[1])
        fit.add(symbols, samples)
        self._guard = Guard.fitted(symbols, (samples * fit.gain.conjugate()).real)
        self._gain = fit.gain
        # At least once, since only a guard shows that the first block was in step.
        while not self._is_turning:
            symbols = self._stream.random_signs(_PILOT_BLOCK)
            fit.add(symbols, self._guarded_exchange(symbols))
            self._gain = fit.gain
            if fit.count >= min(fit.noise_variance / _GAIN_ERROR**2, _LONGEST_PILOT):
                break
        return fit

    def _without_offsets(self, symbols: Floats, samples: Complexes) -> Complexes:
        """Measure both offsets in the first block of the pilot, and take them out of it."""
        level = centred(samples)
        self._frequency = frequency_offset(symbols, level)
        undone = abs(symbols @ turned_back(level, self._frequency))
        self._is_turning = bool(undone > _TURNING * abs(symbols @ level))
        frequency = self._frequency if self._is_turning else 0
        self._dc_offset = dc_offset(turned_back(symbols, -frequency), samples)
        return turned_back(samples - self._dc_offset, frequency)

    def _exchange(self, symbols: Floats) -> tuple[int, Complexes]:
        """Send the symbols. Gives the number of their first sample, and their samples."""
        first = self._stream.send(symbols, self._delay) + self._delay
        return first, self._stream.receive(first, len(symbols)) - self._dc_offset

    def _guarded_exchange(self, symbols: Floats) -> Complexes:
        count, guard = len(symbols), self._stream.random_signs(self._guard.length)
        first, samples = self._exchange(np.concatenate([symbols, guard]))
        if not self._guard.passes(guard, self._normalised(samples[count:])):
            raise PeerError(self._what_went_wrong(first) + _REMEDY)
        self._recent_guards.add(guard, samples[count:])
        if self._recent_guards.count >= _DRIFT_WINDOW:
            self._check_gain()
        return samples[:count]

    def _check_gain(self) -> None:
        recent, self._recent_guards = self._recent_guards, GainFit()
        if change := self._change_in(recent):
            raise PeerError(change + _REMEDY)

    def _what_went_wrong(self, first: int) -> str:
        """Why the guard of the round at this sample failed.

        The fault may have struck within the guard, so a fresh probe shows where the medium is now.
        """
        probe = self._stream.random_signs(2 * self._guard.length)
        due_at = self._stream.send(probe, self._delay) + self._delay - first
        self._stream.receive(first, due_at + len(probe))
        heard = self._stream.receive_rest(first, self._stream.padding.patience)
        samples = np.pad(heard - self._dc_offset, (0, len(probe)))
        found = locate(probe, np.pad(centred(heard), (0, len(probe))))
        if found is None:
            return "the medium lost or inserted samples, or its signal faded or turned"
        if found != due_at:
            count = "1 sample" if abs(found - due_at) == 1 else f"{abs(found - due_at)} samples"
            return f"the medium {'inserted' if found > due_at else 'lost'} {count}"
        fit, samples = GainFit(), samples[found : found + len(probe)]
        frequency = frequency_offset(probe, centred(samples))
        if abs(frequency) * len(probe) > _CLEAR_TURN:
            return f"the medium's phase began to turn: {_in_words(frequency)}"
        fit.add(probe, samples)
        passing = "the medium kept its place, but its signal faded or its phase slipped for a while"
        return self._change_in(fit) or passing

    def _change_in(self, fit: GainFit) -> str | None:
        """How the medium of this fit differs from that of the pilot, if it does."""
        if offset := fit.offset_beyond(_DRIFT * abs(self._gain)):
            share = offset / abs(self._gain)
            return f"the medium's DC offset moved after the pilot, by {share:.2g} times its gain"
        return self._drift_to(fit.gain) if fit.departs_from(self._gain, _DRIFT) else None

    def _drift_to(self, gain: complex) -> str:
        factor, turn = cmath.polar(gain / self._gain)
        if abs(turn) > _NEARLY_INVERTED:
            return (
                "the medium's phase slipped by 180°, as a Costas loop's can: it inverts the symbols"
            )
        # The gain is a mean over the pilot, so the turn since lies between this and twice this.
        turned = 2 * math.pi * self._frequency * (self._stream.sent - self._pilot_at) / 2
        is_explained = abs(turn) > _DRIFT and abs(turned / turn - 1) < _NEAR_TURN
        return (
            f"the medium drifted after the pilot: its gain by a factor of {factor:.2f}, "
            f"and its phase by {turn:.2f} rad"
        ) + (f"; {_in_words(self._frequency)}" if is_explained else "")

    def _normalised(self, samples: Complexes) -> Floats:
        return np.ascontiguousarray((samples / self._gain).real)


def _in_words(frequency: float) -> str:
    return f"it has a frequency offset of {frequency:.3g} cycles a symbol"
