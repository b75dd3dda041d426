"""Markdown tables, printed row by row as they are measured."""

from __future__ import annotations

from collections.abc import Iterable

Row = Iterable[object]


def duration(seconds: float) -> str:
    """In milliseconds, or in microseconds below one."""
    return f"{seconds * 1e3:,.1f} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.1f} µs"


def print_table(title: object, rows: Iterable[Row]) -> None:
    """The first row is the header."""
    print(f"\n{title}\n")
    for number, row in enumerate(map(list, rows)):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
