"""Names the likely cause, once a medium is known not to be the assumed channel."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from channel.custom.llr_input import LlrInput
from channel.measured.memory import memory_in
from channel.models.base import Channel
from channel.radio.estimates import correlation
from pmlink.api.transceiver.wrapping import wrapping_in
from protocol.arrays import Floats

_STANDARD_ERRORS = 3.5
_LONGEST_DELAY = 4096
_NOTABLE_GAIN = 0.025  # a smaller change is not named as a cause
_HUGE = 1e100  # its square, and its inverse's, are still ordinary doubles
_QUANTILES = (np.arange(4000) + 0.5) / 4000


class Cause(NamedTuple):
    """A fault in `words`, with its remedy.

    One that `is_learnt` is mended by the scheme `robust`. One that `is_fatal` lets nothing through.
    """

    words: str
    is_learnt: bool = True
    is_fatal: bool = False


class Levels(NamedTuple):
    """The fit of sample = offset + gain·symbol + noise, with the gain's standard `error`."""

    offset: float
    gain: float
    sigma: float
    error: float

    @classmethod
    def of(cls, symbols: Floats, samples: Floats) -> "Levels":
        """If only one of the symbols was sent, the offset is taken to be 0."""
        plus, minus = samples[symbols > 0], samples[symbols < 0]
        offset, gain, share = 0.0, np.mean(symbols * samples), 1 / len(samples)
        if len(plus) and len(minus):
            offset, gain = (plus.mean() + minus.mean()) / 2, (plus.mean() - minus.mean()) / 2
            share = (1 / len(plus) + 1 / len(minus)) / 4
        sigma = float(np.std(samples - gain * symbols))
        return cls(float(offset), float(gain), sigma, sigma * math.sqrt(share))


def likely_cause(channel: Channel, symbols: Floats, samples: Floats) -> Cause:
    """The grossest difference between these uses and the channel.

    >>> from pmlink import Awgn
    >>> symbols = np.resize([1.0, 1.0, -1.0], 300)
    >>> likely_cause(Awgn(1.0), symbols, -symbols).words
    'the sign is inverted, so negate the samples'
    """
    takes_llrs = isinstance(channel, LlrInput)
    samples = np.where(np.abs(samples) < 1 / _HUGE, 0, samples)
    what, heard = "LLRs" if takes_llrs else "samples", _tamed(samples)
    typical = channel.sample(_QUANTILES)
    found, assumed = Levels.of(symbols, heard), Levels.of(np.ones(len(typical)), _tamed(typical))

    delay = _delay(symbols, heard - heard.mean())
    if delay:
        return _fatal(f"the {what} have a delay of {delay}, so line each up with its symbol")
    wrapped = wrapping_in(symbols, samples)
    if wrapped:
        return _fatal(f"the {what} {wrapped}")
    if not _has_signal(found, assumed):
        return _fatal(f"there is no signal to be seen: the {what} do not follow the symbols")
    if found.gain < 0:
        convention = " (an LLR is log P(y | +1)/P(y | -1))" if takes_llrs else ""
        offset = _offset(found, 0.3 * -found.gain)
        besides = f"; they also have {offset}" if offset else ""
        return _fatal(f"the sign is inverted, so negate the {what}{convention}{besides}")
    memory = memory_in(symbols, heard) if channel.is_memoryless else None
    # Slow noise looks like a small offset. So do exact LLRs, if the modulation is not symmetric.
    negligible = 0.3 * found.gain if takes_llrs or memory else 0.02 * (found.gain + found.sigma)
    offset = _offset(found, negligible)
    if offset:
        return Cause(f"the {what} have {offset}", is_learnt=False)

    memory = memory and f"it has memory, since {memory}; an interleaver may help"
    if takes_llrs:
        words = _scale_of_llrs(symbols * samples) or memory
    elif channel.law.is_discrete:
        words = memory or _decisions(channel, symbols * channel.llrs(samples))
    else:
        shape = _shape(symbols * samples, typical) if found.sigma > 1e-9 * found.gain else None
        words = memory or shape or _gain_and_noise(channel, found, assumed, len(samples))
    return Cause(words or "the noise has another law, or rare impulses, or memory")


def _fatal(words: str) -> Cause:
    return Cause(words, is_learnt=False, is_fatal=True)


def _tamed(samples: Floats) -> Floats:
    """With the wildest few drawn in, and infinity too, so that they cannot rule a mean."""
    sizes = np.abs(samples[np.isfinite(samples)]).clip(0, _HUGE)
    largest = np.quantile(sizes[sizes > 0], 0.995) if sizes.any() else 100.0
    return np.asarray(samples.clip(-largest, largest))


def _has_signal(found: Levels, assumed: Levels) -> bool:
    """Of either sign. Less proof will do for a signal that is about as strong as assumed."""
    is_strong = 2 * abs(found.gain) * assumed.sigma > assumed.gain * found.sigma
    least = (2 if is_strong else _STANDARD_ERRORS) * found.error
    return abs(found.gain) > max(least, 1e-9 * abs(found.offset))


