"""Readers of users' files, in layers: `text` → `cells` → `series` or `feeders`."""

from typing import TYPE_CHECKING, Any

from fairdhc.readers.cells import Cells, read_cells
from fairdhc.readers.series.source import SeriesSource

if TYPE_CHECKING:
    from fairdhc.readers.series.read import read_series

__all__ = ["Cells", "SeriesSource", "read_cells", "read_series"]


def __getattr__(name: str) -> Any:
    """Import the series reader on first use: it loads pandas, which a feeder does not need."""
    if name != "read_series":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fairdhc.readers.series.read import read_series

    return read_series
