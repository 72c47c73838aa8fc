"""Recognises samples that have overflowed an integer type, and so wrapped around."""

import math

import numpy as np
import scipy

from protocol.arrays import Floats, Integers

_USUAL_WIDTHS = (8, 16, 32)  # in bits; a converter may have any other
_CELLS = 32
_STANDARD_ERRORS = 3.5
_BY_CHANCE = 1e-3


def wrapping_in(symbols: Floats, samples: Floats) -> str | None:
    """The fault and its remedy in words, or None if the samples have not wrapped around.

    Samples of w bits lie on a circle of 2^w values. Noise thins out away from its centre, so if
    those of one symbol thin out and then come back at the far end of the range, they have wrapped.
    They may also have gone round so often that they fill the range evenly. Whole numbers that were
    scaled afterwards are recognised too.

    >>> symbols = np.resize([1.0, -1.0], 2000)
    >>> wide = (60 * (symbols + np.random.default_rng(1).normal(size=2000))).astype(int)
    >>> wrapping_in(symbols, wide.astype(np.int8).astype(float))[:31]
    'have wrapped around in an int8,'
    >>> wrapping_in(symbols, wide.clip(-128, 127).astype(float)) is None
    True
    """
    whole = _whole_numbers(samples)
    if whole is None:
        return None
    is_signed = whole.min() < 0
    width = int(max(whole.max(), -whole.min() - 1)).bit_length() + int(is_signed)
    span, is_usual = 2.0**width, width in _USUAL_WIDTHS
    kind = f"an int{width}" if is_signed else f"a uint{width}"
    kind = kind if is_usual else f"an integer of {width} bits"
    if not is_signed and is_usual and _has_lost_its_sign(symbols, whole, span):
        return f"have wrapped around in {kind}, which has no sign, so use a signed type"
    places = (whole + 0.5) / span + (0.5 if is_signed else 0)
    if len(np.unique(places)) < _CELLS / 2 or _is_clipped(places):
        return None
    inner = (places.min() < places) & (places < places.max())  # a few may be clipped even so
    if _comes_back(symbols[inner], places[inner]) or (is_usual and _is_even(places)):
        return (
            f"have wrapped around in {kind}, so clip them to its range before the conversion, "
            "scale them down, or use a wider type"
        )
    return None


def _whole_numbers(samples: Floats) -> Floats | None:
    """The samples in units of their step, if they have one."""
    levels = np.unique(samples)
    if len(levels) < 2 or not np.abs(levels).max() < 2.0**53:
        return None
    if (levels == levels.round()).all():
        return samples
    steps = np.ptp(levels) / max(np.diff(levels).min(), np.ptp(levels) / 2**17)
    scaled = samples * (steps.round() / np.ptp(levels))
    is_whole = len(levels) >= _CELLS / 2 and np.abs(scaled - scaled.round()).max() < 0.05
    return scaled.round() if is_whole else None


def _has_lost_its_sign(symbols: Floats, whole: Floats, span: float) -> bool:
    """Whether unsigned samples, read as signed ones, are small and follow the symbols about 0."""
    signed = np.where(whole < span / 2, whole, whole - span)
    aligned = symbols * signed
    is_clear = aligned.mean() > _STANDARD_ERRORS * aligned.std() / math.sqrt(len(aligned))
    is_two_sided = min(np.mean(signed > 0), np.mean(signed < 0)) > 0.1
    return bool(is_clear and is_two_sided and np.mean(np.abs(signed) < span / 4) > 0.6)


def _is_clipped(places: Floats) -> bool:
    """Whether an outermost value is far more common than its neighbours."""
    _, counts = np.unique(places, return_counts=True)
    return any(_exceeds(row[0], 2 * row[1:5].mean()) for row in (counts, counts[::-1]))


def _comes_back(symbols: Floats, places: Floats) -> bool:
    """Mirrored for −1, both symbols look alike. With an offset, only one of them may wrap."""
    mirrored = np.where(symbols > 0, places, 1 - places)
    for own in (mirrored, mirrored[symbols > 0], mirrored[symbols < 0]):
        counts, _ = np.histogram(own, _CELLS, (0, 1))
        if any(_starts_high(row, merged) for row in (counts, counts[::-1]) for merged in (2, 4, 8)):
            return True
    return False


def _starts_high(counts: Integers, merged: int) -> bool:
    """Whether a histogram goes on at its start from where it ends, and falls before its peak."""
    row = counts.reshape(-1, merged).sum(axis=1)
    peak = row[1:].argmax() + 1
    start, valley = row[0], row[:peak].min()
    # If both cells were equally likely, their counts would be as the tosses of a fair coin.
    falls = start > valley and scipy.special.bdtr(valley, start + valley, 0.5) < _BY_CHANCE
    # Flipped or delayed samples make a second peak too, but one that ends before the range does.
    goes_on = 2 * row[-1] >= start and min(counts[0], counts[-1]) * merged >= 0.6 * start
    return bool(falls and goes_on and row[peak] > 1.2 * valley)


def _is_even(places: Floats) -> bool:
    """Whether the samples fill the range right up to its ends."""
    counts, _ = np.histogram(places, _CELLS // 2, (0, 1))
    mean = counts.mean()
    return bool(mean >= 20 and counts.min() > mean / 3 and counts[0] + counts[-1] > 1.4 * mean)


def _exceeds(count: float, other: float) -> bool:
    return count - other > _STANDARD_ERRORS * math.sqrt(count + other)
