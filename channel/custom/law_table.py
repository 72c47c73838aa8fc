"""A user's own channel as a table of numbers, so that it can cross the wire with no code.

docs/protocol.md has the format. A table may come from a stranger, so every part of it is checked.
"""

import math
import struct
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from channel.measured.curve import LARGEST_LLR, LlrCurve
from channel.models.base import Channel, FixedChannel, Measured, checked_name
from channel.models.law import MAGNITUDES, Cdf, first_above
from protocol import limits
from protocol.arrays import Floats
from protocol.errors import UsageError

VERSION = 1
TABLE_BYTES = 240 * 1024

TERMS = 16  # of the polynomial for one stretch of a formula
COLUMNS = 2 + TERMS

_HEADER = struct.Struct("<4sHHd")  # the mark, the version, the kind and the LLR per sample
_MARK = b"PMLW"
_MEASURED, _FORMULA = 1, 2
_DOUBLE = np.dtype("<f8")
_MOST_POINTS = 1024
_MOST_PIECES = (TABLE_BYTES - _HEADER.size) // (COLUMNS * _DOUBLE.itemsize)
_LARGEST_NUMBER = 1e150
_PARAMETER = limits.Range(-1e300, 1e300)
_LLR_PER_SAMPLE = limits.Range(1e-100, 1e100)
_LEAST_LEVEL = 1e-280

_NODES = chebyshev.chebpts2(2 * TERMS + 1)
_AT_NODES = chebyshev.chebvander(_NODES, TERMS - 1).T
_FIT = np.linalg.pinv(_AT_NODES)
_TOLERANCE = 3e-15
_LARGEST_RISE = 700.0
_NOTABLE_JUMP = 1e-3  # of a piece's mass


def law_table(channel: Channel) -> bytes:
    """The channel's table: exact for a measured one, and otherwise good to about 14 digits.

    >>> from pmlink import Bsc
    >>> copy = channel_from_table("copy", None, law_table(Bsc(0.11)))
    >>> round(copy.law.wrong_sign, 12)
    0.11
    """
    _require(channel.is_memoryless, f"cannot describe {channel.name}, which has memory")
    if isinstance(channel, Measured):
        columns = [channel.curve.magnitudes, channel.curve.llrs, (0, *channel.curve.shares)]
        kind, rows = _MEASURED, np.array(columns).T
    elif isinstance(channel, Tabulated):
        kind, rows = _FORMULA, channel.pieces
    else:
        channel.law.checked(channel.name)
        kind, rows = _FORMULA, tabulate(channel.llr_cdf, _MOST_PIECES)
    header = _HEADER.pack(_MARK, VERSION, kind, channel.llr_per_sample)
    return header + rows.astype(_DOUBLE).tobytes()


def channel_from_table(name: str, parameter: float | None, table: bytes) -> Channel:
    """The channel that `law_table` described. A measured one has no parameter."""
    name = checked_name(name)
    parameter = _PARAMETER.check_optional("a channel's parameter", parameter)
    _require(isinstance(table, bytes) and table.startswith(_MARK), "is not a law table")
    _require(_HEADER.size < len(table) <= TABLE_BYTES, f"is empty or above {TABLE_BYTES} bytes")
    _, version, kind, llr_per_sample = _HEADER.unpack_from(table)
    _require(version == VERSION, f"has version {version}, and this pmlink reads {VERSION}")
    _require(kind in (_MEASURED, _FORMULA), f"is of the unknown kind {kind}")
    _LLR_PER_SAMPLE.check("llr_per_sample", llr_per_sample)
    channel: Channel
    if kind == _MEASURED:
        _require(llr_per_sample == 1, "scales the samples of a measured channel")
        channel = _measured(name, _rows(table, 3))
    else:
        channel = Tabulated(_pieces(_rows(table, COLUMNS)), name, parameter, llr_per_sample)
    channel.law.checked(name)
    return channel


def _rows(table: bytes, columns: int) -> Floats:
    _require((len(table) - _HEADER.size) % (columns * _DOUBLE.itemsize) == 0, "ends within a row")
    rows = np.frombuffer(table, _DOUBLE, offset=_HEADER.size).reshape(-1, columns)
    _require(np.isfinite(rows).all(), "holds a number that is not finite")
    _require(np.abs(rows).max() <= _LARGEST_NUMBER, f"holds a number beyond {_LARGEST_NUMBER:g}")
    return rows.astype(float)


def _measured(name: str, rows: Floats) -> Measured:
    _require(3 <= len(rows) <= _MOST_POINTS, f"must have 3 to {_MOST_POINTS} points")
    magnitudes, curve, shares = rows.T
    steps = np.diff(magnitudes)
    _require(magnitudes[0] == 0 and steps.min() >= 0, "has magnitudes that do not ascend from 0")
    _require(np.abs(curve).max() <= LARGEST_LLR, f"has an LLR beyond {LARGEST_LLR:g}")
    unbroken = curve[0] == curve[-1] == 0 and not np.diff(curve)[steps == 0].any()
    _require(unbroken, "has a curve that does not run unbroken from 0 back to 0")
    whole = shares[0] == 0 and shares.min() >= 0 and math.isclose(shares.sum(), 1)
    _require(whole, "has shares that are not those of a whole")
    columns = (tuple(each.tolist()) for each in (magnitudes, curve, shares[1:]))
    return Measured(name, LlrCurve(*columns))


