"""Time zones: their names, and conversion between UTC and the wall clock."""

import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from fairdhc.errors import InputError

Times = NDArray[np.datetime64]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?")


@cache
def _named_zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def find_zone(text: str) -> str | None:
    """Return the standard spelling of a zone's name or of a fixed offset, or None."""
    text = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    if text in ("utc", "gmt", "z"):
        return "UTC"
    offset = _OFFSET.fullmatch(text)
    if offset and int(offset[2]) <= 14:
        return f"UTC{offset[1]}{int(offset[2]):02d}:{offset[3] or '00'}"
    # Abbreviations such as EST are refused: people write them for summer time too.
    return _named_zones().get(text) if "/" in text else None


def zone_name(text: str) -> str:
    """Return the standard spelling of a zone that the user gave."""
    name = find_zone(text)
    if name is None:
        raise InputError(
            f"`time_zone`: {text!r} is not a time zone. Use a name such as America/New_York, "
            "UTC, or a fixed offset such as UTC-05:00."
        )
    return name


def names_a_place(zone: str) -> bool:
    """Whether the zone is some place's wall clock, unlike UTC and fixed offsets."""
    return "/" in zone and not zone.startswith("Etc/")


def zone_clock(zone: str) -> tzinfo:
    """Return the rules of a zone, given its standard spelling."""
    offset = _OFFSET.fullmatch(zone.lower())
    if offset is None:
        return ZoneInfo(zone)
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size)


@cache
def _changes(zone: str, year: int) -> list[tuple[int, int]]:
    """List a year's first second and each of its clock changes, with the offset from then on.

    pandas 2 looks up every time in a `ZoneInfo` on its own, which takes seconds for a year.
    """
    clock = zone_clock(zone)

    def offset(second: int) -> int:
        ahead = (_EPOCH + timedelta(seconds=second)).astimezone(clock).utcoffset()
        return int(ahead.total_seconds()) if ahead else 0

    first, last = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (year, year + 1))
    changes = [first]
    for day in range(first, last, 86_400):
        if (after := offset(day + 86_400)) != offset(day):
            seconds = range(day, day + 86_401)
            changes.append(day + bisect_left(seconds, True, key=lambda s: offset(s) == after))
    return [(second, offset(second)) for second in changes]


def _offsets(utc: Times, zone: str) -> NDArray[np.timedelta64]:
    years = np.unique(utc.astype("datetime64[Y]").astype(int)) + 1970
    table = np.array(
        [row for year in years.tolist() for row in _changes(zone, year)], dtype=np.int64
    )
    since, offset = table.reshape(-1, 2).T
    seconds = utc.astype("datetime64[s]").astype(np.int64)
    return offset[np.searchsorted(since, seconds, side="right") - 1].astype("timedelta64[s]")


def to_local(utc: Times, zone: str) -> Times:
    """Return the wall-clock times of UTC instants."""
    return utc.astype("datetime64[s]") + _offsets(utc, zone)


def to_utc(local: Times, zone: str, *, first: bool | NDArray[np.bool_] = True) -> Times:
    """Return the UTC instants of wall-clock times; NaT for a time that the clock skips.

    `first` picks between the two readings of a time that the clock repeats.
    """
    readings = []
    for side in (-1, 1):
        utc = local.astype("datetime64[s]") - _offsets(local + np.timedelta64(side, "D"), zone)
        readings.append(np.where(to_local(utc, zone) == local, utc, np.datetime64("NaT", "s")))
    return np.where(first, np.fmin(*readings), np.fmax(*readings))


def to_utc_past_skips(local: Times, zone: str) -> Times:
    """Like `to_utc`, but read a time that the clock skips as one hour later."""
    utc = to_utc(local, zone)
    skipped = np.isnat(utc)
    utc[skipped] = to_utc(local[skipped] + np.timedelta64(1, "h"), zone)
    return utc


def standard_time(utc: Times, zone: str) -> Times:
    """Return the times on the zone's clock without daylight saving."""
    year = utc.astype("datetime64[Y]").astype("datetime64[s]")
    january, july = (to_local(t, zone) - t for t in (year, year + np.timedelta64(182, "D")))
    result: Times = utc + np.minimum(january, july)
    return result
