"""Tables of one typical day for each month, which is repeated through the month."""

import calendar
import re
from collections.abc import Iterator

from fairdhc.readers.cells import Row
from fairdhc.readers.series.layouts.day_rows import clock_minutes
from fairdhc.readers.series.stamps import MONTHS, looks_like_time
from fairdhc.readers.series.table import Table, derived_table

_NOTE = "it holds one day for each month, which is repeated on all the month's days."
_DAY_TYPE = re.compile(r"(?i)week ?(?:day|end)s?|(?:work(?:ing)? ?|satur|sun|holi)days?")


def table(given: Table) -> Table | None:
    """Return a row for each time of the year, or None unless it has months, hours and no days."""
    days = _months_across(given) or given
    names = [re.sub(r"\s*[(\[].*", "", name).lower() for name in days.header]
    if "month" not in names or not any(re.match(r"h(ou)?r\b|he$", name) for name in names):
        return None
    dated = any(looks_like_time(c) and not c.isalpha() and len(c) > 5 for c in days.sample[0])
    if dated or any(re.match("day(?![ _]?type)|dom$|date", name) for name in names):
        return None
    at = names.index("month")

    def rows() -> Iterator[Row]:
        for number, row in days.rows():
            if any(map(_DAY_TYPE.fullmatch, row)):
                raise days.cells.error(
                    number, "a typical year has no weekdays. Keep one day for each month."
                )
            month = int(row[at]) if re.fullmatch("0?[1-9]|1[012]", row[at]) else 0
            month = month or MONTHS.get(row[at].lower(), 0)
            if not month:
                raise days.cells.error(number, f"{row[at][:40]!r} is not a valid month.")
            year = row[names.index("year")] if "year" in names else ""
            leap = bool(re.fullmatch("[0-9]{4}", year)) and calendar.isleap(int(year))
            for day in range(calendar.monthrange(2024 if leap else 2023, month)[1]):
                yield number, [str(day + 1), *row]

    notes = [*days.notes, _NOTE]
    return derived_table(days.cells, ["day", *days.header], rows, titles=days.titles, notes=notes)


def _months_across(given: Table) -> Table | None:
    """Turn a row for each time of day, with a column for each month, into a row for each pair."""
    months = [i for i, name in enumerate(given.header) if name.lower() in MONTHS]
    if len(months) != 12 or months[0] != 1 or len(given.sample) not in (24, 48, 96):
        return None

    def rows() -> Iterator[Row]:
        for number, row in given.rows():
            minutes = clock_minutes(row[0].lower())
            clock = [row[0], "0"] if minutes is None else list(map(str, divmod(minutes, 60)))
            for index in months:
                yield number, [given.header[index], *clock, row[index]]

    ends = given.sample[-1][0].startswith("24") and not given.sample[0][0].startswith("0:00")
    header = ["month", "hour ending" if ends else "hour", "minute", "value"]
    return derived_table(given.cells, header, rows, titles=given.titles)
