"""From rows of cells to a table of times and values: finds the header among titles and notes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from fairdhc.errors import InputError, quoted
from fairdhc.readers.cells import Cells, Row
from fairdhc.readers.numbers import is_missing, is_number
from fairdhc.readers.series.stamps import looks_like_time
from fairdhc.readers.units import parse_unit, split_unit

HEAD_ROWS = 300
MAX_COLUMNS = 20_000

_SUMMARY = re.compile(r"totals?|sum|average|mean|min(imum)?|max(imum)?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Table:
    """A header and the rows of data below it.

    Attributes:
        header: The columns' names, each with the unit from a second header row in brackets.
        titles: The lines above the header, and those near the top that begin with `#`.
        sample: The first rows of data.
    """

    cells: Cells
    header: tuple[str, ...]
    titles: tuple[str, ...]
    sample: tuple[list[str], ...]
    first_row: int

    def rows(self) -> Iterator[Row]:
        """Yield the rows of data, as wide as the header. Totals and notes at the end are not."""
        width, note = len(self.header), None
        # A row with a time in its place is data, even if it begins with a name and has no value.
        dated = next((i for i, cell in enumerate(self.sample[0]) if looks_like_time(cell)), 0)
        for number, cells in self.cells:
            if number < self.first_row or _is_comment(cells):
                continue
            if not (_is_data(cells) or any(map(looks_like_time, cells[dated : dated + 1]))):
                note = note or (number, cells)
                continue
            if note:
                shown = " ".join(note[1])[:60]
                raise self.cells.error(note[0], f"{shown!r} is not a row of times and values.")
            if any(cells[width:]):
                raise self.cells.error(
                    number,
                    f"it has {len(cells)} cells, but the header has {width}. Is the separator "
                    "also used inside numbers?",
                )
            yield number, cells + [""] * (width - len(cells))

    def find(self, name: str, key: str, aliases: list[str]) -> int:
        """Return the column with this header or alias, in any letter case; `key` asked for it."""
        for names in (self.header, aliases):
            found = [i for i, each in enumerate(names) if each.casefold() == name.casefold()]
            if len(found) == 1:
                return found[0]
        raise InputError(
            f"{self.cells.name}: `{key}` names {name!r}, but it has no single such column. "
            f"Its columns are {quoted(self.header)}."
        )


def find_table(cells: Cells) -> Table:
    """Find the table: the longest run of data rows near the top, and the header above it."""
    head = list(islice(cells, HEAD_ROWS))
    comments = [", ".join(filter(None, row)) for _, row in head if _is_comment(row)]
    head = [(number, row) for number, row in head if not _is_comment(row)]
    best, start = range(0), 0
    for index, (_, row) in enumerate(head):
        if not _is_data(row):
            start = index + 1
        elif index + 1 - start > len(best):
            best = range(start, index + 1)
    if not best:
        raise InputError(f"{cells.name}: it has no rows of times and values.")
    # The first run that has a header and the table's shape counts, so a bad row is not a header.
    first = min(i for i in range(best.start + 1) if _starts_table(head, i, best.start))
    if first == 0:
        raise cells.error(head[0][0], "the data has no header row. Add one that names the columns.")
    dated = next((i for i, cell in enumerate(head[first][1]) if looks_like_time(cell)), 0)
    while first > 1 and dated and any(map(looks_like_time, head[first - 1][1][dated : dated + 1])):
        first -= 1
    header = head[first - 1][1]
    if first > 1 and _is_units(header) and _names_columns(head[first - 2][1], header):
        names = head[first - 2][1]
        units = header + [""] * (len(names) - len(header))
        header = [_with_unit(n, u) for n, u in zip(names, units, strict=False)]
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{cells.name}: it has more than the limit of {MAX_COLUMNS:,} columns.")
    sample = [row + [""] * (len(header) - len(row)) for _, row in head[first:] if _is_data(row)]
    return Table(
        cells=cells,
        header=tuple(header),
        titles=(*comments, *(", ".join(filter(None, row)) for _, row in head[: first - 1])),
        sample=tuple(sample),
        first_row=head[first][0],
    )


def _is_comment(row: list[str]) -> bool:
    """Whether the row begins with `#`, and not as a spreadsheet's error such as #REF! does."""
    return row[0].startswith("#") and not re.fullmatch(r"#+|#N/A|#[A-Z/0]+[!?]", row[0])


def _is_data(row: list[str]) -> bool:
    """Whether the row begins with a number or holds a time, and is not a total."""
    if looks_like_time(row[0]) or is_number(row[0]):
        return True
    if _SUMMARY.fullmatch(row[0].rstrip(":")) or len(row) < 3:
        return False
    return any(map(looks_like_time, row[1:8])) and any(map(is_number, row[1:]))


def _starts_table(head: list[Row], index: int, model: int) -> bool:
    def shape(row: list[str]) -> list[bool]:
        return [looks_like_time(cell) for cell in row[:6]]

    row, like = head[index][1], head[model][1]
    return index == model or (_is_data(row) and shape(row) == shape(like) and any(row[1:]))


def _with_unit(name: str, unit: str) -> str:
    own = split_unit(name)[1]
    if is_missing(unit) or (own and own == parse_unit(unit)):
        return name
    return f"{name} ({unit.strip('()[]')})"


def _names_columns(row: list[str], units: list[str]) -> bool:
    """Whether the row has a name above every unit, which a title does not."""
    padded = row + [""] * len(units)
    return all(name or not unit for name, unit in zip(padded[1:], units[1:], strict=False))


def _is_units(row: list[str]) -> bool:
    """Whether the row gives units: after its first cell, which may be a date format, only those."""
    stated = [cell for cell in row[1:] if not is_missing(cell)]
    stated = [cell for cell in stated if not re.match("(?i)[(\\[]?(hh|dd|yy)", cell)]
    if all(map(is_missing, row)):
        return True
    return bool(stated) and all(map(parse_unit, stated)) and not re.search("(?i)time|date", row[0])
