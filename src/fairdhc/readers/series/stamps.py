"""From cells to clock times, in whichever way the dates are spelt."""

import calendar
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fairdhc.errors import InputError
from fairdhc.series.axis import YEARS
from fairdhc.series.zones import Times

Fail = Callable[[int, str], InputError]
"""Makes the error for a row, given its index and the cause."""

_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    name: number for number, full in enumerate(_NAMES.split(), 1) for name in (full, full[:3])
}
MONTHS["sept"] = 9

_FIELD = rf"(\d{{1,4}}|{'|'.join(MONTHS)})"
_DATE = rf"(?:{_FIELD}[-/. ]+{_FIELD}[-/., ]+(\d{{4}}|\d\d?)\.?|((?:19|20)\d\d)(\d\d)(\d\d))"
_CLOCK = r"(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d)(?:[.,]\d+)?)?)? ?([ap]m)?"
_OFFSET = r" ?(z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?"
_STAMP = re.compile(rf"{_DATE}(?:(?:[t_:]|,? +){_CLOCK}{_OFFSET})?", re.ASCII)
# Two fields and then a time of day, whose hour must not pass for a year.
_YEARLESS = re.compile(
    rf"(?!\d{{3}}){_FIELD}(?:[-/.]|\.? (?=\S+ +\d\d?(?::| ?[ap]m))){_FIELD}\.?(?:[t_]|,? +)"
    r"(\d\d?(?::\d\d.*|\.\d\d| ?[ap]m)?)",
    re.ASCII,
)
_TIME_LIKE = re.compile(
    rf"(?:{_FIELD}[-/ ]{_FIELD}[-/, ]+\d|\d\d?\.{_FIELD}\.\d\d|\d{{4}}\.\d\d?\.\d|\d{{8}}[t:_ ]\d"
    rf"|\d\d?\.\d\d?\.? +\d\d?:\d\d|\d\d?:\d\d|(?:{'|'.join(MONTHS)})$)",
    re.IGNORECASE,
)
_SPACED_NUMBER = re.compile(r"\d+( \d{3})+([.,]\d*)?")
_ISO = re.compile(r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?", re.ASCII)
_ORDERS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}


@dataclass(frozen=True, kw_only=True)
class Stamps:
    """The times of rows as the file writes them.

    Attributes:
        offset: Each row's offset from UTC, if the rows carry one.
        dated: False if the rows have no year; `clock` is then in a stand-in year.
        ends_at_24: Whether days run to 24:00, which marks the ends of intervals.
        inferred_order: The order of the dates, if only the run of the days showed it.
        late: Which rows give a time of 24:00 or more, and so belong to the day before `clock`.
        columns: The headers of the columns with the rows' dates, for messages.
        zone: The zone that the rows themselves name.
        notes: What a user should know about how the times were read.
    """

    clock: Times
    offset: NDArray[np.timedelta64] | None = None
    dated: bool = True
    ends_at_24: bool = False
    inferred_order: str = ""
    late: NDArray[np.bool_] | None = None
    columns: tuple[str, ...] = ()
    zone: str = ""
    notes: tuple[str, ...] = ()

    def take(self, rows: NDArray[np.integer]) -> "Stamps":
        """Return the stamps of some rows, in their order."""
        offset = None if self.offset is None else self.offset[rows]
        late = None if self.late is None else self.late[rows]
        return replace(self, clock=self.clock[rows], offset=offset, late=late)


def looks_like_time(cell: str) -> bool:
    """Whether the cell begins as a date or a time of day does, or is a month's name."""
    return _TIME_LIKE.match(cell) is not None and not _SPACED_NUMBER.fullmatch(cell)


def parse_stamps(cells: list[str], date_order: str, fail: Fail) -> Stamps:
    """Parse dates with times. One order of day, month and year must fit all of them."""
    if all(map(_ISO.fullmatch, cells)):
        # NumPy is quicker, but knows neither 24:00 nor which row is at fault.
        with suppress(ValueError):
            return Stamps(clock=np.array(cells, dtype="datetime64[s]"))
    dated = not _YEARLESS.fullmatch(cells[0].lower())
    fields = np.empty((len(cells), 5), dtype=np.int64)
    month_names: set[int] = set()
    year_first = has_offset = False
    for index, cell in enumerate(cells):
        short = _YEARLESS.fullmatch(text := cell.lower())
        if dated == bool(short) and (short or _STAMP.fullmatch(text)):
            raise fail(index, f"only some dates have a year: {cells[0]!r}, {cell[:40]!r}.")
        found = _STAMP.fullmatch(f"{short[1]}/{short[2]}/2024 {short[3]}" if short else text)
        if found is None:
            raise fail(index, f"{cell[:40]!r} is not a date and time.")
        groups = found.groups("")
        date = groups[:3] if groups[0] else groups[3:6]
        hour, minute, second, half, utc, sign, offset_hours, offset_minutes = groups[6:]
        hours, minutes, seconds = int(hour or 0), int(minute or 0), int(second or 0)
        clock = 3600 * (hours % 12 + 12 * (half == "pm") if half else hours)
        clock += 60 * minutes + seconds
        offset = 3600 * int(offset_hours or 0) + 60 * int(offset_minutes or 0)
        if max(minutes, seconds) > 59 or clock > 90_000 or (half and hours > 12) or offset > 50_400:
            raise fail(index, f"{cell!r} is not a time of day.")
        if index and has_offset != bool(utc or sign):
            raise fail(index, f"only some times carry an offset from UTC: {cells[0]!r}, {cell!r}.")
        has_offset = bool(utc or sign)
        month_names.update(place for place in (0, 1) if date[place] in MONTHS)
        year_first |= len(date[0]) == 4 and date[0].isdigit()
        numbers = [MONTHS.get(part) or int(part) for part in date]
        fields[index] = *numbers, clock, -offset if sign == "-" else offset
    times = fields[:, 3]
    # Only a day whose hours are counted has a 25th, and then it has a 24th.
    if (times > 86_400).any() and (has_offset or not dated or 86_400 not in times):
        index = int((times > 86_400).argmax())
        raise fail(index, f"{cells[index]!r} is not a time of day.")
    if has_offset and not dated:
        raise fail(0, f"{cells[0]!r} has an offset but no year. State the zone in `time_zone`.")
    orders = ["ymd"] if year_first else [date_order] if date_order else ["dmy", "mdy", "ymd"]
    if not dated:
        orders = [date_order.replace("ymd", "mdy")] if date_order else ["dmy", "mdy"]
    orders = [order for order in orders if month_names <= {_ORDERS[order][1]}] or orders
    days, inferred_order = _settle_order(fields, orders, cells, fail)
    return Stamps(
        inferred_order=inferred_order,
        clock=(days if dated else in_stand_in_year(days)) + times.astype("timedelta64[s]"),
        dated=dated,
        late=times >= 86_400,
        offset=fields[:, 4].astype("timedelta64[s]") if has_offset else None,
        ends_at_24=bool(86_400 in times and 0 not in times),
    )