def _delay(symbols: Floats, samples: Floats) -> int:
    """The shift at which the samples follow the symbols, if that is clearly another than 0."""
    correlations = np.abs(correlation(symbols - symbols.mean(), samples))
    shifts = np.arange(-min(8, len(symbols) - 1), min(_LONGEST_DELAY, len(samples)))
    best = int(shifts[correlations[shifts].argmax()])
    noise = math.sqrt(np.sum(samples**2))
    # Feedback, and messages that are alike, make weak peaks of their own.
    least = max(2 * correlations[0], 5.5 * noise, 0.15 * noise * math.sqrt(len(samples)))
    return best if correlations[best] > least else 0


def _offset(found: Levels, negligible: float) -> str | None:
    if abs(found.offset) <= max(_STANDARD_ERRORS * found.error, negligible):
        return None
    if abs(found.offset - 0.5) < 0.05 and abs(found.gain) < 0.55:
        return f"an offset of {found.offset:.2g}, like bits of 0 and 1, so map those to -1 and +1"
    return f"an offset of {found.offset:.3g}, so subtract that"


def _scale_of_llrs(aligned: Floats) -> str | None:
    """The factor that makes the LLRs likeliest is a logistic regression with one parameter."""
    if np.isneginf(aligned).any():
        return "the LLRs are too large: some are infinite, and yet wrong"
    aligned = _tamed(aligned)
    unit = np.abs(aligned).mean()

    def surprise(scale: float) -> float:
        return float(np.logaddexp(0, -scale * aligned[aligned != 0]).sum())

    best = scipy.optimize.minimize_scalar(
        lambda log: surprise(math.exp(log) / unit), bounds=(-10, 10)
    )
    if surprise(1) - best.fun < _STANDARD_ERRORS**2 / 2:  # true LLRs miss by as much
        return None
    if (aligned >= 0).all():
        return "the LLRs are too small: none of them is wrong"
    factor = unit / math.exp(best.x)
    if factor > 1.1:
        reason = "a wrong gain, or more noise than the demodulator assumes"
        return f"the LLRs are {factor:.3g} times too large, as from {reason}"
    if factor < 1 / 1.1:
        return f"the LLRs are {1 / factor:.3g} times too small, as from a wrong gain or raw samples"
    return None


def _decisions(channel: Channel, aligned: Floats) -> str:
    """A discrete channel has only wrong signs and erasures to go by. The larger miss is named."""
    law = channel.law
    wrong = "have the wrong sign", float(np.mean(aligned < 0)), law.wrong_sign
    erased = "count as erased", float(np.mean(aligned == 0)), law.masses[law.values == 0].sum()
    kind, found, assumed = max(wrong, erased, key=_surprise)
    return (
        f"there is {'more' if found > assumed else 'less'} noise than assumed: "
        f"{100 * found:.3g}% of the samples {kind}, not {100 * assumed:.3g}%"
    )


def _surprise(shares: tuple[str, float, float]) -> float:
    _, found, assumed = shares
    return (found - assumed) ** 2 / (assumed + 1e-12)


def _shape(aligned: Floats, typical: Floats) -> str | None:
    """Hard decisions, clipping or impulses, where the channel's `typical` samples have none."""
    sizes = np.abs(aligned)
    if len(sizes) > 30 and sizes.min() == sizes.max():
        wrong = np.mean(aligned < 0)
        return f"the samples are hard decisions, with {wrong:.1%} wrong, so assume Bsc({wrong:.2g})"
    if sizes.max() < np.inf and _share_at_top(sizes) > 0.02 + 2 * _share_at_top(np.abs(typical)):
        return f"the samples are clipped at {sizes.max():.3g}"
    outliers = np.count_nonzero(_distances(aligned) > 1.5 * _distances(typical).max())
    if outliers >= 3 + 1e-4 * len(aligned):
        return f"there are impulses: {100 * outliers / len(aligned):.2g}% of samples lie far out"
    return None


def _share_at_top(sizes: Floats) -> float:
    return max(int(np.sum(sizes == sizes.max())) - 3, 0) / len(sizes)


def _distances(aligned: Floats) -> Floats:
    """Each sample's distance from the median, in units of the median distance."""
    finite = aligned.clip(-_HUGE, _HUGE)
    distances = np.abs(finite - np.median(finite))
    return np.asarray(distances / (np.median(distances) or np.inf))


def _gain_and_noise(channel: Channel, found: Levels, assumed: Levels, uses: int) -> str | None:
    gain, gain_error = found.gain / assumed.gain, found.error / found.gain
    if abs(math.log(gain)) <= max(_NOTABLE_GAIN, _STANDARD_ERRORS * gain_error):
        return _noise((found.sigma / assumed.sigma) ** 2, 2 * _NOTABLE_GAIN)
    words = f"the samples have a gain of {gain:.3g}, so divide by that"
    if abs(math.log(gain / channel.llr_per_sample)) < 0.05 + _STANDARD_ERRORS * gain_error:
        words += " (if they are LLRs, pass llrs=True)"
    doubt = 2 * _STANDARD_ERRORS * math.hypot(uses**-0.5, gain_error)
    noise = _noise((found.sigma / gain / assumed.sigma) ** 2, max(doubt, 0.15))
    return f"{words}; even then {noise}" if noise else words


def _noise(power: float, negligible: float) -> str | None:
    if abs(power - 1) <= negligible * min(power, 1):
        return None
    more = "more" if power > 1 else "less"
    return f"there is {more} noise than assumed, with {round(power, 6):.3g} times the variance"
