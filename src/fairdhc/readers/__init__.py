"""Readers of users' files, in layers: `text` → `cells` → `series` or `feeders`."""

from typing import TYPE_CHECKING

from fairdhc.readers.cells import Cells, read_cells
from fairdhc.readers.series import __getattr__ as __getattr__  # loads `read_series` on first use
from fairdhc.readers.series.source import SeriesSource

if TYPE_CHECKING:
    from fairdhc.readers.series.read import read_series

__all__ = ["Cells", "SeriesSource", "read_cells", "read_series"]