def in_stand_in_year(times: Times) -> Times:
    """Move times to 2023, or to 2024 if they include 29 February."""
    months = times.astype("datetime64[M]")
    month, within = months.astype(int) % 12, times - months.astype("datetime64[s]")
    leap_day = (month == 1) & (within >= np.timedelta64(28, "D"))
    # A lone last second of that day is the end of a February that stops at the 28th.
    leap = (within[leap_day] < np.timedelta64(29 * 86_400 - 1, "s")).any()
    if not leap:
        within[leap_day] -= np.timedelta64(1, "D")
    first = np.datetime64("2024-01" if leap else "2023-01") + month.astype("timedelta64[M]")
    moved: Times = first.astype("datetime64[s]") + within
    return moved


def stamps_from_parts(parts: dict[str, list[str]], fail: Fail) -> Stamps:
    """Build times from a "month" column and any of "year", "day", "hour" and "minute"."""
    count = len(parts["month"])
    numbers = {"day": np.ones(count, dtype=np.int64)}
    numbers["hour"] = numbers["minute"] = np.zeros(count, dtype=np.int64)
    for part, cells in parts.items():
        numbers[part] = np.empty(count, dtype=np.int64)
        highest = {"year": YEARS[-1], "month": 12, "day": 31, "hour": 24, "minute": 59}[part]
        highest += part == "hour" and "year" in parts and any(c[:2] == "24" for c in cells)
        for index, cell in enumerate(cells):
            whole = re.fullmatch(r"([0-9]{1,4})(?:[.,]0*)?", cell)
            value = int(whole[1]) if whole else MONTHS.get(cell.lower(), -1)
            if not 0 <= value <= highest:
                raise fail(index, f"{cell[:40]!r} is not a valid {part}.")
            numbers[part][index] = value
    if "year" not in parts:
        leap = bool(((numbers["month"] == 2) & (numbers["day"] == 29)).any())
        stand_in = next(year for year in (2023, 2024) if calendar.isleap(year) == leap)
        numbers["year"] = np.full(count, stand_in)
    days = _days(numbers["year"], numbers["month"], numbers["day"])
    if np.isnat(days).any():
        raise fail(int(np.isnat(days).argmax()), "there is no such date.")
    clock = days + (60 * numbers["hour"] + numbers["minute"]).astype("timedelta64[m]")
    hours = numbers["hour"]
    return Stamps(
        clock=clock,
        dated="year" in parts,
        ends_at_24=24 in hours and 0 not in hours,
        late=hours >= 24,
    )


def _days(year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]) -> Times:
    """Return the dates' midnights; NaT where there is no such date."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    first = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = first.astype("datetime64[s]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == first)
    valid &= (year >= YEARS[0]) & (year <= YEARS[-1])
    return np.where(valid, days, np.datetime64("NaT", "s"))


def _settle_order(
    fields: NDArray[np.int64], orders: list[str], cells: list[str], fail: Fail
) -> tuple[Times, str]:
    """Return the days under the one order that gives real dates.

    If several do, it is the one that gives consecutive days, which is then returned too.
    """
    readings = {order: _days(*fields[:, list(_ORDERS[order])].T) for order in orders}
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        closest = min(readings.values(), key=lambda days: int(np.isnat(days).sum()))
        index = int(np.isnat(closest).argmax())
        raise fail(index, f"{cells[index]!r} is no date in the order of the other rows.")
    first = next(iter(valid.values()))
    if all(np.array_equal(first, days) for days in valid.values()):
        return first, ""
    steps = {order: np.diff(np.unique(days)) for order, days in valid.items()}
    daily = [o for o, s in steps.items() if len(s) and (s == np.timedelta64(1, "D")).mean() > 0.9]
    # Rows at midnight alone could as well be the firsts of consecutive months.
    if len(daily) == 1 and fields[:, 3].any():
        return valid[daily[0]], daily[0]
    raise fail(
        0,
        f"the order of day and month in {cells[0]!r} is open. "
        f"Set `date_order` to {' or '.join(valid)}.",
    )