def _pieces(rows: Floats) -> Floats:
    starts, floors, terms = rows[:, 0], rows[:, 1], rows[:, 2:]
    _require((np.diff(starts) > 0).all(), "has pieces that do not ascend")
    climbs = np.diff(floors, prepend=0, append=1).min() >= 0
    _require(climbs and rises(terms).all(), "does not rise from 0 to 1")
    return rows


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise UsageError(f"the channel's table {fault}")


@dataclass(eq=False)
class Tabulated(FixedChannel):
    """A channel whose `llr_cdf`, F, is stored as one polynomial for each stretch of the LLR.

    Each row of `pieces` holds the LLR where its stretch starts, F there, and the coefficients of a
    Chebyshev series. The series gives the rise of log F since the start; its variable runs from −1
    to 1 across the stretch. The logarithm keeps the digits of the lower tail, on which the design
    of a quantizer rests. F is 0 before the first row, and stays level from the start of the last.
    """

    pieces: Floats
    name: str = ""
    parameter: float | None = None
    llr_per_sample: float = 1.0

    def __post_init__(self) -> None:
        self._starts, self._floors = self.pieces[:, 0], self.pieces[:, 1]
        self._terms = self.pieces[:, 2:].T.copy()

    def llr_cdf(self, llr: Floats) -> Floats:
        after = self._starts.searchsorted(llr, side="right")
        row, following = np.maximum(after - 1, 0), np.minimum(after, len(self._starts) - 1)
        start, end = self._starts[row], self._starts[following]
        along = (np.clip(llr, start, end) - start) / np.where(end > start, end - start, 1)
        rise = chebyshev.chebval(2 * along - 1, self._terms[:, row], tensor=False)
        floor = self._floors[row]
        level = np.minimum(floor * np.exp(np.clip(rise, 0, _LARGEST_RISE)), self._floors[following])
        return np.where(after > 0, level, 0)


def rises(terms: Floats) -> NDArray[np.bool_]:
    """For each row of coefficients, whether its polynomial climbs, rounding aside."""
    return np.asarray((np.diff(terms @ _AT_NODES) >= -1e-12).all(axis=-1))


@np.errstate(all="ignore")
def tabulate(cdf: Cdf, most_pieces: int) -> Floats:
    """The `pieces` for a distribution function.

    Those that miss it are split, the worst first, until none does or there are `most_pieces`.
    """
    starts = _first_starts(cdf)
    while True:
        left, right = starts[:-1], np.nextafter(starts[1:], -np.inf)
        terms, misses = _fit(cdf, left, right)
        room = most_pieces - len(starts)
        splits = min(np.count_nonzero(misses), math.ceil(room / 4))
        worst = np.argsort(-misses, kind="stable")[:splits]
        if not len(worst):
            break
        starts = np.union1d(starts, _split_points(cdf, left[worst], right[worst]))
    floors = np.maximum.accumulate(np.fmin(np.fmax(cdf(starts), 0), 1))
    return np.column_stack([starts, floors, np.vstack([terms, np.zeros(TERMS)])])


def _first_starts(cdf: Cdf) -> Floats:
    """A first, coarse set of starts, from where F leaves 0 to where it stops rising."""
    ladder = MAGNITUDES[::27]
    starts = np.concatenate([-ladder[::-1], [0], ladder])
    levels = cdf(starts)
    first, last = max(int(np.argmax(levels > _LEAST_LEVEL)), 1), np.argmax(levels >= levels[-1])
    lowest = first_above(cdf, np.array([_LEAST_LEVEL]), starts[[first - 1]], starts[[first]])
    return np.union1d(lowest, starts[first : last + 1])


def _fit(cdf: Cdf, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Each piece's coefficients, and the probability by which they miss: 0 if within rounding."""
    points = np.minimum(left[:, None] + np.outer(right - left, (1 + _NODES) / 2), right[:, None])
    logs = np.log(np.fmin(np.fmax(cdf(points), _LEAST_LEVEL), 1))
    climbs = logs - logs[:, :1]
    terms = climbs @ _FIT
    terms += (climbs - terms @ _AT_NODES) @ _FIT  # wins back what the first product rounded off
    errors = np.abs(terms @ _AT_NODES - climbs).max(axis=1)
    # The points are rounded too, which costs more where F is steep, and no split can mend that.
    # The median slope ignores a jump, which a split can mend.
    slopes = np.median(np.diff(climbs) / np.diff(_NODES), axis=1) * 2 / (right - left)
    rounding = _TOLERANCE * (1 + np.abs(logs[:, 0]) + np.abs(slopes * right))
    misses = np.where(errors > rounding, errors * np.exp(logs[:, -1]), 0)
    straight = np.outer(np.maximum(climbs[:, -1], 0) / 2, np.arange(TERMS) < 2)
    return np.where(rises(terms)[:, None], terms, straight), misses


def _split_points(cdf: Cdf, left: Floats, right: Floats) -> Floats:
    """Where to split each piece: at its median if F jumps there, and otherwise in the middle."""
    floor, ceiling = cdf(left), cdf(right)
    median = first_above(cdf, floor + (ceiling - floor) / 2, left, right)
    jump = cdf(median) - cdf(np.nextafter(median, -np.inf))
    middle = np.maximum((left + right) / 2, np.nextafter(left, np.inf))
    return np.where(jump > _NOTABLE_JUMP * (ceiling - floor) + _TOLERANCE * floor, median, middle)
