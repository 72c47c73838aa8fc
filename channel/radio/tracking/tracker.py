"""A medium that moves, used as a radio would: in frames that carry known symbols among the data."""

import cmath
import math
import time

import numpy as np

from channel.radio.offsets import centred, dc_offset, frequency_offset, turned_back
from channel.radio.padding import LONGEST_DELAY
from channel.radio.stream import Complexes, Stream
from channel.radio.tracking.demodulator import Demodulated, Demodulator, is_usable
from channel.radio.tracking.timing import REACH, block_length, find_latest, follow_slips
from protocol.arrays import Floats
from protocol.errors import PeerError
from protocol.wire.frames import Ready

_KNOWN_SPACING = 4  # every fourth symbol is known
_EDGE_BLOCKS = 4  # of known symbols alone, at each end of a frame
_FRAME_DATA = 3072
_PILOT = 2048
_LONGEST_TONE = 2**15
_STRAY = 8  # samples
_LEAST_TRUST = 0.5
_COHERENCE_STEP = 0.2
_LEAST_PLACED = 0.5  # of a frame; with less, the frequency may have jumped
_ALIAS_ERRORS = 3  # standard errors; a false alarm costs only a frame
# In cycles a symbol. The demodulator follows what is left below these.
_LEAST_RETUNING = 2e-4
_LEAST_FOLLOWED = 2e-3
_FOLLOWING_SYMBOLS = 8192  # the time constant with which frames pull the frequency


