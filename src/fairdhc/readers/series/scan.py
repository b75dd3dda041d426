"""One pass over a table's rows, into arrays that stay small when cells repeat."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from fairdhc.errors import InputError
from fairdhc.readers.numbers import find_decimal_mark, parse_numbers
from fairdhc.readers.series.table import HEAD_ROWS, Table
from fairdhc.readers.series.time_columns import TimeColumns
from fairdhc.readers.series.time_count import has_more_times
from fairdhc.readers.series.value_columns import Layout
from fairdhc.readers.text import MAX_ROWS, MAX_VALUES

MAX_TIMES = 3_000_000
BLOCK_CELLS = 300_000
WIDE_COLUMNS = 100
"""Past this many columns, values are kept in single precision to halve their memory."""
LARGEST_VALUE = 1e15

Values = NDArray[np.floating]
T = TypeVar("T", bound=Hashable)


class Coded(Generic[T]):
    """A column kept as its distinct cells, and for each row the index of its cell."""

    def __init__(self) -> None:
        self.distinct: dict[T, int] = {}
        self._blocks: list[NDArray[np.int32]] = []

    def extend(self, cells: Iterable[T]) -> None:
        """Add rows."""
        seen = self.distinct
        codes = [seen.setdefault(cell, len(seen)) for cell in cells]
        self._blocks.append(np.array(codes, dtype=np.int32))

    @property
    def codes(self) -> NDArray[np.int32]:
        """Each row's index into `distinct`."""
        return np.concatenate(self._blocks)


@dataclass(frozen=True, kw_only=True)
class Scan:
    """For each row: its number in the file, its time, its candidate meters and its values."""

    numbers: NDArray[np.int64]
    times: Coded[tuple[str, ...]]
    meters: list[Coded[str]]
    values: Values


def refuse_many_times(table: Table, times: TimeColumns, encoding: str) -> None:
    """Refuse a file with too many times, without reading its rows."""
    # Titles and notes are counted too; `scan` settles a file this near the limit.
    if has_more_times(table, times.indices, encoding, MAX_TIMES + HEAD_ROWS):
        raise _too_many_times(table)


def _too_many_times(table: Table) -> InputError:
    return InputError(
        f"{table.cells.name}: it has over the limit of {MAX_TIMES:,} times. Keep the period of "
        "the study, or average it to longer intervals."
    )


def scan(table: Table, times: TimeColumns, layout: Layout, mark: str) -> Scan:
    """Read the rows, with values in the file's own units. `mark` is the decimal mark, if known."""
    columns = layout.values
    indices = [column.index for column in columns]
    dtype = np.float32 if len(columns) > WIDE_COLUMNS else np.float64
    stamps: Coded[tuple[str, ...]] = Coded()
    meters: list[Coded[str]] = [Coded() for _ in layout.meters]
    numbers, blocks, count = [], [], 0
    rows = table.rows()
    while block := list(islice(rows, max(1, BLOCK_CELLS // len(table.header)))):
        count += len(block)
        numbers.append(np.array([number for number, _ in block]))
        stamps.extend(zip(*([row[i] for _, row in block] for i in times.indices), strict=True))
        if count > MAX_ROWS or count * len(columns) > MAX_VALUES:
            raise InputError(
                f"{table.cells.name}: it has more than the limit of {MAX_ROWS:,} rows or "
                f"{MAX_VALUES:,} values."
            )
        if len(stamps.distinct) > MAX_TIMES:
            raise _too_many_times(table)
        for meter, index in zip(meters, layout.meters, strict=True):
            meter.extend(row[index] for _, row in block)
        if layout.unit_column is not None:
            _check_one_unit(table, block, layout.unit_column)
        texts = [row[index] for _, row in block for index in indices]
        if not mark and re.search("[.,]", "".join(texts)):
            mark = _decimal_mark(table, indices)
        values = parse_numbers(texts, mark or ".")
        if (bad := np.abs(values) > LARGEST_VALUE).any():
            row, column = divmod(int(bad.argmax()), len(columns))
            raise table.cells.error(
                block[row][0],
                f"{texts[bad.argmax()][:40]!r} in the column {columns[column].name!r} is not a "
                f"usable number (the decimal mark is {mark or '.'!r}).",
            )
        blocks.append(values.reshape(len(block), -1).astype(dtype))
    return Scan(
        numbers=np.concatenate(numbers), times=stamps, meters=meters, values=np.concatenate(blocks)
    )


def _check_one_unit(table: Table, block: list[tuple[int, list[str]]], index: int) -> None:
    first = table.sample[0][index]
    for number, row in block:
        if row[index].lower() not in (first.lower(), ""):
            raise table.cells.error(
                number, f"the unit changes from {first!r} to {row[index][:20]!r}. Keep one unit."
            )


def _decimal_mark(table: Table, indices: list[int]) -> str:
    cells = (row[index] for _, row in table.rows() for index in indices)
    # A mark in a workbook was typed, so it is as open as one in a text file.
    separator = ";" if table.cells.is_workbook else table.cells.separator
    try:
        return find_decimal_mark(cells, separator)
    except InputError:
        raise
    except ValueError as unsettled:
        raise InputError(
            f"{table.cells.name}: {unsettled.args[0]!r} may have a decimal mark or a thousands "
            'separator. Set `decimal` to "." or ",".'
        ) from None
