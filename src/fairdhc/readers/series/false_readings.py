"""Numbers that are no readings: codes for a missing value, and a running total's glitches."""

import numpy as np
from numpy.typing import NDArray

from fairdhc.readers.series.scan import Values

_NINES = [float("9" * digits + tail) for digits in range(3, 10) for tail in ("", ".9", ".99")]
_FULL_REGISTERS = [-(2**31), -(2**15), 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1]
_CODES = np.array([*_NINES, *np.negative([99, 99.9, 99.99, 6999, 7999, *_NINES]), *_FULL_REGISTERS])


def blank_codes(column: Values) -> list[float]:
    """Blank codes such as -9999 that stand apart from a column's readings, and return them."""
    large = column[np.abs(column) >= 99]
    found, counts = np.unique(large[np.isin(large, _CODES.astype(large.dtype))], return_counts=True)
    if not len(found):
        return []
    readings = column[~np.isin(column, found) & ~np.isnan(column)]
    codes = [
        float(code)
        for code, count in zip(found, counts, strict=True)
        if _stands_apart(code, count, readings)
    ]
    column[np.isin(column, codes)] = np.nan
    return codes


def _stands_apart(code: float, count: int, readings: Values) -> bool:
    """The more often the very same number comes, the smaller the gap that gives it away."""
    if not readings.any():
        # A constant or a switched load of 999 kW is a load.
        return code < -99.99 or code >= 9999
    gap = np.abs(readings - code).min() / abs(code)
    outside = not readings.min() < code < readings.max()
    if count >= 3 and outside and len(np.unique(readings)) > 10:
        return bool(gap > 0.2)
    return bool(gap > 0.75)


def glitches(totals: Values) -> NDArray[np.bool_]:
    """Mark where a running total leaves its course and leaps back to it.

    After a reset it climbs from the bottom instead, so a reset is not marked.
    """
    known = np.flatnonzero(~np.isnan(totals))
    marks = np.zeros(len(totals), dtype=bool)
    marks[known[dropouts(totals[known], depth=1)]] = True
    known = known[~marks[known]]
    before, each, after = totals[known[:-2]], totals[known[1:-1]], totals[known[2:]]
    marks[known[1:-1][(before > 0) & (before <= after) & (after < each)]] = True
    # Zeros before the first true reading have no course to leave.
    known = known[~marks[known]]
    rises, from_zero = np.diff(totals[known]), totals[known[:-1]] == 0
    if (usual := rises[~from_zero].max(initial=0)) > 0:
        marks[known[:-1][from_zero & (rises > 20 * usual)]] = True
    return marks


def dropouts(totals: Values, depth: float) -> NDArray[np.bool_]:
    """Mark the runs that fall below `depth` times the reading before, and regain it in one step."""
    change = np.diff(totals)
    falls, rises = np.flatnonzero(totals[1:] < depth * totals[:-1]), np.flatnonzero(change > 0)
    falls = falls[falls < rises.max(initial=-1)]
    ends = rises[np.searchsorted(rises, falls)] + 1
    back = totals[ends] >= totals[falls]
    edges = np.zeros(len(totals), dtype=int)
    np.add.at(edges, falls[back] + 1, 1)
    np.add.at(edges, ends[back], -1)
    return np.cumsum(edges) > 0