class Tracker:
    """Carries symbols through a medium whose timing, gain, phase and noise move, and gives LLRs.

    A round goes out in frames. Each is demodulated from its own samples and known symbols, and
    the data that were sent play no part in that. When a frame's end cannot be placed, pilots go out
    until one is found again. Each such pilot measures the frequency offset, which is taken out of
    the frames that follow, and the frames follow its drift.
    """

    _delay: int
    _coherence: float
    _frequency: float  # as the last pilot showed it

    def __init__(self, stream: Stream) -> None:
        self._stream, self._demodulator = stream, Demodulator()
        self._is_lost = False
        self._tuning = 0.0  # the frequency that is taken out of all samples
        self._dc_offset = 0j  # from a pilot, since a short frame would not show it
        self._seconds_lost = 0.0  # spent on the medium since it last carried a frame

    def calibrate(self) -> Ready:
        """Find the delay. The gain, phase, noise and offsets are those of one short pilot."""
        give_up_at = math.inf
        while time.monotonic() < give_up_at:
            self._coherence = self._search()
            give_up_at = min(give_up_at, time.monotonic() + self._stream.timeout)
            pilot = self._stream.random_signs(_PILOT)
            found = self._exchange(pilot, pilot)
            if found and found.gains.any() and not self._is_lost:
                power = float(np.mean(np.abs(found.gains) ** 2))
                noise = float(found.variances.mean()) / power
                gain, phase = power**0.5, cmath.phase(found.gains[-1])
                offsets = self._frequency, abs(self._dc_offset) / gain
                return Ready(self._delay, gain, phase, noise, *offsets)
        raise PeerError(
            f"the medium has a signal, but no pilot could be followed in {self._stream.timeout:g} "
            "s: it fades or slips too fast, or keeps dropping out"
        )

    def carry(self, symbols: Floats) -> Floats:
        """The LLR of each symbol: 0 for one that could not be placed, and always finite."""
        # Shuffled, a fade is shared among the messages. Scrambled, the signal is white, as the
        # loops of a receiver need it to be, and an echo or an offset is only noise.
        order = self._stream.random.permutation(len(symbols))
        scrambling = self._stream.random_signs(len(symbols))
        llrs = np.zeros(len(symbols))
        for start in range(0, len(symbols), _FRAME_DATA):
            part = order[start : start + _FRAME_DATA]
            llrs[part] = scrambling[part] * self._carry_frame(scrambling[part] * symbols[part])
        return llrs

    def _carry_frame(self, data: Floats) -> Floats:
        if self._is_lost:
            self._learn_coherence(self._search())
        edge = _EDGE_BLOCKS * block_length(self._coherence)
        places = edge + np.arange(len(data)) * _KNOWN_SPACING // (_KNOWN_SPACING - 1)
        frame = self._stream.random_signs(places[-1] + 1 + edge)
        known = frame.copy()
        frame[places], known[places] = data, 0
        found = self._exchange(frame, known)
        return found.llrs[places] if found else np.zeros(len(data))

    def _exchange(self, frame: Floats, known: Floats) -> Demodulated | None:
        """Send a frame, and demodulate it from `known` alone. None if it was not found."""
        began, stream = time.monotonic(), self._stream
        stream.forgive_surplus()
        first = stream.send(frame) + self._delay
        samples = np.pad(self._tuned(stream.receive(first - REACH, REACH + len(frame))), (0, REACH))
        block = block_length(self._coherence)
        slips, trust = follow_slips(known, samples, block)
        self._is_lost = trust[-1] < _LEAST_TRUST or trust.mean() < _LEAST_PLACED
        self._delay += int(slips[-1])
        lined_up = samples[REACH + np.arange(len(frame)) + slips]
        trust = trust * (trust >= _LEAST_TRUST) * is_usable(lined_up)
        if trust @ np.abs(known) < block:
            self._count_as_lost(time.monotonic() - began)
            return None
        found = self._demodulator.demodulate(known, lined_up, trust)
        agreements = known * np.sign(lined_up * found.gains.conj())
        if _is_aliased(known, agreements):
            self._is_lost = True
            self._count_as_lost(time.monotonic() - began)
            return None
        self._seconds_lost = 0.0
        self._learn_coherence(float(trust @ agreements.real / (trust @ np.abs(known))) ** 2)
        self._follow_frequency(known * (trust > 0), lined_up)
        return found

    def _search(self) -> float:
        """Send pilots until one comes back, and take its delay. Gives its coherence."""
        stream = self._stream
        sent = np.empty(0)  # the latest symbols, with zeros for a tone, which would match anywhere
        strays = 0  # the attempts in a row that brought more or fewer samples than symbols
        while True:
            began, pilot, tone = time.monotonic(), stream.random_signs(_PILOT), self._tone(strays)
            stream.forgive_surplus()
            first_sample = stream.received
            stream.send(np.concatenate([tone, pilot]))
            stream.receive(first_sample, (len(tone) + _PILOT) // 2)  # it may be losing samples
            heard = stream.receive_rest(first_sample, quiet=1.5 * stream.longest_silence)
            latest = np.concatenate([0 * tone, pilot, *stream.last_padding])
            sent = np.concatenate([sent, latest])[-(LONGEST_DELAY + 2 * _PILOT) :]
            match = find_latest(sent, self._tuned(heard))
            if match:
                count = min(_PILOT, match.place + 1, len(heard))
                self._measure_offsets(sent[: match.place + 1][-count:], heard[-count:])
                self._delay = stream.received - 1 - (stream.sent - len(sent) + match.place)
                return match.coherence
            strays = strays + 1 if abs(len(heard) - len(latest)) > _STRAY else 0
            self._count_as_lost(time.monotonic() - began)

    def _tuned(self, samples: Complexes) -> Complexes:
        """Without either offset. The sender's own DC offset lies at the carrier's frequency."""
        return centred(turned_back(centred(samples - self._dc_offset), self._tuning))

    def _measure_offsets(self, pilot: Floats, samples: Complexes) -> None:
        left = frequency_offset(pilot, self._tuned(samples))
        self._frequency = math.remainder(self._tuning + left, 1)
        self._dc_offset = dc_offset(turned_back(pilot, -self._frequency), samples)
        if abs(left) > _LEAST_RETUNING:
            self._tuning = self._frequency

    def _follow_frequency(self, known: Floats, samples: Complexes) -> None:
        # Further out, the spacing of the known symbols repeats the spectrum.
        left = frequency_offset(known, samples, within=0.5 / _KNOWN_SPACING)
        if abs(left) > _LEAST_FOLLOWED:
            self._tuning += left * min(len(known) / _FOLLOWING_SYMBOLS, 1)

    def _tone(self, strays: int) -> Floats:
        """What goes before a pilot, to pull in a timing loop that has run away in the noise.

        Mueller and Müller's detector, the default of GNU Radio's Symbol Sync, needs + + − −. The
        length starts at 0, and about doubles while the count of samples strays. It is random, so
        that no delay can hide every pilot.
        """
        longest = min(_PILOT * (2**strays - 1), _LONGEST_TONE)
        return np.resize([1.0, 1.0, -1.0, -1.0], self._stream.random.integers(longest + 1))

    def _learn_coherence(self, coherence: float) -> None:
        self._coherence += _COHERENCE_STEP * (coherence - self._coherence)

    def _count_as_lost(self, seconds: float) -> None:
        self._seconds_lost += seconds
        if self._seconds_lost > self._stream.timeout:
            raise PeerError(
                f"the medium has had no signal for {self._stream.timeout:g} s: it must return one "
                "complex64 sample for each symbol, and nothing between rounds, above about -13 dB, "
                "or -8 dB if it has a frequency offset, and it must not fade too fast"
            )


def _is_aliased(known: Floats, agreements: Complexes) -> bool:
    """Whether the frequency is off by a multiple of 1/4 cycle a symbol.

    The known symbols among the data cannot show that, as it turns each by whole cycles. Those at
    the frame's ends can: with that turn undone, they agree better with the gain that was found.
    """
    places = np.flatnonzero(known)
    steps = places - np.bincount(places % _KNOWN_SPACING).argmax()
    aliases = np.arange(1, _KNOWN_SPACING) / _KNOWN_SPACING
    changes = np.exp(-2j * np.pi * np.outer(aliases, steps % _KNOWN_SPACING)) - 1
    chance = _ALIAS_ERRORS * np.sqrt((np.abs(changes) ** 2).sum(axis=1) / 2)
    return bool(((changes @ agreements[places]).real > chance).any())
