"""The time zone that a file states: in a header, in a title or in a column."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fairdhc.readers.series.stamps import Fail, Stamps
from fairdhc.readers.series.table import Table
from fairdhc.series.zones import find_zone, zone_clock

# One abbreviation leaves daylight saving open. A pair does not.
_PAIRS = {
    ("CET", "CEST"): "Europe/Brussels",
    ("MEZ", "MESZ"): "Europe/Berlin",
    ("EET", "EEST"): "Europe/Athens",
    ("WET", "WEST"): "Europe/Lisbon",
    ("GMT", "BST"): "Europe/London",
    ("EST", "EDT"): "America/New_York",
    ("CST", "CDT"): "America/Chicago",
    ("MST", "MDT"): "America/Denver",
    ("PST", "PDT"): "America/Los_Angeles",
    ("AEST", "AEDT"): "Australia/Sydney",
}
ABBREVIATION = re.compile(r"(?<![A-Za-z])(?:[ECMP][SD]T|[CEW]ES?T|MES?Z|BST|AE[SD]T|LST)\b")
_PLACE = re.compile(r"(?i)[a-z]+/[\w/+-]+")
_UTC = re.compile(
    r"(?i)(?:(?<![a-z])|(?<=time|date|hour|tamp|zeit)|(?-i:(?<=[a-z])(?=[UG])))"
    r"(?:utc|gmt)(?: ?[+\u2212-] ?[\d:]+)?"
)
_ZONE_WORD = re.compile(r"(?i)time[ _-]?zone|zeitzone|^tz$|utc[ _]?offset")
_ABOUT_TIMES = re.compile(r"(?i)\b(?:time|date|hour|interval|zeit|uhrzeit)|^\W*(?:utc|gmt)\W*$")
# A title with a moment in it tells when the file was made.
_NOT_THE_ROWS = re.compile(
    r"(?i)\d:\d\d|\b(?:not|local|daylight|dst|generat|creat|export|download)"
)


def zone_of_headers(headers: str, titles: Iterable[str]) -> tuple[str, str]:
    """Return the zone that the time columns' headers or the titles name, and any abbreviation."""
    titles = [title for title in titles if _states_zone(title)]
    # Titles such as "(GMT-05:00) Eastern Time" name a clock with daylight saving by its offset.
    loose = r"(?i)\(?(?:utc|gmt) ?[+\u2212-] ?[\d:]+(?![\d:]|\W*$)"
    texts = [headers, *(re.sub(loose, "", title) for title in titles)]
    zones = (
        _of_pair(re.findall("[A-Z]+", text))
        or next(filter(None, map(find_zone, _PLACE.findall(text))), "")
        or next(filter(None, (find_zone(w.replace(" ", "")) for w in _UTC.findall(text))), "")
        for text in texts
    )
    abbreviation = ABBREVIATION.search(" ".join([headers, *filter(_ZONE_WORD.search, titles)]))
    return next(filter(None, zones), ""), abbreviation[0] if abbreviation else ""


def zone_column(table: Table, taken: list[int]) -> int | None:
    """Return the column that gives each row's zone, if there is one."""
    for index, (name, cell) in enumerate(zip(table.header, table.sample[0], strict=False)):
        named = _ZONE_WORD.search(name) and (find_zone(cell) or ABBREVIATION.fullmatch(cell))
        if index not in taken and (named or cell.upper() in ("UTC", "GMT")):
            return index
    return None


def with_row_zones(stamps: Stamps, cells: list[str], fail: Fail) -> Stamps:
    """Apply a column of zones: one zone, a pair such as EST and EDT, or an offset for each row."""
    zones = {cell: find_zone(cell) or "" for cell in dict.fromkeys(cells) if cell}
    if stamps.offset is not None or all(map(ABBREVIATION.fullmatch, zones)):
        return stamps if stamps.offset is not None else replace(stamps, zone=_of_pair(zones))
    if len(set(zones.values())) == 1 or _of_pair(zones):
        return replace(stamps, zone=_of_pair(zones) or zones[cells[0]])
    offsets = {
        cell: zone_clock(zone).utcoffset(None) for cell, zone in zones.items() if zone[:3] == "UTC"
    }
    for index, cell in enumerate(cells):
        if cell != cells[0] and not (stamps.dated and {cell, cells[0]} <= offsets.keys()):
            raise fail(index, f"the zone changes from {cells[0]!r} to {cell[:40]!r}. Keep one.")
    return replace(stamps, offset=np.array([offsets[c] for c in cells], dtype="timedelta64[s]"))


def _states_zone(title: str) -> bool:
    if _ZONE_WORD.search(title):
        return True
    return bool(_ABOUT_TIMES.search(title)) and not _NOT_THE_ROWS.search(_UTC.sub("", title))


def _of_pair(words: Iterable[str]) -> str:
    found = set(words)
    return next((zone for pair, zone in _PAIRS.items() if found.issuperset(pair)), "")
