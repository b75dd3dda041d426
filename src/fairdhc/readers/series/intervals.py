"""From the times that a file writes to the intervals, in UTC, that its rows stand for."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fairdhc.readers.series.stamps import Fail, Stamps
from fairdhc.series.timeseries import MONTH_MINUTES
from fairdhc.series.zones import Times, to_utc, to_utc_past_skips

_RUN = 8
_DAY = np.timedelta64(1, "D")
_HOUR = np.timedelta64(1, "h")
_SUNDAY = 3
"""Days since 1 January 1970, modulo 7."""
# One zone for each of the common rules of daylight saving.
_CLOCKS = (
    "UTC",
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
)


def find_intervals(stamps: Stamps, zone: str, stamp: str, fail: Fail) -> tuple[Times, Times, float]:
    """Return each row's start and end, and the usual length in minutes.

    A row is NaT if the clock skips its time. `stamp` says which part of an interval the file's
    times are: "start", "middle" or "end".
    """
    clock = stamps.clock
    distinct = np.unique(clock)
    if len(distinct) < 2:
        raise fail(0, "a series needs at least two different times.")
    spacings, counts = np.unique(np.diff(distinct), return_counts=True)
    step = spacings[counts.argmax()]
    if step.astype(int) > 60 and counts.max() < counts.sum() / 2:
        # No spacing prevails when a logger's clock jitters.
        step = np.timedelta64(60 * round(np.median(np.diff(distinct).astype(int)) / 60), "s")
        step = max(step, spacings[0])
    months = clock.astype("datetime64[M]")
    into_month = clock - months.astype("datetime64[s]")
    monthly = bool((into_month == into_month[0]).all())
    step_minutes = MONTH_MINUTES if monthly else float(step / np.timedelta64(1, "m"))
    back = {"start": 0, "middle": 1, "end": 2}[stamp] * step // 2

    if step_minutes >= 1440:
        start, end = clock - back, clock - back + step
        if monthly:
            # The first of a month names that month, and so does its middle.
            months = months - int(stamp == "end" and bool(into_month[0]))
            into = into_month[0] * (stamp != "middle")
            start, end = ((months + later).astype("datetime64[s]") + into for later in (0, 1))
        if stamps.offset is not None:
            start, end = start - stamps.offset, end - stamps.offset
        elif stamps.dated:
            start, end = to_utc_past_skips(start, zone), to_utc_past_skips(end, zone)
        return start, end, step_minutes
    if stamps.offset is not None:
        start = clock - stamps.offset - back
    elif not stamps.dated:
        start = clock - back
    else:
        counted, instants = _counted_hours(stamps, back, step, zone)
        # At a clock change, some files end an interval on the new clock and some on the old.
        start, rest = instants, clock[~counted]
        if len(rest):
            readings = _localise(rest, zone) - back, _localise(rest - back, zone)
            start[~counted] = min(readings, key=_faults)
    return start, start + step, step_minutes


def likely_clock(stamps: Stamps, stamp: str, fail: Fail) -> str:
    """Return a zone whose clock changes best explain the rows' repeated and missing hours."""

    # These clocks change only in the night to Sunday, so in a long file Sundays are enough.
    day, hour = np.divmod(stamps.clock.astype("datetime64[h]").astype(int) + 2, 24)
    if (
        len(near := np.flatnonzero((day % 7 == _SUNDAY) | (day % 7 == _SUNDAY + 1) & (hour < 4)))
        > 3000
    ):
        stamps = stamps.take(near)

    def misfit(zone: str) -> tuple[int, int]:
        start, _, minutes = find_intervals(stamps, zone, stamp, fail)
        spacings = np.diff(np.sort(start[~np.isnat(start)])).astype(int)
        return _faults(start), int((spacings > 60 * minutes).sum()) if minutes < 1440 else 0

    return "UTC" if misfit("UTC") == (0, 0) else min(_CLOCKS, key=misfit)


def check_one_resolution(start: Times, step_minutes: float, fail: Fail) -> None:
    """Refuse ordered rows that keep another spacing for a while: their energy has no known span."""
    minutes = np.diff(start) / np.timedelta64(1, "m")
    if step_minutes >= 1440 or len(minutes) < _RUN:
        return
    runs = np.lib.stride_tricks.sliding_window_view(minutes, _RUN)
    other = (runs == runs[:, :1]).all(axis=1) & (np.abs(runs[:, 0] / step_minutes - 1) > 0.1)
    if other.any():
        index = int(other.argmax())
        raise fail(
            index,
            f"rows come every {minutes[index]:g} minutes here and every {step_minutes:g} "
            "elsewhere. Energy per interval needs one interval length; convert it to power.",
        )


def _counted_hours(
    stamps: Stamps, back: np.timedelta64, step: np.timedelta64, zone: str
) -> tuple[NDArray[np.bool_], Times]:
    """Return the rows of days that count their hours to 23 or 25, and when those rows start.

    Markets number a day's hours so, whatever the clock shows. An hour 25 on any other day is NaT.
    """
    begin = stamps.clock - back
    day = begin.astype("datetime64[D]")
    counted = np.zeros(len(begin), dtype=bool)
    if stamps.late is not None:
        day[stamps.late] = stamps.clock[stamps.late].astype("datetime64[D]") - _DAY
        counted = stamps.late & (stamps.clock - day > _DAY)
    since = begin - day
    start = np.full(len(begin), np.datetime64("NaT", "s"))
    days = np.unique(day).astype("datetime64[s]")
    midnights = to_utc_past_skips(days, zone)
    lengths = to_utc_past_skips(days + _DAY, zone) - midnights
    for index in np.flatnonzero(lengths != _DAY):
        rows, length = np.flatnonzero(day == days[index]), lengths[index]
        own = since[rows]
        if length < _DAY:
            if not np.array_equal(np.unique(own), np.arange(0 * step, length, step)):
                continue
        elif not (extra := own >= _DAY).any():
            continue
        elif 0 < (place := int(extra.argmax())) < len(own) - extra.sum():
            # Some call the repeated hour 25, leave it in its place and keep the others' numbers.
            again = own[place - 1] + step - _HOUR
            clock = days[index] + np.where(extra, own - _DAY + again, own)
            instants = to_utc(clock, zone, first=~extra)
            if not _faults(instants):
                counted[rows], start[rows] = True, instants
                continue
        counted[rows], start[rows] = True, midnights[index] + own
    return counted, start


def _localise(clock: Times, zone: str) -> Times:
    """Convert to UTC. In the repeated hour, a time's first row is the earlier instant."""
    newest_first = 2 * (np.diff(clock).astype(int) < 0).sum() > len(clock) - 1
    repeats = pd.Index(clock).duplicated(keep="last" if newest_first else "first")
    return to_utc(clock, zone, first=~repeats)


def _faults(times: Times) -> int:
    """Count the rows that have no instant, or none of their own."""
    known = np.sort(times[~np.isnat(times)].view(np.int64))
    return len(times) - len(known) + int((np.diff(known) == 0).sum())
