"""Series from users' files, in layers: `table` → `scan` → `read`."""

from typing import Any


def __getattr__(name: str) -> Any:
    """`read_series`, which needs pandas, is imported on first use."""
    if name != "read_series":
        raise AttributeError(f"the readers have no attribute {name!r}")
    from fairdhc.readers.series.read import read_series

    return read_series
