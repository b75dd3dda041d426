"""Rows that stand for many days: months are read, and bills of uneven length are refused."""

from dataclasses import replace

import numpy as np

from fairdhc.errors import quoted
from fairdhc.readers.series.stamps import Fail, Stamps
from fairdhc.series.zones import Times


def month_ends_as_months(stamps: Stamps) -> Stamps:
    """Let the last day of a month stand for that month, if every row has such a date."""
    days = _single_days(stamps)
    if not len(days) or ((days + 1).astype("datetime64[M]") == days.astype("datetime64[M]")).any():
        return stamps
    firsts = stamps.clock.astype("datetime64[M]").astype("datetime64[s]")
    note = "its dates are the last days of months, so each row stands for its month."
    return replace(stamps, clock=firsts, late=None, notes=(*stamps.notes, note))


def refuse_bills(stamps: Stamps, fail: Fail) -> None:
    """Refuse one meter's rows if they lie days apart, and neither evenly nor by whole months."""
    days = _single_days(stamps)
    if len(np.unique(days - days.astype("datetime64[M]").astype("datetime64[D]"))) < 2:
        return
    lengths = np.sort(np.diff(days).astype(int))
    if (lengths % lengths[(len(lengths) - 1) // 2]).any():
        raise fail(
            0,
            f"the dates in {quoted(stamps.columns)} lie {lengths[0]} to {lengths[-1]} days apart. "
            "These are billing periods or the like, with no daily shape. Use the meter's "
            "interval data, with a row for each hour or less.",
        )


def _single_days(stamps: Stamps) -> Times:
    """Return the rows' dates in order if there are several, each with one time; else none."""
    times = np.sort(stamps.clock)
    days = times.astype("datetime64[D]")
    shared = (days[1:] == days[:-1]) & (times[1:] != times[:-1])
    return days[:0] if shared.any() or days[0] == days[-1] else np.unique(days)
